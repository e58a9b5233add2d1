"""The real sudo."""

import pytest

from .accounts import PASSWORD, WRONG_PASSWORD, add_group, add_local_user, add_user, fresh
from .programs import converse, open_shell, sudo
from .states import connections, daemon_state


@pytest.fixture
def admin(host):
    return add_user(host, "--perm", "djauth.sudo")


@pytest.fixture
def sudoers(change_file):
    return lambda rule: change_file("/etc/sudoers.d/own", f"{rule}\n", 0o440)


def test_the_permission_gives_sudo_after_one_prompt(host, admin):
    dialogue = converse(host, "sudo id -un", [PASSWORD], admin)
    assert dialogue.prompts == [f"[sudo] password for {admin}:"]
    assert dialogue.status == 0 and dialogue.transcript.endswith("root\n")
    assert sudo(host, admin, options="-i") == "root"
    assert sudo(host, admin, WRONG_PASSWORD) == ""


def test_login_alone_gives_no_sudo_and_a_superuser_has_both(host, ada):
    assert sudo(host, ada) == ""
    assert sudo(host, add_user(host, "--superuser", login=False)) == "root"


def test_the_permission_can_come_from_a_group_and_for_one_host(host):
    for obj, becomes in [("host:web1", "root"), ("host:db1", "")]:
        group = add_group(host)
        host.ctl("perm", "grant", "djauth.sudo", "--group", group, "--obj", obj)
        assert sudo(host, add_user(host, "--group", group)) == becomes


@pytest.mark.parametrize(
    "change",
    [
        "perm revoke djauth.sudo --user {}",
        "perm revoke djauth.login --user {}",
        "user set {} --active false",
        "user delete {}",
    ],
)
def test_a_shell_that_is_already_open_loses_sudo(host, admin, change):
    with open_shell(host, admin) as shell:
        assert shell.sudo() == "root"
        # With a fresh timestamp sudo skips authentication.
        shell.run(f"echo '{PASSWORD}' | sudo -Sv 2>/dev/null")
        assert shell.run("sudo -n id -un") == "root"
        host.ctl(*change.format(admin).split())
        assert "1999999999" in shell.run("id -G")
        assert shell.run("sudo -n id -un 2>/dev/null") == ""
        assert shell.run("sudo -ni id -un 2>/dev/null") == ""
        assert shell.sudo() == ""


def test_a_lost_group_does_not_survive_as_the_primary_one(host, admin):
    # newgrp and sg let a member make any of their groups the primary one.
    with open_shell(host, admin, "sg djauth-sudo sh") as shell:
        assert shell.run("id -g") == "1999999999"
        assert shell.sudo() == "root"
        host.ctl("perm", "revoke", "djauth.sudo", "--user", admin)
        assert shell.sudo() == ""


def test_an_administrators_own_rule_works_until_the_user_leaves_the_group(host, ada, sudoers):
    group = add_group(host)
    sudoers(f"%{group} ALL=(root) NOPASSWD: /usr/bin/id")
    member = add_user(host, "--group", group)
    assert sudo(host, ada) == ""
    with open_shell(host, member) as shell:
        assert shell.run("sudo -n id -un") == "root"
        assert shell.run("sudo -n whoami 2>/dev/null") == ""
        host.ctl("group", "remove-member", group, member)
        assert shell.run("sudo -n id -un 2>/dev/null") == ""


@pytest.mark.parametrize("file", ["00-admins", "90-deploy", "ansible"])
def test_an_administrators_own_rule_wins_over_ours(host, admin, change_file, file):
    assert not host.succeeds("sudo -n true", user=admin)
    change_file(f"/etc/sudoers.d/{file}", f"{admin} ALL=(ALL) NOPASSWD: ALL, !/usr/bin/id\n", 0o440)
    assert host.succeeds("sudo -n true", user=admin)
    assert sudo(host, admin) == ""


def test_nopasswd_does_not_outlast_access(host, ada, sudoers, revocation):
    sudoers(f"{ada} ALL=(ALL) NOPASSWD: ALL")
    assert host.out("sudo -n id -un", user=ada) == "root"
    revocation.apply(host, ada)
    assert not host.succeeds("sudo -n id -un", user=ada)


@pytest.mark.parametrize("option", ["rootpw", "targetpw"])
def test_the_invoker_is_checked_when_sudo_asks_for_a_local_password(host, admin, sudoers, option):
    host.run("chpasswd --crypt-method=SHA512", input=f"root:{PASSWORD}\n")
    lou, deactivated = add_local_user(host), add_user(host)
    sudoers(f"Defaults {option}\n{deactivated} ALL=(ALL) ALL")
    assert sudo(host, deactivated) == "root"
    host.ctl("user", "set", deactivated, "--active", "false")
    assert sudo(host, deactivated) == ""
    with open_shell(host, admin) as shell:
        assert shell.sudo() == "root"
        with daemon_state(host, "stopped"):
            assert shell.sudo() == ""
        host.ctl("perm", "revoke", "djauth.sudo", "--user", admin)
        assert shell.sudo() == ""
    with daemon_state(host, "frozen"):
        waiting = connections(host)
        assert sudo(host, lou) == "root"
        assert connections(host) == waiting


def test_a_name_that_sudoers_trusts_grants_nothing(host, ada, sudoers):
    sudoers("%wheel ALL=(ALL) ALL\n%admin ALL=(ALL) ALL")
    for name in ("sudo", "SUDO", "wheel", "Admin", "djauth-sudo", "root"):
        host.ctl("group", "add", name)
        host.ctl("group", "add-member", name, ada)
    assert host.out(["id", "-Gn", ada]) == ada
    assert sudo(host, ada) == ""
    # A user's private group has the user's name.
    for name in ("wheel", "Sudo", "ROOT", "djauth-sudo"):
        host.ctl("user", "add", name, "--perm", "djauth.login")
        assert not host.succeeds(["getent", "passwd", name])


def test_a_permission_maps_to_a_local_group(host, ada, configure, sudoers):
    docker = fresh("docker")
    host.run(["groupadd", "--system", docker])
    host.write("/srv/guarded", "inside\n", 0o640, f"root:{docker}")
    sudoers(f"%{docker} ALL=(root) NOPASSWD: /usr/bin/id")
    groups_before = host.read("/etc/group")
    configure(f'[access.local_groups]\n{docker} = "auth.view_group"')
    assert host.ssh(ada, "cat /srv/guarded", password=PASSWORD).returncode == 1
    host.ctl("perm", "grant", "auth.view_group", "--user", ada)
    with open_shell(host, ada) as shell:
        assert shell.run("cat /srv/guarded") == "inside"
        assert shell.run("sudo -n id -un") == "root"
        host.ctl("perm", "revoke", "auth.view_group", "--user", ada)
        assert shell.run("sudo -n id -un 2>/dev/null") == ""
    assert host.ssh(ada, "cat /srv/guarded", password=PASSWORD).returncode == 1
    assert host.read("/etc/group") == groups_before
