"""The rules for new passwords give the reasons that Django's four validators give."""

import gzip
import os
import random
from importlib.resources import files

import pytest

from support import Varlink

from .calls import PASSWORD, add_user, call_as, fails
from .pair import Pair

DJANGOS_LIST = files("django.contrib.auth") / "common-passwords.txt.gz"
ADA = {
    "username": "ada_l",
    "first_name": "Zoë",
    "last_name": "Lovelace-King",
    "email": "countess@math.example.org",
}
PIECES = [*ADA.values(), "ECALEVOL", "math", "Password", "qwerty", "123", "45678", "٣٤٥٦", " ", "!"]


def change(daemon, new_password):
    who = {"user": "ada_l", "origin": {"service": "passwd"}, "old_password": PASSWORD}
    with Varlink(daemon.pam_socket) as pam:
        return pam.call("io.djauth.Pam.ChangePassword", new_password=new_password, **who)


def test_the_reasons_are_djangos():
    rng, seen = random.Random(1), set()
    passwords = {*PIECES, *("".join(rng.choices(PIECES, k=rng.randint(2, 3))) for _ in range(20))}
    with Pair() as pair:
        daemon = pair.daemon
        daemon.config.write_text(f"passwords.rules.common_passwords_file = '{DJANGOS_LIST}'")
        daemon.call("Admin.Reload")
        pair.compare("CreateUser", **ADA)
        for password in sorted(passwords):
            expected = pair.ask_django("ValidatePassword", username="ada_l", password=password)
            actual = daemon.call("Admin.SetPassword", username="ada_l", password=password)
            assert actual["warnings"] == expected["reasons"], password
            seen |= set(expected["reasons"]) or {"accepted"}
    # Four attributes, three other rules, and a password that breaks none.
    assert len(seen) == 8, seen


@pytest.mark.skipif(
    "DJAUTH_COMMON_PASSWORDS" not in os.environ, reason="only make builds Django's list in"
)
def test_the_built_in_list_holds_djangos(daemon):
    """Older lists lack most of those with odd characters, and have others only with capitals."""
    words = gzip.decompress(DJANGOS_LIST.read_bytes()).decode().splitlines()
    odd = [word for word in words if not word.isascii() or " " in word or '"' in word]
    sam = add_user(daemon, "sam", is_staff=True, perms=["auth.add_user"])["uid"]
    for word in [*odd, *random.Random(1).sample(words, 100), "JakCgt333"]:
        with fails("Invalid", "too common"):
            call_as(daemon, sam, "Admin.CreateUser", username="new", password=word)


def test_an_empty_list_is_a_warning(make_daemon, tmp_path):
    file = tmp_path / "common.txt"
    file.write_bytes(b"\xef\xbb\xbf\r\n")
    daemon = make_daemon(f"passwords.rules.common_passwords_file = '{file}'")
    for words in (["status"], ["doctor"], ["config", "reload"], ["config", "check", daemon.config]):
        result = daemon.ctl(*words, check=False)
        assert f"{file} is empty" in result.stdout + result.stderr, words
    file.write_text("hunter2\n")
    assert "is empty" not in daemon.ctl("status").stdout


def test_they_bind_users_and_staff(daemon):
    add_user(daemon, "ada_l", password=PASSWORD)
    sam = add_user(daemon, "sam", is_staff=True, perms=["auth.add_user", "auth.change_user"])["uid"]
    for method, name in [("Admin.SetPassword", "ada_l"), ("Admin.CreateUser", "new")]:
        with fails("Invalid", "too short.*too common.*entirely numeric"):
            call_as(daemon, sam, method, username=name, password="123456")
    for password, reasons in [("123456", 3), (PASSWORD, 1)]:
        verdict = change(daemon, password)
        assert (verdict["outcome"], len(verdict["messages"])) == ("password_rejected", reasons)
    assert change(daemon, "battery staple")["outcome"] == "allowed"
