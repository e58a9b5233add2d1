"""Grants and memberships that end, on the socket. Django has none."""

import json
import sqlite3
from datetime import UTC, datetime, timedelta

import pytest

from support import VarlinkError, wait_for


def after(**length):
    return (datetime.now(UTC) + timedelta(**length)).isoformat()


def ctl(daemon, line):
    return daemon.ctl(*line.split())


def allowed(daemon, user, perm):
    return daemon.call("Auth.HasPerm", username=user, perm=perm)["allowed"]


@pytest.fixture
def daemon(make_daemon):
    daemon = make_daemon()
    for line in ("user add ada", "user add bob", "group add ops --perm djauth.sudo"):
        ctl(daemon, line)
    return daemon


def test_every_answer_goes_by_the_clock_while_nothing_can_be_written(daemon):
    ctl(daemon, "perm grant djauth.login --user ada --for 3s")
    ctl(daemon, "group add-member ops ada --for 3s")
    end = daemon.json("user", "show", "ada")["membership_ends"]["ops"]
    with sqlite3.connect(daemon.database, isolation_level=None) as other:
        other.execute("BEGIN IMMEDIATE")
        wait_for(lambda: datetime.now(UTC) > datetime.fromisoformat(end))
        assert not allowed(daemon, "ada", "djauth.login")
        assert not allowed(daemon, "ada", "djauth.sudo")
        assert daemon.call("Auth.GetAllPermissions", username="ada")["permissions"] == []
        assert daemon.call("Auth.WithPerm", perm="djauth.sudo")["usernames"] == []
        assert daemon.json("user", "list", "--group", "ops")["users"] == []
        assert daemon.json("perm", "show", "djauth.login")["holders"] == []
        shown = daemon.json("group", "show", "ops")
        assert (shown["members"], shown["group"]["member_count"]) == ([], 0)
        other.execute("ROLLBACK")
    wait_for(lambda: any("membership_expired" in line for line in daemon.syslog()))
    assert sum("grant_expired" in line for line in daemon.syslog()) == 1


def test_the_time_left_is_that_of_the_longest_way_to_the_right(daemon):
    ctl(daemon, "group add-member ops ada --for 7d")
    ctl(daemon, "group add-member ops bob")
    assert "still holds" in ctl(daemon, "perm grant djauth.sudo --user ada --for 1h").stderr
    ctl(daemon, "perm grant djauth.sudo --group ops --until " + after(days=3, minutes=30))
    listed = ctl(daemon, "perm users djauth.sudo").stdout.splitlines()
    assert [(line.split()[0], line[-11:]) for line in listed] == [
        ("ada", "(3d0h left)"),
        ("bob", "(3d0h left)"),
    ]
    assert "(3d0h left)" in daemon.ctl("explain", "ada", "--service=sudo", check=False).stdout
    for line, count in [("user show ada", 2), ("group show ops", 2), ("perm show djauth.sudo", 2)]:
        assert ctl(daemon, line).stdout.count(" left)") == count, line


def test_a_new_end_replaces_the_old_and_set_leaves_it(daemon):
    def end():
        return daemon.json("user", "show", "ada")["grants"][0].get("expires_at")

    ctl(daemon, "perm grant djauth.login --user ada")
    assert "had no end" in ctl(daemon, "perm grant djauth.login --user ada --for 2h").stderr
    timed = end()
    ctl(daemon, "perm set-grants djauth.login --user ada")
    assert timed and end() == timed
    assert "now has no end" in ctl(daemon, "perm grant djauth.login --user ada").stderr
    assert end() is None


@pytest.mark.parametrize(
    "end",
    ["--for 2", "--for 0s", "--until 2001-01-01", "--until never", "--for 1h --until 2099-01-01"],
)
def test_an_unclear_end_grants_nothing(daemon, end):
    words = f"perm grant djauth.sudo --user ada {end}".split()
    assert daemon.ctl(*words, check=False).returncode == 2
    assert not allowed(daemon, "ada", "djauth.sudo")


def test_an_export_leaves_out_what_ends_and_a_backup_keeps_its_end(daemon, tmp_path):
    ctl(daemon, "perm grant djauth.login --user ada --for 1h")
    ctl(daemon, "perm grant djauth.login --group ops --for 1h")
    ctl(daemon, "group add-member ops ada --for 1h")
    exported = ctl(daemon, "export")
    fields = {
        it["fields"].get("username") or it["fields"].get("name"): it["fields"]
        for it in json.loads(exported.stdout)
    }
    assert fields["ada"]["groups"] == fields["ada"]["user_permissions"] == []
    assert [codename for codename, *_ in fields["ops"]["permissions"]] == ["sudo"]
    assert "3 grant(s) and membership(s) with an end" in exported.stderr

    before = daemon.json("user", "show", "ada")
    daemon.ctl("backup", tmp_path / "backup")
    daemon.ctl("restore", tmp_path / "backup")
    assert daemon.json("user", "show", "ada") == before


def test_staff_give_nothing_for_longer_than_they_hold_it(daemon):
    rights = "--perm auth.change_user --perm auth.change_group --perm auth.add_user"
    uid = daemon.json(*f"user add sam --staff {rights}".split())["user"]["uid"]
    ctl(daemon, "group add-member ops sam --for 2h")
    ctl(daemon, "perm grant djauth.sudo --user bob --for 3h")
    with daemon.connect(uid) as sam:

        def may(method, **parameters):
            try:
                sam.call(f"io.djauth.Admin.{method}", **parameters)
            except VarlinkError as error:
                assert "PermissionDenied" in str(error)
                return False
            return True

        sudo = {"action": "add", "perms": ["djauth.sudo"]}
        for longer in ({}, {"expires_at": after(hours=3)}):
            for user in ("ada", "sam"):
                assert not may("ChangeGrants", username=user, **sudo, **longer)
                assert not may(
                    "ChangeGroupMembers", name="ops", action="add", usernames=[user], **longer
                )
                assert not may(
                    "ChangeUserGroups", username=user, action="add", groups=["ops"], **longer
                )
        assert not may("CreateUser", username="puppet", perms=["djauth.sudo"])
        assert not may("CreateUser", username="sam", groups=["ops"], exist_ok=True)
        assert not may("SetPassword", username="bob", password="a new horse for bob")
        assert not may("CreateSudoRule", name="all", commands=["/bin/sh"])

        shorter = {"expires_at": after(hours=1)}
        assert may("ChangeGrants", username="ada", **sudo, **shorter)
        assert may("ChangeGroupMembers", name="ops", action="add", usernames=["ada"], **shorter)
        assert may("SetPassword", username="ada", password="a new horse for her")
