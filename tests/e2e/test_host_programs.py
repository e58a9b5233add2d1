"""polkit, lastlog and AppArmor treat our users as they treat local ones."""

import os
import struct

import pytest

from support import Host, wait_for

from .accounts import NEW_PASSWORD, PASSWORD, WRONG_PASSWORD, add_local_user, add_user
from .polkit import RESTART, authorize
from .programs import converse, login
from .states import EXTRA_PACKAGES

LASTLOG, FAILLOG = "/var/log/lastlog", "/var/log/faillog"
SMALL = 1 << 20


@pytest.fixture(scope="module")
def host():
    with Host(extra_packages=EXTRA_PACKAGES) as host:
        host.install()
        add_local_user(host, "lou")
        yield host


@pytest.fixture
def admin(host):
    return add_user(host, "--perm", "djauth.sudo", password=NEW_PASSWORD)


@pytest.mark.parametrize("command", [RESTART, "pkexec true"])
def test_polkit_asks_a_holder_of_sudo_for_their_own_password(host, admin, command):
    assert authorize(host, admin, NEW_PASSWORD, command) == (admin, True)
    assert authorize(host, admin, WRONG_PASSWORD, command) == (admin, False)


def test_polkit_asks_everyone_else_for_the_local_administrators(host, admin):
    other = add_user(host, password=NEW_PASSWORD)
    assert authorize(host, other, NEW_PASSWORD) == ("lou", False)
    assert authorize(host, "lou", PASSWORD) == ("lou", True)


def test_polkit_follows_a_revocation_in_a_shell_that_is_open(host, admin):
    def revoke():
        host.ctl("perm", "revoke", "djauth.sudo", "--user", admin)

    assert authorize(host, admin, NEW_PASSWORD, after_login=revoke) == ("lou", False)


def test_polkit_refuses_a_holder_who_may_not_log_in(host, admin):
    def revoke():
        host.ctl("perm", "revoke", "djauth.login", "--user", admin)

    assert authorize(host, admin, NEW_PASSWORD, after_login=revoke) == (admin, False)


@pytest.mark.parametrize(
    "config", ['totp.services = ["sudo"]', 'access.services.sudo = "auth.view_group"']
)
def test_polkit_is_no_way_around_what_the_config_asks_for_sudo(host, admin, configure, config):
    configure(config)
    assert authorize(host, admin, NEW_PASSWORD) == (admin, False)


def test_an_administrators_polkit_rule_wins(host, admin, change_file):
    rule = 'polkit.addAdminRule(function () { return ["unix-user:root"]; });\n'
    change_file("/etc/polkit-1/rules.d/40-own.rules", rule)
    host.run("systemctl restart polkit")
    assert authorize(host, admin, NEW_PASSWORD) == ("root", False)


def size(host, path):
    return host.path(path).stat().st_size


def write_record(host, path, uid, record):
    with host.path(path).open("r+b") as file:
        file.seek(uid * len(record))
        file.write(record)


def test_logins_leave_lastlog_small_and_keep_the_local_records(host, ada):
    def on_a_terminal(user):
        *ssh, address = host.ssh_argv(user)
        return converse(host, [*ssh, "-t", address, "true"], [PASSWORD]).status

    assert on_a_terminal("lou") == 0
    local_records = host.path(LASTLOG).read_bytes()
    assert on_a_terminal(ada) == 0
    wait_for(lambda: size(host, LASTLOG) < SMALL, "lastlog to shrink")
    assert login(host, ada, WRONG_PASSWORD).status is None
    assert login(host, ada, PASSWORD).status == 0
    wait_for(lambda: size(host, LASTLOG) < SMALL, "lastlog to shrink")
    assert host.path(LASTLOG).read_bytes().rstrip(b"\0") == local_records.rstrip(b"\0")
    wait_for(lambda: host.out("find /var/log -size +1G") == "", "faillog to shrink")


def test_another_directorys_record_and_an_administrators_limit_are_kept(host, ada):
    def faillog(failures, maximum):
        return struct.pack("hh12sll", failures, maximum, b"tty1", 1, 0)

    def trimmed():
        host.run("systemctl start djauth-lastlog.service")
        return size(host, FAILLOG) // len(faillog(0, 0)) - 1

    foreign, uid = 1_500_000_000, int(host.out(["id", "-u", ada]))
    host.run(f"systemctl stop djauth-lastlog.path && touch {FAILLOG}")
    write_record(host, FAILLOG, foreign, faillog(1, 0))
    write_record(host, FAILLOG, uid, faillog(1, 3))
    assert trimmed() == uid
    write_record(host, FAILLOG, uid, faillog(1, 0))
    host.ctl("user", "delete", ada)
    assert trimmed() == foreign
    os.truncate(host.path(FAILLOG), 0)
    host.run("systemctl start djauth-lastlog.path")


def test_apparmor_profiles_get_the_snapshot_and_only_pams_socket(host):
    """This kernel enforces nothing. `make test-vm` does."""

    def rules(abstraction):
        profile = (
            f"include <tunables/global>\nprofile p {{\ninclude <abstractions/{abstraction}>\n}}"
        )
        parser = ["apparmor_parser", "--skip-kernel-load", "--skip-cache"]
        host.run(parser, input=profile)
        lines = host.run([*parser, "--preprocess"], input=profile).stdout.splitlines()
        return {line for line in lines if "djauth" in line and line.startswith("/")}

    snapshot = "/var/lib/djauth/accounts.snapshot r,"
    assert rules("nameservice") == {snapshot}
    assert rules("authentication") == {snapshot, "/{,var/}run/djauth/pam.sock rw,"}
