"""Django's three signals, as a stream."""

import os
import subprocess

import pytest

from support import TIMEOUT, Varlink, binary, wait_for

from .calls import PASSWORD, add_user, fails

MASK = "*" * 20


def listen(daemon, uid=None):
    connection = daemon.connect(uid)
    connection.send("io.djauth.Admin.Events", {"recent": False}, more=True)
    assert connection.receive()["signal"] == "listening"
    return connection


def test_each_signal_carries_djangos_arguments(daemon):
    add_user(daemon, "ada", password=PASSWORD)
    with listen(daemon) as stream:
        daemon.call("Auth.Authenticate", username="ada", password="mistyped", rhost="192.0.2.7")
        session = daemon.call("Auth.Login", username="ada", rhost="192.0.2.7")["session"]
        daemon.call("Auth.Logout", session=session)
        daemon.call("Auth.Logout", session=session)
        events = failed, entered, left, anonymous = [stream.receive() for _ in range(4)]

    names = ["user_login_failed", "user_logged_in", "user_logged_out", "user_logged_out"]
    assert [event["signal"] for event in events] == names
    who = {"user": "ada", "rhost": "192.0.2.7"}
    assert failed["fields"].items() >= (who | {"sender": "django.contrib.auth"}).items()
    assert MASK in failed["line"] and "mistyped" not in str(failed)
    assert entered["fields"].items() >= who.items()
    assert entered["fields"]["sender"] == left["fields"]["sender"]
    assert left["fields"]["user"] == "ada" and not anonymous["fields"].get("user")
    assert session not in str(events)
    wait_for(lambda: daemon.syslog()[-1].endswith(anonymous["line"]))
    assert all(map(str.endswith, daemon.syslog()[-4:], (event["line"] for event in events)))


@pytest.mark.parametrize("credentials", [{}, {"username": "ada"}, {"remote_user": "ada"}], ids=str)
def test_credentials_that_no_backend_takes_are_a_failed_login_too(daemon, credentials):
    assert not daemon.call("Auth.Authenticate", **credentials)["authenticated"]
    assert daemon.call("Admin.GetStatus")["signals"].get("user_login_failed") == 1


def test_a_listener_that_does_not_read_harms_nobody_and_learns_what_it_missed(daemon):
    add_user(daemon, "ada")
    count = 4000
    with listen(daemon) as slow, listen(daemon) as quick, Varlink(daemon.pam_socket) as pam:
        for number in range(count):
            origin = {"service": "sshd", "tty": str(number)}
            pam.call("io.djauth.Pam.CloseSession", user="ada", origin=origin)
            event = quick.receive()
            assert (event["fields"]["tty"], event["missed"]) == (str(number), 0)

        number, missed = -1, 0
        while number < count - 1:
            event = slow.receive()
            number, missed = number + 1 + event["missed"], missed + event["missed"]
            assert event["fields"]["tty"] == str(number)
        assert missed > 0


def test_a_listener_that_does_not_read_does_not_keep_the_daemon_from_stopping(daemon):
    with listen(daemon), Varlink(daemon.pam_socket) as pam:
        add_user(daemon, "ada")
        for _ in range(1000):
            pam.call("io.djauth.Pam.CloseSession", user="ada", origin={"service": "s" * 200})
        assert daemon.stop() == 0


def test_a_listener_who_loses_the_right_hears_no_more(daemon):
    uid = add_user(daemon, "kim", is_superuser=True, is_staff=True)["uid"]
    with listen(daemon, uid) as stream:
        daemon.call("Admin.UpdateUser", username="kim", is_active=False)
        add_user(daemon, "later")
        with fails("PermissionDenied"):
            while True:
                assert "later" not in stream.receive()["line"]


def test_djauthctl_follows(daemon):
    add_user(daemon, "earlier")
    env = os.environ | {"DJAUTH_SOCKET": str(daemon.admin_socket)}
    argv = ["timeout", str(TIMEOUT), binary("djauthctl"), "events", "--follow"]
    with subprocess.Popen(argv, env=env, stdout=subprocess.PIPE, text=True) as follower:
        try:
            assert "earlier" in follower.stdout.readline()
            daemon.call("Auth.Login", username="earlier")
            assert "user_logged_in" in follower.stdout.readline()
        finally:
            follower.terminate()
