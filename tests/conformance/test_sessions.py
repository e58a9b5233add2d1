"""Stored sessions: `login`, `get_user` and `logout`."""

import pytest

from support import wait_for

from .calls import PASSWORD, add_user, fails, stored
from .pair import Pair


def rotate(pair, _):
    pair.compare("RotateSecretKey")


def drop_fallbacks(pair, _):
    pair.compare("DropSecretKeyFallbacks")


def use(pair, session):
    pair.compare("GetUser", session=session)


def log_out(pair, session):
    pair.compare("Logout", session=session)


def to_ada(method, **parameters):
    return lambda pair, _: pair.compare(method, username="ada", **parameters)


def backends(*names):
    return lambda pair, _: pair.configure([*names])


DEACTIVATE, REACTIVATE = (to_ada("UpdateUser", is_active=value) for value in (False, True))

# The backend that began the session, what happens next, and whether the session holds after that.
STORIES = {
    "nothing": ("model", [], True),
    "rename": ("model", [to_ada("UpdateUser", new_username="lovelace")], True),
    "logout": ("model", [log_out, log_out], False),
    "new password": ("model", [to_ada("SetPassword", password=PASSWORD)], False),
    "unusable password": ("remote_user", [to_ada("SetPassword")], False),
    "deactivated": ("model", [DEACTIVATE], False),
    "deactivated, remote": ("remote_user", [DEACTIVATE], False),
    "deactivated, allowed": ("allow_all_users_model", [DEACTIVATE], True),
    "deactivated, allowed remotely": ("allow_all_users_remote_user", [DEACTIVATE], True),
    "reactivated": ("model", [DEACTIVATE, use, REACTIVATE], True),
    "deleted": ("model", [to_ada("DeleteUser"), use, to_ada("CreateUser")], False),
    "backend leaves": ("model", [backends("allow_all_users_model")], False),
    "backend returns": ("model", [backends("remote_user"), use, backends("model")], True),
    "fallbacks": ("model", [rotate, rotate], True),
    "fallback dropped": ("model", [rotate, drop_fallbacks], False),
    "used before the drop": ("model", [rotate, use, drop_fallbacks], True),
    "new password, fallback": ("model", [rotate, to_ada("SetPassword")], False),
}


@pytest.fixture(scope="module")
def pair():
    with Pair() as started:
        yield started


@pytest.mark.parametrize("story", STORIES)
def test_a_session_holds_exactly_when_djangos_does(pair, story):
    backend, steps, holds = STORIES[story]
    pair.configure([backend])
    pair.compare("DeleteUser", username="ada")
    pair.compare("CreateUser", username="ada")
    session = pair.compare("Login", username="ada")["session"]
    assert pair.compare("GetUser", session=session)["user"]["last_login"]
    for step in steps:
        step(pair, session)
    assert pair.compare("GetUser", session=session)["user"]["is_authenticated"] == holds


def log_in(daemon, name):
    return daemon.call("Auth.Login", username=name)["session"]


def holder(daemon, session):
    return daemon.call("Auth.GetUser", session=session)["user"]["username"]


def test_a_session_outlives_the_daemon_and_is_not_in_its_database(daemon):
    add_user(daemon, "ada")
    session = log_in(daemon, "ada")
    daemon.kill()
    daemon.start()
    assert holder(daemon, session) == "ada"
    assert session not in "".join([*stored(daemon), *daemon.syslog()])
    [listed] = daemon.call("Admin.ListSessions")["sessions"]
    for guess in ("", session[:-1], session.swapcase(), str(listed["id"])):
        assert holder(daemon, guess) == ""


def test_a_session_expires(make_daemon):
    daemon = make_daemon()
    add_user(daemon, "ada")
    lasting = log_in(daemon, "ada")
    daemon.restart("sessions.lifetime_seconds = 1")
    brief = log_in(daemon, "ada")
    wait_for(lambda: holder(daemon, brief) == "", "the session to expire")
    assert holder(daemon, lasting) == "ada"
    assert len(daemon.json("session", "list")["sessions"]) == 1


def test_a_session_ends_with_its_account(daemon):
    add_user(daemon, "ada")
    session = log_in(daemon, "ada")
    daemon.call("Admin.UpdateUser", username="ada", expires_at="2001-01-01T00:00:00Z")
    assert holder(daemon, session) == ""


def test_djauthctl_lists_and_revokes(daemon):
    for name in ("ada", "bob"):
        add_user(daemon, name)
    sessions = [log_in(daemon, name) for name in ("ada", "ada", "ada", "bob")]
    listed = daemon.json("session", "list", "ada")["sessions"]
    assert [(each["username"], each["backend"]) for each in listed] == [("ada", "model")] * 3
    with fails("Invalid"):
        daemon.call("Admin.RevokeSessions")

    for words, left in [
        (["--id", str(listed[1]["id"])], ["ada", "", "ada", "bob"]),
        (["ada"], ["", "", "", "bob"]),
        (["--all"], ["", "", "", ""]),
    ]:
        daemon.ctl("session", "revoke", *words)
        assert [holder(daemon, session) for session in sessions] == left
