"""Imported hashes at login."""

import json
import sqlite3
from contextlib import closing

import pytest

from support import REPO, wait_for

from .checks import found, hashes, load, logs_in, md5, user

# Made by Django, its older versions' formulas and libcrypt; see hashers/tests/make_vectors.py.
VECTORS = json.loads((REPO / "hashers/tests/vectors.json").read_text())["cheap"]
COSTLY = {
    "rounds": "pbkdf2_sha256$4000000000$salt$" + "A" * 43 + "=",
    "memory": "argon2$argon2id$v=19$m=2000000000,t=2,p=8$c29tZXNhbHQ$VgExCLW7jho2yYDBEvqCpg",
    "bcrypt": "bcrypt$$2b$31$wqn3nhFAprVhi.QGjrHDsOBOtEPYqU5yS9iQXN7kD7J0qmYvcIc0a",
    "scrypt": "scrypt$1073741824$salt$8$1$" + "A" * 86 + "==",
    "crypt": "$5$rounds=999999999$saltstring$vc6YOOogU4kWVvwga8e9zTFgKcy4tb5LaPxIiPJzqEC",
}


def test_every_kind_of_hash_logs_in_and_is_upgraded(daemon):
    given = [encoded for _, password, encoded in VECTORS if password == "correct horse"]
    given = {f"user{number}": encoded for number, encoded in enumerate(given)}
    report = load(daemon, [user(name, password=encoded) for name, encoded in given.items()])
    assert len(given) > 20 and not found(report, "unverifiable_hash")
    for name in given:
        assert not logs_in(daemon, name, "correct horsf"), given[name]
        assert logs_in(daemon, name, "correct horse"), given[name]
    current = "argon2$argon2id$v=19$m=102400,t=2,p=8$"
    wait_for(lambda: all(encoded.startswith(current) for encoded in hashes(daemon).values()))
    assert logs_in(daemon, "user0", "correct horse")


def test_only_a_good_login_upgrades_and_a_repeated_import_keeps_it(make_daemon):
    daemon = make_daemon('passwords.hasher = "pbkdf2_sha256"')
    load(daemon, [user("ada"), user("bob")])
    assert not logs_in(daemon, "bob", "wrong") and logs_in(daemon, "ada", "old secret")
    wait_for(lambda: hashes(daemon)["ada"].startswith("pbkdf2_sha256$1000000$"))
    upgraded = hashes(daemon)
    assert upgraded["bob"] == md5("old secret")
    load(daemon, [user("ada"), user("bob")])
    assert hashes(daemon) == upgraded


def test_an_upgrade_does_not_overwrite_a_password_changed_meanwhile(daemon):
    load(daemon, [user("ada"), user("bob")])
    # The open transaction hides the change from the logins, and holds their upgrades back.
    with closing(sqlite3.connect(daemon.database, timeout=60)) as db, db:
        db.execute("UPDATE users SET password = ? WHERE username = 'ada'", [md5("new secret")])
        assert logs_in(daemon, "ada", "old secret") and logs_in(daemon, "bob", "old secret")
    wait_for(lambda: hashes(daemon)["bob"].startswith("argon2$"))
    assert hashes(daemon)["ada"] == md5("new secret")


def test_hashes_that_cannot_be_verified_are_named_and_never_run(daemon):
    given = COSTLY | {"foreign": "phpass$abc", "plain": "hunter2", "cut": "pbkdf2_sha256$10$salt"}
    people = [user(name, password=encoded) for name, encoded in given.items()]
    report = load(daemon, [*people, user("unusable", password="!x"), user("fine")])
    named = found(report, "unverifiable_hash")
    assert named.keys() == given.keys()
    assert all("than this host allows" in named[name] for name in COSTLY)
    assert "hunter2" not in json.dumps(report)
    # Running any of the costly ones would take far longer than a call may.
    assert not any(logs_in(daemon, name, "hunter2") for name in given)


@pytest.mark.parametrize(
    ("algorithm", "advice"), [("crypt_sha512", "cannot read"), ("md5", "MD5PasswordHasher")]
)
def test_export_says_what_django_lacks(daemon, algorithm, advice):
    load(daemon, [user("ada", password=next(it[2] for it in VECTORS if it[0] == algorithm))])
    assert advice in daemon.ctl("export").stderr


def test_export_warns_of_a_name_that_misleads_loaddata(daemon, tmp_path):
    assert daemon.json("export", tmp_path / "users.json")["warnings"] == []
    assert "ends in .json" in daemon.ctl("export", tmp_path / "users.json.gz").stderr
