"""A host's data from each release opens whole, and the host answers as it did."""

import re

import pytest

from nss.sandbox import Sandbox, build_programs

from .questions import accounts_through_nss, changed_answers, signal_fields
from .release import losses


@pytest.fixture
def empty(make_daemon, release):
    return make_daemon(release.text("host/djauth.toml"))


@pytest.fixture
def upgraded(make_daemon, release):
    daemon = make_daemon(release.text("host/djauth.toml"), start=False)
    daemon.database.write_bytes(release.read("host/djauth.sqlite3.gz"))
    daemon.snapshot.write_bytes(release.read("host/accounts.snapshot.gz"))
    daemon.start()
    return daemon


def changed_by_a_restore(daemon, backup, release):
    daemon.ctl("restore", backup)
    # A restore brings back neither the stored sessions nor the lockouts.
    about_those = re.compile(r"session|lockout|192\.0\.2\.7")
    recorded = release.lines("host/answers.jsonl.gz")
    rest = [pair for pair in recorded if not about_those.search(str(pair[0]))]
    return changed_answers(daemon, rest)


def test_the_comparison_notices_a_loss_and_allows_an_addition():
    then = {"user": {"uid": 5, "active": True}, "groups": ["ops"], "warnings": []}
    now = {"user": {"uid": 5, "active": True, "new": 1}, "groups": ["ops"], "warnings": ["!"]}
    assert list(losses(then, now)) == []
    now = {"user": {"active": 1}, "groups": ["ops", "sudo"]}
    assert len(list(losses(then, now))) == 4


def test_the_database_gives_the_same_answers_and_signals(upgraded, release):
    assert changed_answers(upgraded, release.lines("host/answers.jsonl.gz")) == []
    upgraded.stop()
    sent = signal_fields(upgraded)
    for signal, fields in release.lines("host/signals.jsonl"):
        assert set(fields) <= set(sent.get(signal, ())), signal


def test_the_backup_gives_the_same_answers(empty, release, tmp_path):
    (tmp_path / "backup").write_bytes(release.read("host/backup.gz"))
    assert changed_by_a_restore(empty, tmp_path / "backup", release) == []


def test_a_backup_of_the_upgraded_host_gives_the_same_answers(upgraded, empty, release, tmp_path):
    upgraded.ctl("backup", tmp_path / "backup")
    assert changed_by_a_restore(empty, tmp_path / "backup", release) == []


def test_the_export_brings_back_every_user_with_their_password(upgraded, empty, release, tmp_path):
    (tmp_path / "export.json").write_bytes(release.read("host/export.json.gz"))
    empty.ctl("import", tmp_path / "export.json")
    names = [
        [user["username"] for user in host.json("user", "list")["users"]]
        for host in (upgraded, empty)
    ]
    assert names[0] == names[1]
    assert empty.call("Admin.CheckPassword", username="ada", password="correct horse")["correct"]


def test_glibc_lists_the_same_accounts_before_and_after_the_daemon_starts(
    upgraded, release, tmp_path
):
    sandbox = Sandbox(tmp_path / "sandbox", build_programs(tmp_path))
    for snapshot in (release.read("host/accounts.snapshot.gz"), upgraded.snapshot.read_bytes()):
        assert accounts_through_nss(sandbox, snapshot) == release.lines("host/nss.jsonl")
