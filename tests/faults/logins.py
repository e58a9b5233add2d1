"""Logins as the PAM module makes them, and what else the tests of this suite share."""

import os
import re
from contextlib import contextmanager
from pathlib import Path

import pytest

from support import Varlink, VarlinkError

PASSWORD = "correct horse"
LOCAL_USER = 1000
MIB = 1 << 20


def add_user(daemon, name, password=PASSWORD, perms=("djauth.login",), **fields):
    made = daemon.call("Admin.CreateUser", username=name, password=password, perms=perms, **fields)
    return made["user"]


def usernames(daemon):
    return [user["username"] for user in daemon.call("Admin.ListUsers")["users"]]


def attempt(user, password=PASSWORD, rhost="192.0.2.7"):
    """The method and parameters of PAM's auth phase under sshd."""
    origin = {"service": "sshd", "rhost": rhost}
    return "io.djauth.Pam.Authenticate", {"user": user, "password": password, "origin": origin}


def pam(daemon, method, parameters, uid=None):
    with Varlink(daemon.pam_socket, uid) as connection:
        return connection.call(method, **parameters)


def logs_in(daemon, user, password=PASSWORD, rhost="192.0.2.7"):
    """Goes through auth, account and session."""
    method, parameters = attempt(user, password, rhost)
    if pam(daemon, method, parameters)["outcome"] != "allowed":
        return False
    del parameters["password"]
    if pam(daemon, "io.djauth.Pam.CheckAccount", parameters)["outcome"] != "allowed":
        return False
    pam(daemon, "io.djauth.Pam.OpenSession", parameters)
    return True


def fails(kind, words=""):
    return pytest.raises(VarlinkError, match=rf"(?s)\.{kind} .*{words}")


def memory(daemon, field="VmHWM"):
    """In MiB. By default the most that was ever resident."""
    status = Path(f"/proc/{daemon.pid}/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+) kB", status)[1]) / 1024


@contextmanager
def acting_as(uid):
    """Connections made meanwhile are that user's. Far quicker than a fork for each."""
    os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(0)
