"""Whose failures count against whom, and what clears them."""

import base64
import hmac
import sqlite3
import struct
import time
from contextlib import closing

import pytest

from support import Daemon, wait_for

from .logins import LOCAL_USER, PASSWORD, add_user, attempt, pam

AUTHENTICATE = "io.djauth.Pam.Authenticate"


@pytest.fixture(scope="module")
def daemon():
    with Daemon("lockout.max_failures = 2") as started:
        yield started


def outcome(daemon, user, password, origin, uid=None):
    parameters = {"user": user, "password": password, "origin": {"service": "login", **origin}}
    return pam(daemon, AUTHENTICATE, parameters, uid)["outcome"]


def failures(daemon, user):
    listed = daemon.call("Admin.ListLockouts", username=user)["lockouts"]
    return {each["source"]: each["failures"] for each in listed}


def enrol(daemon, user):
    """Returns the recovery codes."""
    secret = daemon.call("Admin.BeginTotp", username=user)["secret"]
    step = struct.pack(">Q", int(time.time()) // 30)
    digest = hmac.digest(base64.b32decode(secret), step, "sha1")
    number = struct.unpack_from(">I", digest, digest[-1] & 15)[0] & 0x7FFFFFFF
    confirmed = daemon.call("Admin.ConfirmTotp", username=user, code=f"{number % 10**6:06}")
    return confirmed["recovery_codes"]


def verify(daemon, user, code, origin, uid=None):
    origin = {"service": "login", **origin}
    parameters = {"user": user, "code": code, "origin": origin, "after_password": True}
    return pam(daemon, "io.djauth.Pam.VerifyCode", parameters, uid)["outcome"]


def test_each_kind_of_source_is_counted_apart(daemon):
    add_user(daemon, "ada")
    sources = {
        "192.0.2.7": {"rhost": "::ffff:192.0.2.7"},
        "2001:db8::/64": {"rhost": "2001:db8::7"},
        # A host's name cannot pass for another kind of source.
        "host:any": {"rhost": "ANY"},
        "host:local:localuser": {"rhost": "local:localuser"},
        "local:localuser": {"uid": LOCAL_USER},
        "service:imap": {"service": "imap"},
    }
    for origin in sources.values():
        assert [outcome(daemon, "ada", "wrong", origin) for _ in range(2)] == ["refused"] * 2
        assert outcome(daemon, "ada", PASSWORD, origin) == "locked_out"
    assert outcome(daemon, "ada", PASSWORD, {"service": "login"}) == "allowed"

    daemon.kill()
    daemon.start()
    assert failures(daemon, "ada") == dict.fromkeys(sources, 2)
    for source in sources:
        assert daemon.call("Admin.ClearLockouts", username="ada", source=source)["count"] == 1


def test_a_user_cannot_choose_their_source(daemon):
    uid = add_user(daemon, "Kim", unix_name="kim")["uid"]
    for origin in ({"rhost": "192.0.2.1"}, {"uid": LOCAL_USER, "ruser": "root", "service": "x"}):
        assert outcome(daemon, "kim", "wrong", origin, uid) == "refused"
    assert failures(daemon, "Kim") == {"local:kim": 2}


def test_guesses_sent_together_do_not_outnumber_the_limit(daemon, connect):
    add_user(daemon, "lee")
    crowd = connect(daemon.pam_socket, 30)
    for connection in crowd:
        connection.send(*attempt("lee", "wrong"))
    assert [each.receive()["outcome"] for each in crowd].count("refused") == 2


def test_a_code_clears_the_count_only_on_a_trusted_callers_word(daemon):
    uid = add_user(daemon, "eve")["uid"]
    codes = enrol(daemon, "eve")
    assert outcome(daemon, "eve", "wrong", {}, uid) == "refused"
    assert verify(daemon, "eve", codes[0], {}, uid) == "allowed"
    assert failures(daemon, "eve") == {"local:eve": 1}
    assert verify(daemon, "eve", codes[1], {"uid": uid}) == "allowed"
    assert failures(daemon, "eve") == {}


def test_wrong_codes_count_from_any_source_and_a_recovery_code_gets_past(daemon):
    add_user(daemon, "bob")
    codes = enrol(daemon, "bob")
    outcomes = [verify(daemon, "bob", "wrong", {"rhost": f"192.0.2.{n}"}) for n in range(3)]
    assert outcomes == ["refused", "refused", "locked_out"]
    assert failures(daemon, "bob")["any"] == 2
    owner = {"rhost": "192.0.2.9"}
    assert [verify(daemon, "bob", codes[0], owner) for _ in range(2)] == ["allowed", "refused"]


def test_each_ipv4_client_has_one_count_and_so_has_loopback(daemon):
    add_user(daemon, "nat")
    for rhost in ("64:ff9b::192.0.2.7", "64:ff9b::192.0.2.8", "192.0.2.8", "127.0.0.9", "::1"):
        assert outcome(daemon, "nat", "wrong", {"rhost": rhost}) == "refused"
    assert failures(daemon, "nat") == {"127.0.0.1": 2, "192.0.2.7": 1, "192.0.2.8": 2}
    assert outcome(daemon, "nat", PASSWORD, {"rhost": "127.3.2.1"}) == "locked_out"
    assert outcome(daemon, "nat", PASSWORD, {"rhost": "64:ff9b::192.0.2.9"}) == "allowed"


def test_failures_under_a_clock_that_ran_ahead_last_their_configured_time(make_daemon):
    daemon = make_daemon("lockout.max_failures = 1")
    add_user(daemon, "ada")
    assert outcome(daemon, "ada", "wrong", {}) == "refused"
    daemon.stop()
    with closing(sqlite3.connect(daemon.database)) as db, db:
        assert db.execute("UPDATE failures SET last_at = last_at + 28800000000").rowcount == 1
    daemon.config.write_text("lockout = { max_failures = 1, duration_seconds = 1 }")
    daemon.start()
    wait_for(lambda: outcome(daemon, "ada", PASSWORD, {}) == "allowed")


@pytest.mark.parametrize("name", ["djauthctl", "passwd"])
def test_a_reset_lifts_the_lockouts_of_passwords_and_names_that_of_codes(daemon, name):
    add_user(daemon, name)
    enrol(daemon, name)
    for _ in range(2):
        outcome(daemon, name, "wrong", {})
        verify(daemon, name, "wrong", {"rhost": "192.0.2.1"})
    new = "battery staple"
    if name == "passwd":
        given = {"user": name, "new_password": new, "origin": {"service": "passwd"}}
        said = str(daemon.call("Pam.ResetPassword", **given)["messages"])
    else:
        said = daemon.ctl("user", "passwd", name, "--password-stdin", input=new).stderr
    assert "lockout is lifted" in said and f"djauthctl lockout clear {name}" in said
    assert failures(daemon, name) == {"any": 2}
    assert outcome(daemon, name, new, {}) == "code_required"


def test_a_lockout_follows_a_rename(daemon):
    add_user(daemon, "before")
    assert [outcome(daemon, "before", "wrong", {}) for _ in range(2)] == ["refused"] * 2
    daemon.call("Admin.UpdateUser", username="before", new_username="after")
    assert outcome(daemon, "after", PASSWORD, {}) == "locked_out"
    assert failures(daemon, "before") == {}


def test_a_password_typed_as_a_name_is_kept_nowhere(daemon, tmp_path):
    typed = "Tr0ub4dor&3"
    add_user(daemon, "Known", unix_name="")
    outcomes = [outcome(daemon, typed, "x", {"tty": "tty1"}) for _ in range(3)]
    assert outcomes == ["refused", "refused", "locked_out"]
    assert outcome(daemon, "another", "x", {}) == "refused"
    assert outcome(daemon, typed, "x", {}, LOCAL_USER) == "refused"
    outcome(daemon, "Known", "x", {})
    outcome(daemon, "stranger", "x", {"rhost": "192.0.2.7"})
    wait_for(lambda: 'user="stranger"' in str(daemon.syslog()))
    assert 'user="Known"' in str(daemon.syslog())
    assert f'user_locked_out user="{"*" * 20}"' in str(daemon.syslog())
    daemon.ctl("backup", tmp_path / "backup")
    shown = [daemon.ctl(*words).stdout for words in (["lockout", "list"], ["events"])]
    assert typed not in str([*shown, daemon.syslog(), daemon.stderr()])
    for path in (tmp_path / "backup", *daemon.state_dir.iterdir()):
        assert typed.encode() not in path.read_bytes()
