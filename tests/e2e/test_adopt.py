"""`djauthctl adopt`."""

import itertools
import json

import pytest

from support import run, wait_for

from .accounts import PASSWORD, WRONG_PASSWORD, add_key_file, add_local_user, fresh, record
from .helper import add_rule
from .programs import sudo
from .test_sudo_rules import WHOAMI, runs

FILES = "cat /etc/passwd /etc/shadow /etc/group /etc/gshadow"


@pytest.fixture(scope="module", autouse=True)
def rescuer(host):
    return add_local_user(host)


@pytest.fixture
def lou(host):
    return add_local_user(host)


def is_local(host, name):
    return host.succeeds(["grep", "-q", f"^{name}:", "/etc/passwd"])


def refusal(host, *words, user="root"):
    before = host.out(FILES), host.ctl("user", "list").stdout
    result = host.ctl("adopt", *words, user=user, check=False)
    assert result.returncode > 1 and (host.out(FILES), host.ctl("user", "list").stdout) == before
    return result.stderr


def test_the_person_keeps_password_keys_home_and_access(host, lou, journal):
    host.run(f"usermod -aG adm -c 'Lou Reed' {lou}; chpasswd", input=f"{lou}:{PASSWORD}\n")
    key, identity = (
        add_key_file(host, lou),
        "id -u; id -g; pwd; echo $SHELL; touch file; id -Gn | grep -o adm",
    )
    before = host.ssh(lou, identity, key=key).stdout
    host.run("setsid sleep 600 >/dev/null 2>&1 &", user=lou)
    assert json.loads(host.ctl("adopt", lou, "--yes", "--json").stdout)["changed"]

    assert not any(line.startswith(f"{lou}:") for line in host.out(FILES).splitlines())
    assert host.ssh(lou, identity, key=key).stdout == before
    assert host.ssh(lou, identity, password=PASSWORD).stdout == before
    assert host.ssh(lou, password=WRONG_PASSWORD).refused
    assert sudo(host, lou) == "root" and record(host, lou)["full_name"] == "Lou Reed"
    assert "0 errors, 0 warnings" in host.ctl("doctor").stdout
    journal.wait("admin_change", action="adopt_user", target=lou)
    assert not json.loads(host.ctl("adopt", lou, "--json").stdout)["changed"]

    host.ctl("perm", "revoke", "djauth.sudo", "--user", lou)
    assert sudo(host, lou) == ""
    host.ctl("user", "set", lou, "--active", "false")
    assert host.ssh(lou, key=key).refused


def test_it_shows_its_plan_and_asks(host, lou):
    assert "permission for sudo" in host.ctl("adopt", lou, "--dry-run").stdout
    assert "--yes" in refusal(host, lou)
    for answer, status in [("n", 1), ("y", 0)]:
        assert is_local(host, lou) and not host.succeeds(["djauthctl", "user", "show", lou])
        with host.terminal(["djauthctl", "adopt", lou]) as terminal:
            terminal.answer(rf"(?s)Plan for {lou}:.*Go ahead", answer)
            assert terminal.finish() == status
    assert not is_local(host, lou)


def test_nobody_gains_by_it(host):
    plain, locked, expired, shut = names = [add_local_user(host) for _ in range(4)]
    keys = {name: add_key_file(host, name) for name in names}
    host.run(f"gpasswd -d {plain} sudo; usermod -L {locked}; chage -E 1 {expired}")
    host.run(f"usermod -s /usr/sbin/nologin {shut}")
    host.ctl("adopt", *names, "--yes")
    assert host.ssh(plain, password=PASSWORD).returncode == 0 and sudo(host, plain) == ""
    assert host.ssh(locked, password=PASSWORD).refused
    assert host.ssh(locked, key=keys[locked]).returncode == 0
    assert host.ssh(expired, key=keys[expired]).refused
    assert "not available" in host.ssh(shut, key=keys[shut]).stdout


def test_a_services_permission_that_gives_more_is_not_granted(host, lou, configure):
    host.ctl("perm", "add", "infra.logs")
    configure(
        'access.services = {su = "djauth.sudo", ftp = "infra.logs"}\n'
        'access.local_groups.adm = "infra.logs"'
    )
    host.run(["gpasswd", "--delete", lou, "sudo"])
    host.ctl("adopt", lou, "--yes")
    assert host.ssh(lou, "id -Gn", password=PASSWORD).stdout.split() == [lou]


def test_a_rule_that_runs_as_the_account_goes_with_it(host, ada, lou):
    perm = add_rule(host, *WHOAMI, "--run-as", lou)
    host.ctl("perm", "grant", perm, "--user", ada)
    host.ctl("adopt", lou, "--yes")
    wait_for(lambda: runs(host, ada, "-u", lou, "id", "-un") == lou)


def test_a_backup_from_before_is_restored_with_a_warning(host, lou):
    host.ctl("backup", "/root/before")
    host.ctl("adopt", lou, "--yes")
    assert f'lacks "{lou}"' in host.ctl("restore", "/root/before", "--dry-run").stderr


def test_a_shared_primary_group_and_the_hosts_own_rules_stay(host, change_file):
    name = fresh("kim")
    host.run(f"useradd -m -N -G sudo -s /bin/bash {name}; chpasswd", input=f"{name}:{PASSWORD}\n")
    change_file("/etc/sudoers.d/quick", "%sudo ALL=(ALL) NOPASSWD: ALL\n", 0o440)
    host.ctl("adopt", name, "--yes")
    result = host.ssh(name, "id -Gn; sudo -n id -un", password=PASSWORD)
    assert set(result.stdout.split()) == {name, "users", "sudo", "root"}
    host.run(["gpasswd", "--delete", name, "sudo"])


def test_it_refuses_what_must_stay_local(host, lou, rescuer):
    assert "root stays" in refusal(host, "root", "--yes")
    for name in ("daemon", "nobody", "djauth"):
        assert "system account" in refusal(host, lou, name, "--yes")
    assert "no such account" in refusal(host, "missing", "--yes")
    assert "only root" in refusal(host, lou, "--yes", user=lou)
    administrators = host.out("getent group sudo | cut -d: -f4").split(",")
    assert "no local administrator" in refusal(host, *administrators, "--yes")
    host.run(["usermod", "--lock", rescuer])
    try:
        administrators.remove(rescuer)
        assert "no local administrator" in refusal(host, *administrators, "--yes")
    finally:
        host.run(["usermod", "--unlock", rescuer])


def test_it_refuses_where_the_person_would_be_shut_out(host, lou, configure, change_file):
    configure('totp.services = ["sshd"]')
    assert "verification code" in refusal(host, lou, "--yes")
    configure("")
    host.run(["usermod", "--password", "abJnggxhB/yWI", lou])
    assert "cannot be checked" in refusal(host, lou, "--yes")
    host.run(f"chpasswd; gpasswd --add daemon {lou}", input=f"{lou}:{PASSWORD}\n")
    assert "daemon is in the group" in refusal(host, lou, "--yes")
    host.run(["gpasswd", "--delete", "daemon", lou])
    change_file("/etc/nsswitch.conf", "passwd: files\ngroup: files\n")
    assert "doctor" in refusal(host, lou, "--yes")


def test_cut_off_at_any_step_the_person_still_gets_in(host):
    for step in itertools.count(1):
        lou = add_local_user(host)
        kill = ["strace", "-fqq", "-o/dev/null", f"--inject=/^rename:signal=KILL:when={step}"]
        cut = run([*kill, *host.argv(["djauthctl", "adopt", lou, "--yes"])], check=False)
        assert host.ssh(lou, password=PASSWORD).stdout == f"{lou}\n", step
        assert sudo(host, lou) == "root"
        host.ctl("adopt", lou, "--yes")
        assert lou not in host.out(FILES).replace(",", ":").replace("\n", ":").split(":")
        assert sudo(host, lou) == "root"
        if cut.returncode == 0:
            break
    assert step > 5


def test_a_daemon_that_goes_at_the_switch_leaves_the_account_local(host, lou):
    watch = f"while grep -q ^{lou}: /etc/group; do :; done; systemctl stop djauthd"
    delay = ["strace", "-fqq", "-o/dev/null", "--inject=/^rename:delay_enter=2s:when=2"]
    with host.popen(watch):
        cut = run([*delay, *host.argv(["djauthctl", "adopt", lou, "--yes"])], check=False)
    try:
        assert cut.returncode == 3 and is_local(host, lou)
        assert host.ssh(lou, "id -gn", password=PASSWORD).stdout == f"{lou}\n"
    finally:
        host.run("systemctl start djauthd")
    assert f"djauthctl adopt {lou}" in host.ctl("doctor", check=False).stdout
    host.ctl("adopt", lou, "--yes")
    assert not is_local(host, lou) and sudo(host, lou) == "root"
