"""Beside another source of users, for which libnss-extrausers stands, and behind nscd."""

import pytest

from support import wait_for

from .accounts import (
    NEW_PASSWORD,
    PASSWORD,
    WRONG_PASSWORD,
    add_group,
    add_key,
    add_key_file,
    add_user,
    fresh,
)
from .programs import pamtester, sudo
from .states import connections, daemon_state


@pytest.fixture
def add_foreign_user(host, change_file):
    """Takes the name, the order of the sources in nsswitch, and the password field."""

    def add(name, sources="files djauth extrausers", field="x"):
        hashed = host.out(["openssl", "passwd", "-6", PASSWORD])
        change_file(
            "/var/lib/extrausers/passwd", f"{name}:{field}:5000:5000::/home/{name}:/bin/sh\n"
        )
        change_file("/var/lib/extrausers/shadow", f"{name}:{hashed}:20000::::::\n")
        nsswitch = f"passwd: {sources}\ngroup: {sources}\nshadow: files extrausers\n"
        change_file("/etc/nsswitch.conf", nsswitch)

    return add


@pytest.fixture
def nscd(host):
    host.run("systemctl start nscd && /usr/libexec/djauth/flush-nscd")
    yield
    host.run("systemctl stop nscd")


def test_users_of_another_directory_pass_through(host, add_foreign_user):
    add_foreign_user("erin")
    with daemon_state(host, "stopped"):
        assert host.ssh("erin", password=PASSWORD).stdout == "erin\n"
    with daemon_state(host, "frozen"):
        waiting = connections(host)
        result = host.ssh("erin", password=PASSWORD)
        assert (result.stdout, len(result.prompts)) == ("erin\n", 1)
        assert host.ssh("erin", password=WRONG_PASSWORD).refused
        assert connections(host) == waiting
    assert not host.path("/home/erin").exists()


def test_a_namesake_in_an_earlier_directory_gets_no_key_password_or_sudo(host, add_foreign_user):
    ada = add_user(host, "--superuser", password=NEW_PASSWORD)
    key = add_key(host, ada)
    assert host.ssh(ada, key=key).stdout == f"{ada}\n"
    add_foreign_user(ada, "files extrausers djauth")
    assert host.ssh(ada, "id -u", password=PASSWORD).stdout == "5000\n"
    assert host.ssh(ada, key=key).refused
    assert host.ssh(ada, password=NEW_PASSWORD).refused
    assert sudo(host, ada) == ""


def test_nscd_hides_no_change(host, nscd):
    name, group = fresh("cached"), add_group(host)
    assert not host.succeeds(["id", name])
    host.ctl("user", "add", name, "--superuser", "--password-stdin", input=PASSWORD)
    # By itself nscd would remember an unknown user for 20 seconds, and a group for an hour.
    wait_for(lambda: host.succeeds(["id", name]), "nscd to learn of the user", timeout=15)
    assert sudo(host, name) == "root"
    assert host.out(["getent", "group", group]).endswith(":")
    host.ctl("group", "add-member", group, name)
    wait_for(lambda: host.out(["getent", "group", group]).endswith(name), "nscd's group")


def test_a_cache_that_nobody_empties_gives_no_right_back(host, nscd):
    host.run("systemctl stop djauth-nscd.path djauth-nscd.service")
    ada = add_user(host, "--perm", "djauth.sudo")
    key = add_key_file(host, ada)
    assert host.ssh(ada, key=key).stdout == f"{ada}\n"
    assert sudo(host, ada) == "root"
    host.ctl("perm", "revoke", "djauth.sudo", "--user", ada)
    assert "djauth-sudo" in host.out(["id", "-Gn", ada])
    assert sudo(host, ada) == ""
    host.ctl("user", "delete", ada)
    for state in ("running", "stopped"):
        with daemon_state(host, state):
            assert host.succeeds(["id", ada])
            assert host.ssh(ada, key=key).refused


@pytest.mark.parametrize("state", ["running", "stopped"])
def test_nscd_does_not_make_another_directorys_user_ours(host, add_foreign_user, request, state):
    # SSSD's users have "*" for a password, as ours do.
    add_foreign_user("sam", field="*")
    request.getfixturevalue("nscd")
    with daemon_state(host, state):
        assert pamtester(host, "other", "sam", "acct_mgmt")
