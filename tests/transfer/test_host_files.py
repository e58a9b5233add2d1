"""Another host's passwd, shadow and group."""

import bcrypt
import pytest

from sites import Site
from support import run

from .checks import found, logs_in, may, refused, show, users

PASSWD = """\
root:x:0:0:root:/root:/bin/bash
backup:x:34:34:backup:/var/backups:/usr/sbin/nologin
first:x:1000:1000::/home/first:/bin/bash
ada:x:1001:1002:Ada Lovelace,,,:/srv/people/ada:/bin/zsh
bob:x:1002:1001::/home/bob:/bin/bash
cy:x:1005:100::/root:/usr/sbin/nologin
gone:x:1006:1006::/home/gone:/bin/bash
nobody:x:65534:65534::/nonexistent:/usr/sbin/nologin
"""
GROUP = """\
root:x:0:
sudo:x:27:ada
users:x:100:
first:x:1000:
web.team:x:1001:ada
ada:x:1002:
gone:x:1006:
"""


@pytest.fixture
def etc(write, tmp_path):
    sha512 = run(["openssl", "passwd", "-6", "-stdin"], input="her secret").stdout.strip()
    blowfish = bcrypt.hashpw(b"his secret", bcrypt.gensalt(4)).decode()
    shadow = {"root": sha512, "first": "!", "ada": sha512, "bob": blowfish, "cy": ""}
    lines = [f"{name}:{encoded}:19000:0:99999:7:::\n" for name, encoded in shadow.items()]
    write("".join(lines) + f"gone:{sha512}:19000:0:99999:7::19001:\n", "shadow")
    write(PASSWD, "passwd")
    write(GROUP, "group")
    return tmp_path


def test_people_keep_their_passwords_and_the_ids_that_are_free(daemon, etc):
    report = daemon.json("import", etc / "group", etc / "shadow", etc / "passwd")
    here = users(daemon)
    assert here.keys() == {"first", "ada", "bob", "cy", "gone"}
    fields = ["uid", "gid", "home", "shell", "full_name"]
    assert [here["ada"][it] for it in fields] == [
        1001,
        1002,
        "/srv/people/ada",
        "/bin/zsh",
        "Ada Lovelace",
    ]
    assert (here["bob"]["uid"], here["cy"]["uid"], here["cy"]["gid"]) == (1002, 1005, 1005)
    assert here["first"]["uid"] >= 1_900_000_000 and here["cy"]["home"] == "/home/cy"
    assert found(report, "not_kept").keys() == {"first", "cy"}

    [team] = daemon.call("Admin.ListGroups")["groups"]
    assert (team["unix_name"], team["gid"], team["member_count"]) == ("web.team", 1001, 2)
    assert show(daemon, "bob")["groups"] == ["web.team"]

    assert logs_in(daemon, "ada", "her secret") and logs_in(daemon, "bob", "his secret")
    assert not logs_in(daemon, "gone", "her secret") and not logs_in(daemon, "cy", "")
    assert may(daemon, "ada", "djauth.login") and not may(daemon, "cy", "djauth.login")
    assert not may(daemon, "ada", "djauth.sudo")
    assert any("djauth.sudo" in note and '"ada"' in note for note in report["notes"])
    assert daemon.json("import", etc)["unchanged_users"] == 5


def test_an_id_that_was_ever_used_here_is_not_kept(daemon, etc):
    daemon.call("Admin.CreateUser", username="earlier", uid=1005)
    daemon.call("Admin.DeleteUser", username="earlier")
    daemon.ctl("import", etc)
    assert users(daemon)["cy"]["uid"] >= 1_900_000_000


def test_passwd_without_its_shadow_is_refused(daemon, etc):
    assert "shadow" in refused(daemon, etc / "passwd", etc / "group")


def test_crypts_bcrypt_goes_to_django_as_it_is(daemon, etc):
    daemon.ctl("import", etc)
    daemon.ctl("export", etc / "export.json")
    back = Site(etc).load(etc / "export.json", {"bob": "his secret"})
    assert back["users"]["bob"]["password_works"]
