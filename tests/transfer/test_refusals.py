"""Bad sources, wrong callers and interruptions change nothing."""

import grp
import gzip
import json
import os
import pwd
import sqlite3
import subprocess
from contextlib import closing

import pexpect
import pytest

from support import TIMEOUT, VarlinkError, binary, wait_for

from .checks import LOGIN, SUDO, found, group, load, refused, user, users

MANY = [user(f"user{number}", number) for number in range(6000)]
ADMIN = "io.djauth.Admin."


def batch(*names, **fields):
    blank = dict.fromkeys(["password", "email", "first_name", "last_name"], "")
    flags = dict.fromkeys(["is_active", "is_staff", "is_superuser"], True)
    people = [
        {"username": name, "groups": [], "permissions": []} | blank | flags | fields
        for name in names
    ]
    return {"content_types": [], "permissions": [], "groups": [], "users": people}


def apply(connection):
    connection.send(ADMIN + "ApplyImport", more=True)
    return connection.receive()


def person(model, **fields):
    return {"model": model, "fields": {"password": "!", "last_login": None} | fields}


BAD = {
    "empty": ("", "is empty"),
    "not a dump": ("Sign in", "neither dumpdata output"),
    "cut short": (json.dumps(MANY)[:-40], "cut short"),
    "a late bad date": (json.dumps([*MANY, user("x", last_login="01/02/2024")]), "01/02/2024"),
    "a name twice": (json.dumps([*MANY, user("user7", 9999)]), 'two users named "user7"'),
    "two models": (
        json.dumps([person("a.b", email="x"), person("c.d", email="y")]),
        "--user-model",
    ),
    "no name field": (json.dumps([person("a.b", badge="x", phone="y")]), "--username-field"),
    "a dotted app": (json.dumps([user("x", perms=[["a", "b.c", "d"]])]), "cannot contain a dot"),
    "too deep": ('[{"model": "a.b", "fields": ' + "[" * 100_000, "limit of 100 levels"),
    "a long record": (json.dumps([user("x", first_name="y" * 400_000)]), "past the limit"),
    "a bomb": (gzip.compress(b'[{"model": "' + b"a" * (64 << 20), 1), "limit of 16 MiB"),
    "cyrillic": (json.dumps([user("Иван")], ensure_ascii=False).encode("cp1251"), "--encoding"),
}


def test_a_bad_source_is_refused_with_its_cause(daemon, write):
    load(daemon, [user("ada")])
    for name, (content, cause) in BAD.items():
        assert cause in refused(daemon, write(content)), name
    assert "No such file" in refused(daemon, "/no/such/dump.json", status=8)


def test_options_settle_what_is_ambiguous(daemon, write):
    daemon.ctl("import", write(BAD["two models"][0]), "--user-model=c.D")
    daemon.ctl("import", write(BAD["no name field"][0]), "--username-field=badge")
    daemon.ctl("import", write(BAD["cyrillic"][0]), "--encoding=cp1251")
    western = json.dumps([user("zoë", last_name="O’Neil")], ensure_ascii=False).encode("cp1252")
    assert "Windows-1252" in daemon.ctl("import", write(western)).stdout
    assert users(daemon).keys() == {"y", "x", "Иван", "zoë"}
    assert users(daemon)["zoë"]["last_name"] == "O’Neil"


def test_a_sites_text_stays_text(daemon):
    evil = "eve\nGain sudo (0):\x1b[2J"
    people = [user(evil, is_superuser=True), user("x" * 255), user("ada", last_name="é" * 200)]
    text = daemon.ctl("import", "-", input=json.dumps(people)).stdout
    assert "\x1b" not in text and text.count("\nGain sudo") == 1
    assert "Skipped users (1)" in text and "last_name: cut" in text
    assert users(daemon)[evil]["unix_name"] is None
    [line] = wait_for(lambda: [it for it in daemon.syslog() if 'action="import"' in it])
    assert 'users_added="2"' in line and 'gain_sudo="1"' in line and "\n" not in line.rstrip()


def test_the_report_follows_the_config(make_daemon):
    daemon = make_daemon(
        '[access]\nlogin_groups = ["ops"]\nservices = { vsftpd = "a.ftp" }\n'
        'local_groups = { docker = "a.docker" }\n[deny]\nusers = ["boss"]\n'
        '[auth]\nbackends = ["deny", "model"]'
    )
    rights = [["ftp", "a", "b"], ["docker", "a", "b"]]
    people = [
        user("ada", groups=["ops"]),
        user("bob", perms=rights),
        user("boss", is_superuser=True),
    ]
    report = load(daemon, people)
    assert found(report, "gains_login") == {"ada": None, "bob": "for vsftpd"}
    assert found(report, "gains_local_group") == {"bob": "docker"}
    assert not found(report, "gains_sudo")


def test_a_grant_on_an_object_is_not_exported_as_a_general_one(daemon):
    load(daemon, [group("ops"), user("ada", groups=["ops"])])
    for holder in (["--user", "ada"], ["--group", "ops"]):
        daemon.ctl("perm", "grant", "djauth.sudo", *holder, "--obj", "host:web1")
    result = daemon.ctl("export")
    objects = [it["fields"] for it in json.loads(result.stdout)]
    assert not any(it.get("permissions") or it.get("user_permissions") for it in objects)
    assert "2 grant(s) on an object" in result.stderr


@pytest.mark.skipif(os.getuid() != 0, reason="connects as other users")
def test_only_administrators_import_and_export(daemon):
    perms = [
        f"auth.{verb}_{model}"
        for verb in ("add", "change", "delete", "view")
        for model in ("user", "group", "permission")
    ]
    staff = daemon.call("Admin.CreateUser", username="staffer", is_staff=True, perms=perms)
    for uid in (staff["user"]["uid"], 1000, 54321):
        with daemon.connect(uid) as connection:
            for method, parameters in [
                ("StageImport", {"batch": batch("eve")}),
                ("ApplyImport", {}),
                ("Export", {}),
            ]:
                connection.send(ADMIN + method, parameters, more=True)
                with pytest.raises(VarlinkError, match="PermissionDenied"):
                    connection.receive()

    boss = daemon.call("Admin.CreateSuperuser", username="boss")
    with daemon.connect(boss["user"]["uid"]) as connection:
        connection.call(ADMIN + "StageImport", batch=batch("eve"))
        daemon.call("Admin.UpdateUser", username="boss", is_superuser=False)
        with pytest.raises(VarlinkError, match="PermissionDenied"):
            apply(connection)
    assert users(daemon).keys() == {"staffer", "boss"}


def test_an_import_belongs_to_its_connection_and_a_refused_part_spoils_it(daemon):
    with daemon.connect() as one, daemon.connect() as other:
        one.call(ADMIN + "StageImport", batch=batch("ada"))
        with pytest.raises(VarlinkError, match="nothing is staged"):
            apply(other)
        with pytest.raises(VarlinkError, match="InvalidParameter"):
            one.call(ADMIN + "StageImport", batch=batch("bob", is_active="maybe"))
        with pytest.raises(VarlinkError, match="start again"):
            apply(one)
    assert users(daemon) == {}
    assert not list(daemon.state_dir.glob("scratch-*"))


def test_a_caller_that_hangs_up_cancels_its_import(daemon):
    with closing(sqlite3.connect(daemon.database, isolation_level=None, timeout=60)) as db:
        with daemon.connect() as connection:
            connection.call(ADMIN + "StageImport", batch=batch("ada"))
            # The lock keeps the import waiting, so the first reply is one of progress.
            db.execute("BEGIN IMMEDIATE")
            assert apply(connection)["done"] == 0
        db.execute("ROLLBACK")
    daemon.call("Admin.CreateUser", username="next-in-the-queue")
    assert users(daemon).keys() == {"next-in-the-queue"}


def test_a_large_import_still_avoids_names_that_are_or_were_in_use(daemon):
    daemon.call("Admin.CreateUser", username="leaver")
    daemon.call("Admin.DeleteUser", username="leaver")
    # The daemon has a passwd file of its own, so to it this machine's is another directory.
    names = ["Leaver", pwd.getpwuid(2).pw_name, grp.getgrgid(5).gr_name]
    crowd = [user(f"user{number}", groups=["ops", "dev"]) for number in range(8777)]
    report = load(daemon, [*crowd, *map(user, names)])
    reasons = found(report, "no_unix_account")
    assert reasons.keys() == set(names) and "once belonged" in reasons["Leaver"]
    assert all("another directory" in reasons[name] for name in names[1:])
    assert [it["member_count"] for it in daemon.call("Admin.ListGroups")["groups"]] == [8777, 8777]


def test_many_users_in_one_go_with_a_progress_bar_on_a_terminal(daemon, write):
    source = write(json.dumps([group("ops", LOGIN, SUDO), *MANY]))
    words = [str(word) for word in ("--socket", daemon.admin_socket, "import", source)]
    piped = subprocess.run(
        [binary("djauthctl"), *words, "--dry-run"], capture_output=True, text=True, check=True
    )
    assert piped.stderr == "" and piped.stdout.count("\n  user") == len(MANY)

    env = os.environ | {"TERM": "xterm"}
    with pexpect.spawn(str(binary("djauthctl")), words, env=env, timeout=TIMEOUT) as terminal:
        for shown in (r"Reading +\[", r"Importing \[", "6000 new", pexpect.EOF):
            terminal.expect(shown)
    objects = json.loads(daemon.ctl("export").stdout)
    assert sum(it["model"] == "auth.user" for it in objects) == len(MANY)
