"""Backups while the daemon works, and restores of whole and of damaged ones."""

import hashlib
import random
import sqlite3
import stat
from contextlib import closing

import pytest

from support import Daemon

from .changes import GROUPS, Changes, in_glibc, in_the_daemon
from .logins import add_user, logs_in, usernames

TRAILER = b"\ndjauth-backup sha256 "


def restore(daemon, path, *options, check=True):
    return daemon.ctl("restore", path, *options, check=check)


def test_a_backup_among_writes_holds_one_moment(make_daemon, sandbox, tmp_path):
    busy = make_daemon()
    for name, gid in GROUPS.items():
        busy.call("Admin.CreateGroup", name=name, gid=gid)
    changes, states = Changes(random.Random(1)), [{}]
    with busy.connect() as connection:
        for _ in range(150):
            method, parameters, after = changes.next(states[-1])
            connection.send(f"io.djauth.Admin.{method}", parameters)
            states.append(after)
        for number in range(1, len(states)):
            connection.receive()
            if number == 10:
                busy.ctl("backup", tmp_path / "backup")
    assert stat.S_IMODE((tmp_path / "backup").stat().st_mode) == 0o600

    other = make_daemon(state_dir=sandbox.state_dir)
    running = sandbox.start()
    assert in_glibc(running) == ({}, {})
    restore(other, tmp_path / "backup")
    assert in_the_daemon(other)[0] in states[10:]
    assert in_glibc(running) == in_the_daemon(other)


def test_a_restore_brings_back_accounts_but_not_ids_or_sessions(daemon, tmp_path):
    session = daemon.call("Auth.Login", username="ada")["session"]
    daemon.ctl("backup", tmp_path / "backup")
    daemon.call("Auth.Logout", session=session)
    bob = add_user(daemon, "bob")
    daemon.call("Admin.DeleteUser", username="ada")

    restore(daemon, tmp_path / "backup", "--dry-run")
    assert usernames(daemon) == ["bob"]
    restore(daemon, tmp_path / "backup")
    daemon.kill()
    daemon.start()

    assert logs_in(daemon, "ada") and not logs_in(daemon, "bob")
    assert daemon.call("Auth.GetUser", session=session)["user"]["is_anonymous"]
    newcomer = add_user(daemon, "bob", None)
    assert newcomer["uid"] != bob["uid"] and newcomer["home"] != bob["home"]


@pytest.fixture(scope="module")
def saved():
    """A daemon with ada and bob, and a backup from before bob."""
    with Daemon() as daemon:
        add_user(daemon, "ada")
        daemon.ctl("backup", daemon.dir / "backup")
        add_user(daemon, "bob", None)
        yield daemon, (daemon.dir / "backup").read_bytes()


def sealed(database):
    return database + TRAILER + hashlib.sha256(database).hexdigest().encode() + b"\n"


def after_sql(sql):
    """A backup with a right checksum, as if the database had been like this."""

    def spoil(backup, scratch):
        scratch.write_bytes(backup.rpartition(TRAILER)[0])
        with closing(sqlite3.connect(scratch)) as db:
            db.executescript(sql)
        return sealed(scratch.read_bytes())

    return spoil


def lose_pages(backup, _):
    database = backup.rpartition(TRAILER)[0]
    return sealed(database[:-16384] + bytes(16384))


DAMAGE = {
    "empty": (lambda *_: b"", "empty|checksum"),
    "cut short": (lambda backup, _: backup[: len(backup) // 2], "checksum"),
    "one letter": (lambda backup, _: backup.replace(b"/home/ada", b"/home/adb"), "checksum"),
    "line ends": (lambda backup, _: backup.replace(b"\n", b"\r\n"), "checksum"),
    "a fixture": (lambda *_: b'[{"model": "auth.user"}]' * 9, "not from djauthctl backup"),
    "no database": (lambda *_: sealed(b"junk" * 2000), "damaged"),
    "lost pages": (lose_pages, "damaged"),
    "lost row": (after_sql("DELETE FROM users"), "damaged"),
    "lost table": (after_sql("DROP TABLE ssh_keys"), "damaged"),
    "newer": (after_sql("PRAGMA user_version = 9999"), "newer djauth"),
    "foreign": (after_sql("PRAGMA application_id = 7"), "not djauth's"),
}


@pytest.mark.parametrize("name", DAMAGE)
def test_a_damaged_backup_is_refused_and_changes_nothing(saved, tmp_path, name):
    (daemon, backup), (spoil, words) = saved, DAMAGE[name]
    path = tmp_path / "backup"
    path.write_bytes(spoil(backup, path))
    snapshot = daemon.snapshot.read_bytes()
    for options in (["--dry-run"], []):
        refused = restore(daemon, path, *options, check=False)
        assert refused.returncode >= 2
        assert any(word in refused.stderr for word in words.split("|")), refused.stderr
    assert usernames(daemon) == ["ada", "bob"]
    assert daemon.snapshot.read_bytes() == snapshot
    assert not list(daemon.state_dir.glob("scratch*"))
