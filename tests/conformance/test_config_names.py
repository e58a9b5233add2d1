"""A name in the config that changes hands, or that matches nothing."""

import os
import random

import pytest

from support import Varlink, VarlinkError, run

from .calls import WWW_DATA, add_user, call_as, fails
from .staff_site import AUTH_PERMS

BACKENDS = 'auth.backends = ["deny", "model", "object", "remote_user"]\n'
LOGIN = ["djauth.login"]


def outcome(daemon, username, service="sshd", **given):
    """What PAM's account phase says."""
    name = daemon.call("Admin.ShowUser", username=username)["user"]["unix_name"]
    with Varlink(daemon.pam_socket) as pam:
        origin = {"service": service}
        return pam.call("io.djauth.Pam.CheckAccount", user=name, origin=origin, **given)["outcome"]


def has_sudo(daemon, username):
    steps = daemon.call("Admin.Explain", username=username, service="sudo")["steps"]
    return next(step["passed"] for step in steps if step["rule"] == "sudo_permission")


def warnings(daemon):
    return "\n".join(daemon.call("Admin.GetStatus")["warnings"])


def assert_snapshot_is_right(daemon):
    findings = daemon.call("Admin.Diagnose")["findings"]
    assert [each["severity"] for each in findings if each["check"] == "snapshot"] == ["ok"]


def reload(daemon, config, *options):
    daemon.config.write_text(config)
    return daemon.ctl("config", "reload", *options).stderr


@pytest.mark.parametrize("key", ["deny.groups", "totp.groups"])
def test_a_groups_restriction_outlasts_its_name_and_the_group(make_daemon, key):
    config = f'{BACKENDS}{key} = ["Temps"]'
    daemon = make_daemon(config)
    daemon.ctl("group", "add", "Temps")
    add_user(daemon, "eve", perms=LOGIN, groups=["Temps"])
    add_user(daemon, "ada", perms=LOGIN)
    assert warnings(daemon) == ""
    assert "the restriction holds" in daemon.ctl("group", "set", "Temps", "--name", "Guests").stderr
    add_user(daemon, "late", perms=LOGIN, groups=["Guests"])
    daemon.restart()
    outcomes = [outcome(daemon, name) for name in ("eve", "late", "ada")]
    assert outcomes == ["refused", "refused", "allowed"]
    assert f'write "Guests" in {key}' in daemon.ctl("status").stdout

    daemon.ctl("group", "delete", "Guests")
    daemon.ctl("group", "add", "Temps")
    assert outcome(daemon, "eve") == "refused"
    assert "djauthctl config reload --accept Temps" in warnings(daemon)
    assert reload(daemon, config, "--accept", "Temps") == ""
    assert outcome(daemon, "eve") == "allowed"
    daemon.ctl("group", "add-member", "Temps", "ada")
    assert outcome(daemon, "ada") == "refused"


def test_a_denied_user_stays_denied_until_the_config_lets_go(make_daemon, tmp_path):
    daemon = make_daemon()
    add_user(daemon, "evelyn", perms=[*LOGIN, "djauth.sudo"])
    daemon.ctl("backup", tmp_path / "before")
    daemon.call("Admin.UpdateUser", username="evelyn", new_username="eve")
    assert reload(daemon, BACKENDS + 'deny.users = ["eve"]') == ""
    daemon.call("Admin.UpdateUser", username="eve", new_username="angel")
    assert outcome(daemon, "angel") == "refused"
    assert not daemon.call("Auth.HasPerm", username="angel", perm="djauth.sudo")["allowed"]
    assert not daemon.call("Auth.Authenticate", remote_user="angel")["authenticated"]
    assert '"evelyn"' in daemon.ctl("restore", tmp_path / "before").stderr
    assert outcome(daemon, "evelyn") == "refused"
    assert_snapshot_is_right(daemon)
    reload(daemon, BACKENDS)
    assert "nobody is denied" in reload(daemon, BACKENDS + 'deny.users = ["eve"]')
    assert outcome(daemon, "evelyn") == "allowed"


def test_a_restriction_takes_a_unix_name_that_is_nobodys_name(make_daemon):
    daemon = make_daemon()
    daemon.ctl("group", "add", "Web Team")
    add_user(daemon, "jd@example.org", unix_name="jdoe", perms=LOGIN)
    add_user(daemon, "webber", groups=["Web Team"], perms=LOGIN)
    add_user(daemon, "kim", unix_name="kim1", perms=LOGIN)
    add_user(daemon, "Kimberly", unix_name="kim", perms=LOGIN)
    said = reload(daemon, BACKENDS + 'deny.users = ["jdoe", "kim"]\ntotp.groups = ["web-team"]')
    for name in ("jd@example.org", "webber", "kim"):
        assert outcome(daemon, name) == "refused"
    assert outcome(daemon, "Kimberly") == "allowed"
    assert '"Kimberly", whom it does not restrict' in said


def test_a_right_does_not_pass_to_a_groups_next_name_owner(make_daemon):
    config = BACKENDS + 'access.sudo_groups = ["Ops"]\nremote_user.default_groups = ["Ops"]'
    daemon = make_daemon(config)
    for name, group in [("ada", "Ops"), ("eve", "Interns")]:
        daemon.ctl("group", "add", group)
        add_user(daemon, name, perms=LOGIN, groups=[group])
    assert has_sudo(daemon, "ada")
    daemon.ctl("group", "set", "Ops", "--name", "Old")
    assert "--accept Ops" in daemon.ctl("group", "set", "Interns", "--name", "Ops").stderr
    daemon.restart()
    assert not has_sudo(daemon, "ada") and not has_sudo(daemon, "eve")
    daemon.call("Auth.Authenticate", remote_user="newcomer")
    assert daemon.call("Admin.ShowUser", username="newcomer")["groups"] == []
    assert reload(daemon, config, "--accept", "Ops") == ""
    assert has_sudo(daemon, "eve")
    assert_snapshot_is_right(daemon)

    # An administrator who makes the group anew chooses each of its members.
    daemon.ctl("group", "delete", "Ops")
    assert "members will have them" in daemon.ctl("group", "add", "Ops").stderr
    daemon.ctl("group", "add-member", "Ops", "ada")
    assert has_sudo(daemon, "ada") and warnings(daemon) == ""


def test_a_callers_trust_does_not_pass_to_the_names_next_owner(make_daemon):
    config = BACKENDS + "".join(
        f'callers.{key} = ["www-data"]\n' for key in ("pam", "auth", "remote_user")
    )
    daemon = make_daemon(config)
    add_user(daemon, "ada", perms=LOGIN)

    def trusted(uid):
        origin = {"service": "imap"}
        answers = []
        for socket, method, given in [
            (daemon.pam_socket, "Pam.CheckAccount", {"user": "ada", "origin": origin}),
            (daemon.admin_socket, "Auth.HasPerm", {"username": "ada", "perm": "a.b"}),
            (daemon.admin_socket, "Auth.Authenticate", {"remote_user": "ada"}),
        ]:
            try:
                with Varlink(socket, uid) as connection:
                    answers.append(bool(connection.call(f"io.djauth.{method}", **given)))
            except VarlinkError as error:
                assert error.error.endswith("PermissionDenied")
                answers.append(False)
        return set(answers)

    assert trusted(WWW_DATA) == {True}
    passwd = daemon.etc_dir / "passwd"
    passwd.write_text(passwd.read_text().replace("www-data:x:33:", "www-data:x:34:"))
    daemon.restart()
    assert trusted(34) == trusted(WWW_DATA) == {False}
    assert "uid 34" in warnings(daemon)
    assert reload(daemon, config, "--accept", "www-data") == ""
    assert trusted(34) == {True}


def test_a_named_permission_that_goes_gives_nothing_and_is_reported(make_daemon):
    daemon = make_daemon('access.services.login = "infra.console"')
    for perm in ("infra.console", "infra.other"):
        daemon.ctl("perm", "add", perm)
        add_user(daemon, perm.removeprefix("infra."), perms=[*LOGIN, perm])
    assert outcome(daemon, "console", "login") == "allowed"
    assert (
        "does not exist" in daemon.ctl("perm", "set", "infra.console", "--codename", "tty").stderr
    )
    assert outcome(daemon, "console", "login") == "refused"
    assert '"infra.console", a permission which does not exist' in warnings(daemon)
    renamed = daemon.ctl("perm", "set", "infra.other", "--codename", "console")
    assert "its holders now have" in renamed.stderr


def test_a_group_that_was_once_mapped_is_no_way_to_sudo(make_daemon, tmp_path):
    daemon = make_daemon()
    add_user(daemon, "ada", perms=LOGIN)
    daemon.ctl("backup", tmp_path / "before")
    reload(daemon, 'access.local_groups.sudo = "djauth.login"')
    assert outcome(daemon, "ada", "sudo", gids=[27]) == "allowed"
    daemon.restart("")
    daemon.ctl("restore", tmp_path / "before")
    assert outcome(daemon, "ada", "sudo", gids=[27]) == "refused"
    assert outcome(daemon, "ada", "sudo", gids=[4]) == "allowed"
    reload(daemon, "", "--accept", "sudo")
    assert outcome(daemon, "ada", "sudo", gids=[27]) == "allowed"


def test_staff_cannot_lift_a_restriction_after_a_rename(make_daemon):
    daemon = make_daemon(BACKENDS + 'deny = { users = ["eve"], groups = ["Banned"] }')
    daemon.call("Admin.CreateGroup", name="Banned", unix_name="")
    add_user(daemon, "eve")
    sam = add_user(daemon, "sam", is_staff=True, perms=AUTH_PERMS)["uid"]
    daemon.call("Admin.UpdateGroup", name="Banned", new_name="Other")
    daemon.call("Admin.UpdateUser", username="eve", new_username="angel")
    with fails("PermissionDenied", "config"):
        call_as(daemon, sam, "Admin.DeleteGroup", name="Other")
    with fails("PermissionDenied", "config"):
        call_as(daemon, sam, "Admin.DeleteUser", username="angel")


NEAR_MATCHES = {
    'access.login_permission = "djauth.Login"': "djauth.login",
    'access.sudo_permission = "djauth.sudoo"': "djauth.sudo",
    'access.login_groups = ["web-team"]': "Web Team",
    'access.sudo_groups = ["web team"]': "Web Team",
    'access.services.console = "djauth.login"': "login",
    'access.non_login_services = ["CRON"]': "cron",
    'access.local_groups.dokcer = "djauth.login"': "docker",
    'callers.pam = ["www_data"]': "www-data",
    'callers.auth = ["wwwdata"]': "www-data",
    'callers.remote_user = ["WWW-data"]': "www-data",
    'deny.users = ["john@example.org"]': "jdoe",
    'deny.groups = ["Web Teams"]': "Web Team",
    'totp.groups = ["WEB TEAM"]': "Web Team",
    'totp.services = ["ssh"]': "sshd",
    'remote_user.default_groups = ["webteam"]': "Web Team",
}


def test_check_reload_status_and_doctor_name_each_near_match(daemon):
    daemon.ctl("group", "add", "Web Team")
    add_user(daemon, "jdoe", email="john@example.org")
    daemon.config.write_text(BACKENDS + "\n".join(NEAR_MATCHES))
    reports = {
        "check": run([*daemon.argv(), "--check-config"]).stderr,
        "reload": daemon.ctl("config", "reload").stderr,
        "status": warnings(daemon),
        "doctor": str([each.get("fix") for each in daemon.call("Admin.Diagnose")["findings"]]),
    }
    for line, near in NEAR_MATCHES.items():
        key = ".".join(line.split()[0].split(".")[:2])
        for command, report in reports.items():
            assert f'write "{near}" in {key},' in report, command
    checked = daemon.json("config", "check", daemon.config)
    assert checked["valid"] and any('"sshd"' in warning for warning in checked["warnings"])


def test_a_local_name_in_a_restriction_is_reported(daemon):
    said = reload(daemon, BACKENDS + 'deny.users = ["localuser"]\ntotp.groups = ["sudo"]')
    assert "a local account" in said and "a local group" in said


def test_no_series_of_renames_lifts_a_restriction_or_moves_a_right(make_daemon, tmp_path):
    rng = random.Random(os.environ.get("CONFORMANCE_SEED", "1"))
    config = 'deny = { users = ["u0"], groups = ["G0"] }\naccess.sudo_groups = ["G1"]'
    daemon = make_daemon(BACKENDS + config)
    for number in range(4):
        daemon.call("Admin.CreateGroup", name=f"G{number}")
    groups = [[], ["G0"], ["G1"], ["G2"], ["G3"]]
    uids = [add_user(daemon, f"u{n}", groups=each)["uid"] for n, each in enumerate(groups)]
    denied, sudoer = set(uids[:2]), uids[2]
    daemon.ctl("backup", tmp_path / "backup")

    def user():
        return f"u{rng.randrange(7)}"

    def group():
        return f"G{rng.randrange(6)}"

    steps = [
        *[lambda: daemon.call("Admin.UpdateUser", username=user(), new_username=user())] * 8,
        *[lambda: daemon.call("Admin.UpdateGroup", name=group(), new_name=group())] * 8,
        *[lambda: daemon.call("Admin.DeleteGroup", name=group())] * 2,
        *[lambda: daemon.call("Admin.CreateGroup", name=group())] * 2,
        lambda: daemon.ctl("restore", tmp_path / "backup"),
        lambda: daemon.call("Admin.Reload"),
        daemon.restart,
    ]
    for _ in range(120):
        try:
            rng.choice(steps)()
        except VarlinkError as error:
            assert error.error.endswith(("NotFound", "AlreadyExists"))
            continue
        for each in daemon.call("Admin.ListUsers")["users"]:
            name, uid = each["username"], each["uid"]
            explained = daemon.call("Admin.Explain", username=name, service="sudo")["steps"]
            passed = {step["rule"]: step["passed"] for step in explained}
            assert "deny" in passed or uid not in denied
            assert not passed["sudo_permission"] or uid == sudoer
            if uid == uids[0] and name != "u0":
                assert f'"{name}"' in warnings(daemon)
        assert_snapshot_is_right(daemon)
