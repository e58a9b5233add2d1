"""Another account that has our user's name gets none of that user's rights."""

import pytest

from .format_one import User, encode

SUDO = 1999999999
ADA = User("ada", 1900000000, 1900000000, [998, SUDO, 2000000000])
ROOT = "root:x:0:0:root:/root:/bin/sh\n"
LOCAL_ADA = "ada:x:4321:4321::/home/ada:/bin/sh"


@pytest.fixture(autouse=True)
def ada_has_sudo(sandbox):
    sandbox.use("files djauth")
    sandbox.publish(encode([ADA], {"djauth-sudo": SUDO, "web": 2000000000}))


@pytest.mark.parametrize(
    "lines",
    [
        f"{LOCAL_ADA}\n",
        LOCAL_ADA,
        f" \t\v{LOCAL_ADA}\n",
        f"long:x:1:1:{'é' * 9000}:/:\n\n{LOCAL_ADA}\n",
    ],
    ids=["plain", "no newline", "indented", "after a long line"],
)
def test_a_local_account_gets_none_of_the_groups(sandbox, probe, lines):
    assert probe("grouplist", "ada", ADA.gid) == f"{ADA.gid} 998 {SUDO} 2000000000"
    (sandbox.dir / "passwd").write_text(ROOT + lines, encoding="latin-1")
    assert probe("pwnam", "ada", 20_000) == LOCAL_ADA
    assert probe("initgroups", "ada", 4321) == "4321"
    assert sandbox.run("getent", "initgroups", "ada").stdout.split() == ["ada"]


def test_only_the_whole_name_makes_a_local_account(sandbox):
    others = f"adam:x:1:1::/:\nad:x:2:2::/:\nAda:x:3:3::/:\nbob:x:4:4:ada:/:\n#{LOCAL_ADA}\n"
    (sandbox.dir / "passwd").write_text(ROOT + others)
    found = sandbox.run("getent", "initgroups", "ada").stdout.split()
    assert found == ["ada", *map(str, ADA.gids)]


def test_another_primary_group_gets_no_sudo(probe):
    assert probe("initgroups", "ada", 4321) == "998 4321 2000000000"
    assert probe("grouplist", "ada", 998) == "998 2000000000"


def test_no_groups_while_it_is_unknown_whether_the_name_is_local(probe):
    assert probe("grouplist", "ada", 4321) == "4321 998 2000000000"
    probe("limit-files", number=3)
    assert probe("grouplist", "ada", 4321) == "4321"
    assert probe("grouplist", "ada", ADA.gid) == f"{ADA.gid} 998 {SUDO} 2000000000"
