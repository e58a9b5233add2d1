"""The verdict of `explain` is what a real ssh or sudo then does."""

import pytest

from e2e.test_sudo_rs import build as build_sudo_rs

from .way_in import DROP_IN, OTHER_COMMAND, Scene

KEYS_ONLY = "PasswordAuthentication no"
KEY_FILE = "/home/fay/.ssh/authorized_keys"
ACCESS = "echo 'account required pam_access.so' >>/etc/pam.d/sshd"
CODES = 'totp.services = ["sshd"]'


@pytest.fixture(scope="module")
def scene(host):
    scene = Scene(host)
    host.ctl("group", "add", "ops")
    scene.add("pat", "--perm=djauth.sudo", password=True)
    scene.add("kim", "--perm=djauth.sudo", "--group=ops", key="stored")
    scene.add("bo", "--group=ops", password=True, key="stored")
    scene.add("fay", key="file")
    scene.add("otto", key="other")
    scene.add("tom", password=True, key="stored", totp=True)
    scene.add("nil")
    scene.add("zed", "--shell=/bin/zsh", key="stored")
    scene.add("nol", "--shell=/usr/sbin/nologin", key="stored")
    scene.add("gone", "--perm=djauth.sudo", password=True, key="file")
    host.ctl("user", "set", "gone", "--active=false")
    scene.add("lou", "--groups=sudo", local=True, key="file")
    scene.add("lee", "--groups=sudo", local=True, password=True)
    host.run(f"cp -a {KEY_FILE} /root/fay-keys")
    scene.save()
    return scene


def key_options(options):
    return f"sed -i 's|^|{options} |' {KEY_FILE}"


# Who gets in, who does not, and the host's settings.
SSH = {
    "stock": ("pat kim fay tom lou lee", "nil zed nol gone otto", {}),
    "keys only": ("kim", "pat lee", {"sshd": KEYS_ONLY}),
    "passwords only": ("bo", "kim tom", {"sshd": "PubkeyAuthentication no"}),
    "both": ("bo", "kim pat", {"sshd": "AuthenticationMethods publickey,password"}),
    "two keys": ("", "kim", {"sshd": "AuthenticationMethods publickey,publickey"}),
    "AllowUsers": ("kim", "fay bo", {"sshd": "AllowUsers k?m@127.0.0.0/8 bo@10.*"}),
    "DenyUsers": ("bo", "kim", {"sshd": "DenyUsers k*\nAllowUsers kim bo"}),
    "groups": ("bo", "kim fay", {"sshd": "AllowGroups ops\nDenyGroups djauth-sudo"}),
    "Match Group": ("fay", "kim", {"sshd": "Match Group ops\nPubkeyAuthentication no"}),
    "Match Address": ("kim", "pat", {"sshd": f"Match Address 127.0.0.1\n{KEYS_ONLY}"}),
    "algorithms": ("bo", "kim", {"sshd": "PubkeyAcceptedAlgorithms rsa-sha2-512"}),
    "revoked": ("kim", "fay", {"sshd": "RevokedKeys /root/fay-keys"}),
    "revocation list": (
        "kim",
        "fay",
        {"sshd": "RevokedKeys /root/krl", "shell": "ssh-keygen -kf /root/krl /root/fay-keys"},
    ),
    "another file": (
        "pat",
        "kim",
        {
            "shell": "printf 'UsePAM yes\\n' >/root/other_config;"
            """echo 'SSHD_OPTS="-f /root/other_config"' >/etc/default/ssh"""
        },
    ),
    "expired local account": ("", "lou", {"shell": "chage --expiredate 1 lou"}),
    "pam_time": (
        "fay",
        "kim",
        {
            "shell": "echo 'account required pam_time.so' >>/etc/pam.d/sshd;"
            "echo 'sshd;*;kim;!Al0000-2400' >/etc/security/time.conf"
        },
    ),
    "no key files": ("kim", "fay", {"sshd": "AuthorizedKeysFile none"}),
    "no command": ("fay", "kim", {"sshd": "AuthorizedKeysCommand none"}),
    "another command": ("otto", "kim", {"shell": OTHER_COMMAND}),
    "options": ("kim", "pat", {"shell": "echo SSHD_OPTS=-oDenyUsers=pat >/etc/default/ssh"}),
    "no PAM": ("kim gone lee", "pat lou", {"sshd": "UsePAM no"}),
    "open file": ("", "fay", {"shell": f"chmod 666 {KEY_FILE}"}),
    "own group": ("fay", "", {"shell": f"chmod 664 {KEY_FILE}"}),
    "from": ("", "fay", {"shell": key_options('no-pty,from="10.0.0.0/8"')}),
    "expired key": ("", "fay", {"shell": key_options('expiry-time="20200101"')}),
    "good options": ("fay", "", {"shell": key_options('from="127.*",expiry-time="29990101"')}),
    "nologin": ("", "kim lou", {"shell": "touch /run/nologin"}),
    "pam_access": (
        "fay",
        "kim",
        {"shell": f"{ACCESS}; echo '-:(ops):127.0.0.1' >/etc/security/access.conf"},
    ),
    "auth module": (
        "kim",
        "pat",
        {"shell": "sed -i '1i auth requisite pam_succeed_if.so user ingroup ops' /etc/pam.d/sshd"},
    ),
    "missing module": ("", "kim", {"shell": "echo account required pam_no.so >>/etc/pam.d/sshd"}),
    "short cut": (
        "gone",
        "",
        {"shell": "sed -i '1i account sufficient pam_unix.so' /etc/pam.d/common-account"},
    ),
    "codes, no prompt": ("lou", "tom", {"config": CODES}),
    "codes": (
        "tom",
        "bo",
        {
            "config": CODES,
            "sshd": "Match User tom,bo\nKbdInteractiveAuthentication yes\n"
            "AuthenticationMethods publickey,keyboard-interactive",
        },
    ),
}


@pytest.mark.parametrize("setting", SSH)
def test_the_verdict_on_ssh(scene, setting):
    admitted, refused, changes = SSH[setting]
    scene.host.run(f"cp -a /root/fay-keys {KEY_FILE}")
    scene.arrange(**changes)
    for name in [*admitted.split(), *refused.split()]:
        report = scene.explain(name, "--rhost=127.0.0.1")
        expected = name in admitted.split()
        assert (report["allowed"], scene.ssh(name)) == (expected, expected), report
        assert report["unchecked"] == []


def rule(text):
    return f"echo '{text}' >/etc/sudoers.d/test; chmod 440 /etc/sudoers.d/test"


SUDO = {
    "stock": ("pat lee", "kim bo gone lou", ""),
    "local group": ("bo", "fay", "gpasswd -a bo sudo; gpasswd -a fay sudo"),
    "by name": ("fay", "nil", rule("fay ALL=(ALL) NOPASSWD: ALL")),
    "one command": ("kim bo", "fay", rule("%ops ALL=(root) NOPASSWD: /usr/bin/id")),
    "another host": ("", "bo", rule("bo db1=(ALL) ALL")),
    "taken away": ("", "pat", rule("pat ALL=(ALL:ALL) !ALL")),
    "later rule": ("", "fay", rule("fay ALL=(ALL) NOPASSWD: ALL\nfay ALL=(ALL) ALL")),
    "inactive": ("", "gone", rule("gone ALL=(ALL) NOPASSWD: ALL")),
    "rootpw": ("", "pat", rule("Defaults rootpw")),
}
ORIGINAL_SUDO = {
    "no password": ("kim", "", rule("Defaults:%ops !authenticate")),
    "exempt": ("kim", "", rule("Defaults exempt_group=ops")),
    "ended": ("", "fay", rule("fay ALL=(ALL) NOTAFTER=20200101000000Z NOPASSWD: ALL")),
    "no account check": ("gone", "", rule("Defaults !pam_acct_mgmt\ngone ALL=NOPASSWD: ALL")),
}


def compare_with_sudo(scene, admitted, refused, shell):
    scene.arrange(shell=shell)
    for name in [*admitted.split(), *refused.split()]:
        report = scene.explain(name, "--service=sudo")
        expected = name in admitted.split()
        assert (report["allowed"], scene.sudo(name)) == (expected, expected), report
        assert report["unchecked"] == []


@pytest.mark.parametrize("setting", SUDO | ORIGINAL_SUDO)
def test_the_verdict_on_sudo(scene, setting):
    compare_with_sudo(scene, *(SUDO | ORIGINAL_SUDO)[setting])


def test_the_verdict_on_sudo_rs(scene):
    host = scene.host
    # It comes before /usr/bin/sudo in everyone's PATH.
    host.copy(build_sudo_rs() / "sudo", "/usr/local/bin/sudo")
    host.run("chmod 4755 /usr/local/bin/sudo")
    try:
        for admitted, refused, shell in SUDO.values():
            compare_with_sudo(scene, admitted, refused, shell)
    finally:
        host.run("rm /usr/local/bin/sudo")


def test_an_sshd_that_is_stopped_or_started_on_demand(scene):
    host = scene.host
    scene.arrange()
    host.run("systemctl stop ssh")
    (step,) = (step for step in scene.explain("kim")["steps"] if not step["passed"])
    assert step["fix"] == "systemctl start ssh"

    host.run("echo SSHD_OPTS=-oDenyUsers=fay >/etc/default/ssh; mkdir -p /run/sshd")
    host.run("systemctl start ssh.socket")
    try:
        verdicts = [scene.explain(name)["allowed"] for name in ("kim", "fay")]
        assert verdicts == [scene.ssh("kim"), scene.ssh("fay")] == [True, False]
    finally:
        host.run("systemctl stop ssh.socket ssh")


def test_a_lockout_refuses_only_those_who_need_their_password(scene):
    scene.arrange(config="lockout.max_failures = 1")
    for name, expected in [("pat", False), ("bo", True)]:
        assert scene.host.ssh(name, password="wrong", source="127.0.0.1").refused
        assert scene.explain(name, "--rhost=127.0.0.1")["allowed"] == scene.ssh(name) == expected
        scene.host.ctl("lockout", "clear", name)


def test_an_inactive_user_with_a_stored_key_has_one_thing_to_fix(scene):
    scene.arrange(KEYS_ONLY)
    scene.host.ctl("user", "set", "kim", "--active=false")
    report = scene.explain("kim")
    (fix,) = (step["fix"] for step in report["steps"] if not step["passed"])
    scene.obey(fix)
    assert scene.ssh("kim") and report["unchecked"] == []


def test_it_says_what_it_cannot_see(scene):
    host = scene.host
    scene.arrange("AllowUsers kim@127.0.0.1", "echo account required pam_exec.so >>/etc/pam.d/sshd")
    host.run(f"echo '# An edit' >>{DROP_IN}")
    unchecked = "\n".join(scene.explain("kim")["unchecked"])
    assert all(words in unchecked for words in ("--rhost", "pam_exec.so", "systemctl reload ssh"))
    assert not scene.explain("kim", "--rhost=192.0.2.7")["allowed"]

    host.ctl("user", "set", "nil", "--staff=true")
    host.ctl("perm", "grant", "auth.view_user", "--user=nil")
    printed = host.ctl("explain", "pat", user="nil").stdout
    assert "only root can ask sshd" in printed and "as far as could be checked" in printed


def test_root_without_the_permission_is_shown(scene):
    scene.arrange(shell=f"gpasswd -a bo sudo; {rule('fay ALL=(ALL) NOPASSWD: ALL')}")
    listed = scene.host.ctl("perm", "users", "djauth.sudo")
    assert listed.stdout.split() == ["kim", "pat"]
    assert "root to bo; /etc/sudoers names %sudo" in listed.stderr
    assert "root to fay; /etc/sudoers.d/test names fay" in listed.stderr
    assert scene.host.ctl("perm", "users", "djauth.login").stderr == ""

    (finding,) = (fault for fault in scene.faults() if "bo has root" in fault["detail"])
    (step,) = (s for s in scene.explain("bo", "--service=sudo")["steps"] if s["rule"] == "sudoers")
    assert step["fix"] == finding["fix"]
    scene.obey(finding["fix"])
    assert not scene.sudo("bo") and finding not in scene.faults()
