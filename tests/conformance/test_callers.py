"""Who may make which call. The calls come from introspection, so a new one cannot be missed."""

import pytest

from support import Daemon, Varlink, VarlinkError

from .calls import KEY, LOCAL_USER, PASSWORD, WWW_DATA, add_user, call_as, fails, methods, stored

ABOUT_ONESELF = {
    f"Admin.{name}"
    for name in (
        "ShowUser",
        "AddKeys",
        "ListKeys",
        "RemoveKey",
        "BeginTotp",
        "ConfirmTotp",
        "RemoveTotp",
    )
}


@pytest.fixture(scope="module")
def daemon():
    with Daemon("callers.auth = ['www-data']\nmail.sendmail = '/bin/false'") as started:
        add_user(started, "ada", password=PASSWORD, perms=["djauth.login"])
        yield started


def not_refused(daemon, uid, interface):
    """The methods that got further than the check of the caller."""
    passed = set()
    for method, parameters in methods(daemon, interface).items():
        if method == "Admin.ChangeGrants":
            parameters["username"] = "ada"
        try:
            call_as(daemon, uid, method, **parameters)
        except VarlinkError as error:
            assert error.error.startswith("io.djauth.Error."), method
            if error.error.endswith("PermissionDenied"):
                continue
        passed.add(method)
    return passed


def test_a_listed_account_gets_io_djauth_auth_and_nothing_else(daemon):
    assert not_refused(daemon, WWW_DATA, "Auth") == set(methods(daemon, "Auth"))
    before = stored(daemon)
    assert len(methods(daemon, "Admin")) > 40
    assert not_refused(daemon, WWW_DATA, "Admin") == set()
    origin = {"service": "passwd"}
    with fails("PermissionDenied"):
        call_as(
            daemon, WWW_DATA, "Pam.ResetPassword", user="ada", new_password="x" * 9, origin=origin
        )
    assert stored(daemon) == before


def test_a_listed_account_can_run_a_web_login(daemon):
    def ask(method, **parameters):
        return call_as(daemon, WWW_DATA, f"Auth.{method}", **parameters)

    assert not ask("Authenticate", username="ada", password="wrong")["authenticated"]
    assert ask("Authenticate", username="ada", password=PASSWORD)["backend"] == "model"
    session = ask("Login", username="ada")["session"]
    assert ask("GetUser", session=session)["user"]["username"] == "ada"
    assert ask("HasPerm", username="ada", perm="djauth.login")["allowed"]


def test_it_is_not_trusted_on_the_pam_socket(daemon):
    parameters = {"user": "ada", "password": PASSWORD, "origin": {"service": "web"}}
    for uid, outcome in [(WWW_DATA, "refused"), (0, "allowed")]:
        with Varlink(daemon.pam_socket, uid) as connection:
            assert connection.call("io.djauth.Pam.Authenticate", **parameters)["outcome"] == outcome


@pytest.mark.parametrize("uid", [LOCAL_USER, 123_456])
def test_any_other_local_account_gets_nothing(daemon, uid):
    assert not_refused(daemon, uid, "Auth") | not_refused(daemon, uid, "Admin") == set()


@pytest.mark.parametrize("fields", [{}, {"is_staff": True}, {"is_superuser": True}], ids=str)
def test_a_user_without_staff_rights_reaches_only_their_own_account(daemon, fields):
    uid = add_user(daemon, "-".join(["kim", *fields]), **fields)["uid"]
    assert not_refused(daemon, uid, "Admin") == ABOUT_ONESELF
    for method, parameters in methods(daemon, "Admin").items():
        if method in ABOUT_ONESELF:
            with fails("PermissionDenied"):
                call_as(daemon, uid, method, username="ada", **parameters)
    for method, parameters in methods(daemon, "Auth").items():
        if method not in ("Auth.WithPerm", "Auth.GetUser", "Auth.Logout"):
            parameters["username"] = "ada"
        with fails("PermissionDenied"):
            call_as(daemon, uid, method, **parameters)
    assert call_as(daemon, uid, "Admin.AddKeys", keys=[KEY])["keys"]


def test_a_djauth_user_with_a_listed_name_is_not_listed(make_daemon):
    daemon = make_daemon("callers.auth = ['webapp']")
    with fails("PermissionDenied"):
        call_as(daemon, add_user(daemon, "webapp")["uid"], "Auth.WithPerm", perm="djauth.login")


def test_root_on_the_pam_socket_is_no_administrator(daemon):
    reset = {"user": "ada", "new_password": "another one", "origin": {"service": "passwd"}}
    calls = methods(daemon, "Auth") | methods(daemon, "Admin") | {"Pam.ResetPassword": reset}
    with Varlink(daemon.pam_socket) as connection:
        for method, parameters in calls.items():
            with fails("(InterfaceNotFound|MethodNotFound|PermissionDenied)"):
                connection.call(f"io.djauth.{method}", **parameters)
