"""Names on a booted host, where the daemon cannot read sudoers and the real programs decide."""

from e2e.accounts import PASSWORD, add_local_user, add_user
from support import wait_for


def add(host, name, *options):
    words = ["user", "add", name, "--perm", "djauth.login", "--password-stdin", *options]
    return host.ctl(*words, input=PASSWORD)


def exists(host, name):
    return host.succeeds(["getent", "passwd", name])


def has_sudo(host, name):
    return host.succeeds(["sudo", "--list", "--other-user", name, "/bin/true"])


def test_the_next_wren_gets_no_root_from_the_group_sudo(host):
    add(host, "wren")
    host.run("adduser wren sudo")
    assert has_sudo(host, "wren")
    assert "/etc/group (group sudo)" in host.ctl("user", "delete", "wren").stderr
    assert "/etc/group (group sudo)" in add(host, "wren").stderr
    assert "/etc/gshadow (group sudo)" in host.ctl("doctor", check=False).stdout
    assert not exists(host, "wren") and host.ssh("wren", password=PASSWORD).refused

    host.run("gpasswd --delete wren sudo")
    wait_for(lambda: exists(host, "wren"), "wren to get the name")
    assert host.ssh("wren", password=PASSWORD).returncode == 0
    assert not has_sudo(host, "wren")


def test_files_that_only_root_can_read_count_too(host):
    assert not host.succeeds("cat /etc/sudoers", user="djauth")
    add(host, "robin")
    host.run("umask 337; echo 'robin ALL=(ALL) NOPASSWD: ALL' >/etc/sudoers.d/robin")
    host.run("crontab -u robin -", input="@daily true\n")
    assert has_sudo(host, "robin")
    for result in (host.ctl("user", "delete", "robin"), add(host, "robin")):
        assert "/etc/sudoers.d/robin, /var/spool/cron/crontabs/robin" in result.stderr
    assert not exists(host, "robin")
    host.run("rm /etc/sudoers.d/robin /var/spool/cron/crontabs/robin")
    wait_for(lambda: exists(host, "robin"), "robin to get the name")


def test_a_deleted_local_users_rule_waits_for_an_administrator(host):
    name = add_local_user(host)
    host.run(f"umask 337; echo '{name} ALL=(ALL) ALL' >/etc/sudoers.d/{name}")
    host.run(f"systemctl restart djauthd && userdel {name}")
    assert f"/etc/sudoers.d/{name}" in add(host, name).stderr
    assert not exists(host, name)
    host.ctl("unix-name", "release", name)
    assert has_sudo(host, name)


def test_without_roots_answer_no_name_changes_hands(host):
    name = add_user(host)
    connect = "perl -MIO::Socket::UNIX -e 'IO::Socket::UNIX->new(shift) or die' "
    assert host.succeeds(connect + "/run/djauth-names.sock", user="djauth")
    assert not host.succeeds(connect + "/run/djauth-names.sock", user=name)
    host.run("systemctl stop djauth-names.socket")
    host.ctl("user", "delete", name)
    assert "cannot read" in add(host, name).stderr and not exists(host, name)
    assert "systemctl restart djauth-names.socket" in host.ctl("doctor", check=False).stdout
    host.run("systemctl restart djauth-names.socket")
    assert "cannot read" not in host.ctl("doctor", check=False).stdout
    wait_for(lambda: exists(host, name), "the name to be given")


def test_a_full_name_carries_no_settings_for_pam_umask(host):
    host.run("echo 'session optional pam_umask.so' >>/etc/pam.d/sshd")
    plain = add_user(host)
    crafty = add_user(host, "--first-name=pri=-20", "--last-name=,umask=0000,ulimit=1")
    local = add_local_user(host)
    host.run(["usermod", "--comment", ",umask=0000", local])

    def settings(name):
        return host.ssh(name, "umask; nice; ulimit -f", password=PASSWORD).stdout.split()

    assert settings(local)[0] == "0000"
    assert settings(crafty) == settings(plain) and settings(plain)[0] != "0000"
