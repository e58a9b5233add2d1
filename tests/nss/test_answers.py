"""What the module answers, through glibc."""

from itertools import count

import pytest

from .format_one import User, encode
from .sandbox import ADA, BOB, GROUPS, ODD

WEB = "web:*:2000000000:ada,bob"
ALL_GROUPS = [
    *(WEB, "ops:*:2000000001:ada", "empty:*:2000000002:"),
    *("ada:*:1900000000:", "bob:*:1900000001:", "odd:*:6000:"),
]


def test_users_by_name_and_id(probe):
    assert probe("pwnam", "ada") == "ada:*:1900000000:1900000000:Ada Łovelace:/home/ada:/bin/bash"
    for user in (ADA, BOB, ODD):
        assert probe("pwnam", user.name) == probe("pwuid", user.uid) == user.line
    for name in ("Ada", "ad", "adaa", "web", "root"):
        assert probe("pwnam", name) == "none"
    for uid in (0, ODD.gid, GROUPS["web"], 2**32 - 1):
        assert probe("pwuid", uid) == "none"


def test_groups_by_name_and_id(probe):
    for line in ALL_GROUPS:
        name, _, gid, _ = line.split(":")
        assert probe("grnam", name) == probe("grgid", gid) == line
    assert probe("grnam", "Web") == "none"
    for gid in (0, 998, ODD.uid):
        assert probe("grgid", gid) == "none"


def test_group_lists(probe):
    assert probe("grouplist", "ada", ADA.gid) == "1900000000 998 2000000000 2000000001"
    assert probe("grouplist", "bob", 2000000000) == "2000000000"
    assert probe("grouplist", "root", 0) == "0"
    assert probe("initgroups", "ada", ADA.gid) == "998 1900000000 2000000000 2000000001"


def test_a_user_in_more_groups_than_the_kernel_allows(sandbox, probe):
    sandbox.publish(encode([User("many", 7, 7, range(100, 70_100))], {}))
    assert probe("grouplist", "many", 7).split() == ["7", *map(str, range(100, 70_100))]
    assert len(probe("initgroups", "many", 7).split()) == 65_536


def test_stock_tools_see_local_accounts_and_ours(sandbox):
    sandbox.use("files djauth")
    assert sandbox.run("id", "-Gn", "ada").stdout == "ada docker web ops\n"
    assert sandbox.run("id", "-Gn", "root").stdout == "root adm\n"
    assert sandbox.run("getent", "passwd").stdout.splitlines()[1:] == [ADA.line, BOB.line, ODD.line]
    assert sandbox.run("getent", "group").stdout.splitlines()[3:] == ALL_GROUPS


@pytest.mark.parametrize(
    ("command", "key", "expected"),
    [("pwnam", "ada", ADA.line), ("pwuid", ADA.uid, ADA.line), ("grnam", "web", WEB)],
)
def test_every_small_buffer_is_erange(probe, command, key, expected):
    answers = [probe(command, key, size) for size in range(100)]
    enough = answers.index(expected)
    assert set(answers[:enough]) == {"ERANGE"}
    assert set(answers[enough:]) == {expected}


@pytest.mark.parametrize(
    ("kind", "expected"), [("pw", [ADA.line, BOB.line, ODD.line]), ("gr", ALL_GROUPS)]
)
def test_a_listing_survives_small_buffers_and_keyed_look_ups(probe, kind, expected):
    for line in expected:
        answers = (probe(f"{kind}ent", number=size) for size in count(8))
        assert next(answers) == "ERANGE"
        assert probe(f"{kind}nam", "odd") == expected[-1]
        assert next(answer for answer in answers if answer != "ERANGE") == line
    assert probe(f"{kind}ent") == "ENOENT"
    for restart in ("set", "end"):
        probe(f"{restart}{kind}ent")
        assert probe(f"{kind}ent") == expected[0]


def test_the_end_of_a_listing_is_no_error(probe):
    assert probe("errno-after-listing") == "none"


def test_a_group_of_100_000_members(sandbox):
    users = [User(f"u{n}", 10_000 + n, 10_000 + n, [500]) for n in range(100_000)]
    sandbox.publish(encode(users, {"all": 500}))
    expected = f"all:*:500:{','.join(user.name for user in users)}\n"
    assert sandbox.run("getent", "group", "all", "500").stdout == expected * 2
    assert sandbox.run("id", "-Gn", "u99999").stdout == "u99999 all\n"
    assert sandbox.run("getent", "passwd").stdout.splitlines() == [user.line for user in users]


@pytest.mark.parametrize("bad", [0, 2**32 - 1])
def test_ids_that_mean_root_are_never_served(sandbox, probe, bad):
    users = [BOB, User("a", bad, 11), User("b", 12, bad), User("c", 13, 13, [bad])]
    sandbox.publish(encode(users, {"g": bad}))
    assert probe("pwnam", "bob") == BOB.line
    for user in users[1:]:
        assert probe("pwnam", user.name) == probe("pwuid", user.uid) == "none"
        assert probe("grouplist", user.name, 99) == "99"
    assert probe("grnam", "g") == probe("grnam", "b") == probe("grgid", bad) == "none"
    assert sandbox.run("getent", "passwd").stdout == f"{BOB.line}\n"
    assert sandbox.run("getent", "group").stdout == "bob:*:1900000001:\n"


def test_additions_by_a_later_release_are_skipped(sandbox, probe):
    sandbox.publish(encode([ADA, BOB], GROUPS, extension=b"\xff" * 99))
    assert probe("pwnam", "ada") == probe("pwent") == ADA.line
    assert probe("grnam", "web") == WEB
