"""Commands take a Unix name for a user or a group, and question an object that is no host."""

import pytest

from support import Daemon, VarlinkError, wait_for


@pytest.fixture(scope="module")
def daemon():
    with Daemon('access.hostname = "web1"') as started:
        started.ctl("group", "add", "Web Team")
        started.ctl("user", "add", "jd@example.org", "--unix-name", "jdoe")
        yield started


def test_a_unix_name_finds_the_user_and_the_group(daemon):
    daemon.ctl("group", "add-member", "web-team", "jdoe")
    daemon.ctl("perm", "grant", "djauth.login", "--group", "web-team")
    daemon.ctl("user", "set", "jdoe", "--first-name", "John")
    daemon.ctl("user", "add", "kim", "--group", "web-team")
    assert daemon.json("group", "show", "web-team")["members"] == ["jd@example.org", "kim"]
    assert daemon.json("user", "show", "jdoe")["user"]["first_name"] == "John"
    assert daemon.ctl("perm", "check", "jdoe", "djauth.login").stdout == "yes\n"
    assert daemon.ctl("user", "perms", "jdoe").stdout == "djauth.login\n"
    assert daemon.json("key", "list", "jdoe")["keys"] == []
    wait_for(lambda: any('"add_members" target="Web Team"' in line for line in daemon.syslog()))
    # An application asks by Django's names alone.
    with pytest.raises(VarlinkError, match="NotFound"):
        daemon.call("Auth.HasPerm", username="jdoe", perm="djauth.login")


def test_a_username_wins_over_anothers_unix_name(daemon):
    daemon.ctl("user", "add", "lee", "--unix-name", "lee1")
    daemon.ctl("user", "add", "Leeroy", "--unix-name", "lee")
    assert daemon.json("user", "show", "lee")["user"]["username"] == "lee"


@pytest.mark.parametrize(
    ("perm", "obj", "advice"),
    [
        ("djauth.login", "web1", "--obj host:web1"),
        ("djauth.sudo", "Host:db1", "--obj host:db1"),
        ("djauth.login", "host:web*", "never a pattern"),
        ("djauth.login", "host:web1,web2", "never a pattern"),
        ("djauth.login", "host:WEB1", "--obj host:web1"),
        ("djauth.login", "host:web1.example.org", "--obj host:web1"),
        ("djauth.login", "host:web1", None),
        ("djauth.login", "host:db1", None),
        ("auth.view_user", "doc*", None),
    ],
)
def test_a_grant_on_an_object_that_no_host_asks_about_warns(daemon, perm, obj, advice):
    said = daemon.ctl("perm", "grant", perm, "--user", "jdoe", "--obj", obj).stderr
    assert advice in said if advice else said == ""
