"""Sites that real Django made, in every form, and the way back through its loaddata."""

import json
import os
import re
import shutil
import sqlite3
import stat
import zipfile
from contextlib import closing

import pytest

from sites import Site

from . import checks
from .checks import assert_is_site, assert_passwords_work, found, refused, users

INCOMPLETE = ["ids-only.json", "auth-with-ids.json"]
COMPLETE = [name for name in checks.DUMPS if name not in INCOMPLETE] + ["site.sqlite3"]


@pytest.mark.parametrize("form", COMPLETE)
def test_each_form_gives_djangos_answers(site, daemon, tmp_path, form):
    daemon.ctl("import", shutil.copy(site.folder / form, tmp_path / "no-extension"))
    assert_is_site(daemon, site.facts)


def test_one_form_after_another_changes_nothing(site, daemon):
    daemon.ctl("import", site.sqlite)
    for form in COMPLETE:
        report = daemon.json("import", site.folder / form)
        assert report["unchanged_users"] == len(site.facts["users"]), form
        assert not found(report, "group_changed") and not found(report, "gains_sudo"), form


@pytest.mark.parametrize("form", ["natural.xml", "whole.json.gz", "site.sqlite3"])
def test_standard_input(site, daemon, form):
    daemon.ctl("import", "-", input=os.fsdecode((site.folder / form).read_bytes()))
    assert_is_site(daemon, site.facts)


def test_a_zip_file(site, daemon, tmp_path):
    with zipfile.ZipFile(tmp_path / "dump.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(site.folder / "whole.json", "whole.json")
    daemon.ctl("import", tmp_path / "dump.zip")
    assert_is_site(daemon, site.facts)


@pytest.mark.parametrize("form", INCOMPLETE)
def test_ids_that_the_dump_does_not_explain_are_refused(site, daemon, form):
    assert "--natural-foreign" in refused(daemon, site.folder / form)


SAVED = {
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "stray output": lambda text: f"Loading .env\n[INFO] 12:00:01 {{ready}}\n{text}".encode(),
    "no zone": lambda text: re.sub(r"(:\d\d\.\d+)(Z|\+00:00)", r"\1", text).encode(),
}


@pytest.mark.parametrize("form", ["natural.json", "natural.jsonl", "natural.xml", "natural.yaml"])
def test_files_as_people_save_them(site, daemon, write, form):
    clean = site.folder / form
    daemon.ctl("import", clean)
    for how, save in SAVED.items():
        assert (saved := save(clean.read_text())) != clean.read_bytes(), how
        # Each variant must be the same people, and must leave the host nothing to overwrite.
        for options in ([], ["--overwrite"]):
            report = daemon.json("import", write(saved), *options)
            assert report["unchanged_users"] == len(site.facts["users"]), how
            assert not found(report, "group_added") and not found(report, "group_changed"), how


def test_the_report_and_the_awkward_names(site, daemon):
    rehearsal = daemon.json("import", site.folder / "whole.json", "--dry-run")
    assert rehearsal["dry_run"] and users(daemon) == {}
    report = daemon.json("import", site.folder / "whole.json")
    assert report["findings"] == rehearsal["findings"]

    for kind, fact in [("gains_login", "may_log_in"), ("gains_sudo", "may_sudo")]:
        wanted = sorted(name for name, it in site.facts["users"].items() if it[fact])
        assert list(found(report, kind)) == wanted and 0 < len(wanted) < len(site.facts["users"])

    unsafe = found(report, "no_unix_account")
    reasons = {"Ada": "clashes", "4711": "number", "-n": "starts", ".x": "starts", "root": "trusts"}
    assert unsafe.keys() == reasons.keys()
    assert all(reasons[name] in detail for name, detail in unsafe.items())
    for name, it in users(daemon).items():
        assert it["unix_name"] == (None if name in unsafe else name)
    assert {it["name"]: it["unix_name"] for it in daemon.call("Admin.ListGroups")["groups"]} == {
        "Night Shift": "night-shift",
        "night-shift": None,
        "sudo": None,
        "Wheel": None,
        "Q&A: <north>, 'south'": "q-a-north-south",
        "Données": "données",
        "运营": "运营",
    }
    assert found(report, "no_unix_group").keys() == {"night-shift", "sudo", "Wheel"}


def test_the_round_trip_through_loaddata(site, daemon, tmp_path):
    daemon.ctl("import", site.sqlite)
    assert_passwords_work(daemon, site.facts)
    fixture = tmp_path / "export.json"
    assert "argon2" in daemon.ctl("export", fixture).stderr
    assert stat.S_IMODE(fixture.stat().st_mode) == 0o600

    back = Site(tmp_path).load(fixture, site.facts["passwords"])
    assert back["answers"] == site.facts["answers"]
    for name, it in site.facts["users"].items():
        assert back["users"][name] | {"hash": it["hash"]} == it
    # Both upgraded hashes and untouched ones have made the trip.
    assert {
        it["hash"] == site.facts["users"][name]["hash"] for name, it in back["users"].items()
    } == {True, False}
    assert daemon.json("import", fixture)["unchanged_users"] == len(back["users"])


def test_a_custom_user_model_is_found_and_goes_back(make_daemon, tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("custom"), custom=True)
    dumps = {"whole.json": [], "whole.xml": ["--format=xml"], "natural.json": checks.NATURAL}
    facts = site.populate(2, dumps)
    for form in [*dumps, "site.sqlite3"]:
        daemon = make_daemon()
        assert "email" in daemon.ctl("import", site.folder / form).stdout
        assert_is_site(daemon, facts)

    fixture = site.folder / "export.json"
    daemon.ctl("export", fixture, "--user-model=people.Person", "--username-field=email")
    back = Site(tmp_path_factory.mktemp("back"), custom=True).load(fixture, facts["passwords"])
    assert back["users"] == facts["users"]


def test_a_database_in_use_is_read_whole_and_left_as_it_is(site, daemon, tmp_path):
    path = shutil.copy(site.sqlite, tmp_path / "live.sqlite3")
    with closing(sqlite3.connect(path, isolation_level=None)) as live:
        live.execute("PRAGMA journal_mode = WAL")
        live.execute("UPDATE auth_user SET first_name = 'In the log' WHERE username = 'ada'")
        before = path.read_bytes()
        daemon.ctl("import", path)
        assert path.read_bytes() == before
    assert users(daemon)["ada"]["first_name"] == "In the log"


def altered(site, folder, sql):
    path = shutil.copy(site.sqlite, folder / "altered.sqlite3")
    with closing(sqlite3.connect(path)) as db:
        db.executescript(sql)
    return path


def test_a_damaged_database_is_refused_with_the_place(site, daemon, tmp_path):
    for sql, cause in [
        ("DROP TABLE auth_user_groups", '"auth_user_groups"'),
        ("DROP TABLE auth_user_user_permissions", '"auth_user_user_permissions"'),
        ("UPDATE auth_user SET last_name = CAST(x'ff' AS TEXT) WHERE id = 3", 'key "3"'),
    ]:
        assert cause in refused(daemon, altered(site, tmp_path, sql))


def test_the_last_day_of_the_calendar_is_no_time(site, daemon, tmp_path):
    never = "9999-12-31 23:59:59"
    daemon.ctl("import", altered(site, tmp_path, f"UPDATE auth_user SET last_login = '{never}'"))
    checks.load(daemon, [checks.user("from-a-dump", last_login=never)])
    assert [it["last_login"] for it in users(daemon).values()] == [None] * 25


def test_a_model_without_is_active_is_pointed_out(site, daemon, tmp_path):
    def is_noted(report):
        return any("everyone is active" in note for note in report["notes"])

    renamed = altered(site, tmp_path, "ALTER TABLE auth_user RENAME is_active TO paid")
    assert "--active-when" in refused(daemon, renamed)
    dropped = altered(site, tmp_path, "ALTER TABLE auth_user DROP is_active")
    assert is_noted(daemon.json("import", dropped, "--dry-run"))
    assert not is_noted(daemon.json("import", site.sqlite, "--dry-run"))
    for fields, noted in [({}, True), ({"is_active": False}, False)]:
        member = checks.user("x", last_login=None, **fields) | {"model": "club.member"}
        assert is_noted(checks.load(daemon, [member], "--dry-run")) == noted


def test_a_site_in_several_files(site, daemon, write):
    objects = json.loads((site.folder / "whole.json").read_text())
    people = [it for it in objects if it["model"] == "auth.user"]
    rest = [it for it in objects if it["model"] != "auth.user"]
    daemon.ctl("import", write(json.dumps(people), "users"), write(json.dumps(rest), "rest"))
    assert_is_site(daemon, site.facts)
