"""What a Django site would put in a subclass of RemoteUserBackend, and who may vouch for a name."""

import pytest

from support import Daemon, Varlink, binary

from .calls import LOCAL_USER, WWW_DATA, add_user, call_as, fails

BACKEND = "auth.backends = ['deny', 'remote_user']\ndeny.users = ['eve']\n"
CLEANING = """
[remote_user]
strip_realms = ["EXAMPLE.ORG"]
strip_domains = ["CORP"]
strip_dn_bases = ["ou=people,dc=example,dc=org"]
lowercase = true
"""


def arrive(daemon, name):
    """The user that the name stands for, or None."""
    return daemon.call("Auth.Authenticate", remote_user=name).get("user")


def usernames(daemon):
    return [user["username"] for user in daemon.call("Admin.ListUsers")["users"]]


@pytest.fixture(scope="module")
def cleaning():
    with Daemon(BACKEND + CLEANING) as daemon:
        add_user(daemon, "ada")
        yield daemon


@pytest.mark.parametrize(
    ("given", "found"),
    [
        ("Ada", "ada"),
        ("ada@EXAMPLE.ORG", "ada"),
        ("corp\\ADA", "ada"),
        ("uid=ada, OU=People, dc=example, dc=org", "ada"),
        # Another realm's ada is someone else.
        ("ada@OTHER.ORG", "ada@other.org"),
        ("ada@OTHER.ORG@EXAMPLE.ORG", "ada@other.org"),
        ("OTHER\\ada", None),
        ("uid=ada,ou=guests,dc=example,dc=org", None),
        ("uid=ada,ou=guests,ou=people,dc=example,dc=org", None),
        ("ada/admin@EXAMPLE.ORG", None),
        ("\N{FULLWIDTH LATIN SMALL LETTER A}da", None),
        ("@EXAMPLE.ORG", None),
        ("EVE@EXAMPLE.ORG", None),
    ],
)
def test_clean_username(cleaning, given, found):
    assert (arrive(cleaning, given) or {}).get("username") == found


def test_a_new_user_has_no_password_and_no_local_accounts_name(cleaning):
    assert not arrive(cleaning, "root").get("unix_name")
    assert arrive(cleaning, "kim")["unix_name"] == "kim"
    assert not cleaning.call("Admin.CheckPassword", username="kim", password="")["correct"]


def test_default_groups_are_for_new_users_only(make_daemon):
    daemon = make_daemon(BACKEND + "remote_user.default_groups = ['guests']")
    with fails("NotFound", "guests"):
        arrive(daemon, "kim")
    assert usernames(daemon) == []

    daemon.call("Admin.CreateGroup", name="guests")
    add_user(daemon, "ada")
    assert arrive(daemon, "ada") and arrive(daemon, "kim")
    assert daemon.call("Admin.ShowGroup", name="guests")["members"] == ["kim"]


@pytest.fixture
def hooked(make_daemon, tmp_path):
    def start(script, seconds=100):
        hook = tmp_path / "hook"
        settings = f"remote_user = {{ hook = '{hook}', hook_timeout_seconds = {seconds} }}"
        daemon = make_daemon(BACKEND + settings)
        ctl = f'ctl() {{ {binary("djauthctl")} --socket {daemon.admin_socket} "$@"; }}'
        hook.write_text(f"#!/bin/sh\ncd {tmp_path}\n{ctl}\n{script}\n")
        hook.chmod(0o755)
        return daemon

    return start


def test_the_hook_runs_each_time_and_is_told_created(hooked, tmp_path):
    daemon = hooked('echo "$DJAUTH_USERNAME $DJAUTH_CREATED" >>calls')
    assert [bool(arrive(daemon, name)) for name in ("kim", "eve", "kim")] == [True, False, True]
    assert (tmp_path / "calls").read_text() == "kim true\nkim false\n"


def test_what_the_hook_changes_counts_at_once(hooked):
    daemon = hooked('ctl user set --first-name Kim --active "$DJAUTH_CREATED" "$DJAUTH_USERNAME"')
    assert arrive(daemon, "kim")["first_name"] == "Kim"
    assert arrive(daemon, "kim") is None


@pytest.mark.parametrize(
    ("script", "seconds", "cause"), [("exit 3", 100, "failed"), ("exec sleep 100", 1, "took more")]
)
def test_a_hook_that_fails_or_hangs_refuses(hooked, script, seconds, cause):
    daemon = hooked(script, seconds)
    assert arrive(daemon, "kim") is None
    assert f"remote_user.hook {cause}" in daemon.stderr()


def test_arrivals_at_once_create_one_user(hooked, tmp_path):
    daemon = hooked('echo "$DJAUTH_CREATED" >>calls')
    connections = [daemon.connect() for _ in range(10)]
    for connection in connections:
        connection.send("io.djauth.Auth.Authenticate", {"remote_user": "kim"})
    for connection in connections:
        with connection:
            assert connection.receive()["authenticated"]
    assert sorted((tmp_path / "calls").read_text().split()) == ["false"] * 9 + ["true"]


def test_only_a_trusted_caller_may_vouch(make_daemon):
    daemon = make_daemon(
        BACKEND
        + "callers = { remote_user = ['www-data'], auth = ['localuser'], pam = ['localuser'] }"
    )
    ada = add_user(daemon, "ada", perms=["djauth.login"])["uid"]

    def through_pam(uid, name):
        with Varlink(daemon.pam_socket, uid) as pam:
            who = {"user": name, "origin": {"service": "web"}}
            return pam.call("io.djauth.Pam.CheckAccount", remote_user=True, **who)["outcome"]

    for uid in (LOCAL_USER, ada, 65534):
        for name in ("ada", "kim"):
            with fails("PermissionDenied"):
                call_as(daemon, uid, "Auth.Authenticate", remote_user=name)
            with fails("PermissionDenied"):
                through_pam(uid, name)
    assert usernames(daemon) == ["ada"]
    assert call_as(daemon, WWW_DATA, "Auth.Authenticate", remote_user="kim")["authenticated"]
    assert (through_pam(WWW_DATA, "ada"), through_pam(WWW_DATA, "kim")) == ("allowed", "refused")


def test_pams_auth_phase_never_takes_a_name_alone(cleaning):
    assert arrive(cleaning, "lee")
    with Varlink(cleaning.pam_socket) as pam:
        who = {"user": "lee", "origin": {"service": "sshd"}, "password": "", "nullok": True}
        assert pam.call("io.djauth.Pam.Authenticate", **who)["outcome"] == "refused"
