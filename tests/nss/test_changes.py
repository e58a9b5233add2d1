"""A process that is already running follows the snapshot, whatever happens to the file."""

import os
import random
import shutil

import pytest

from .format_one import encode
from .sandbox import ADA, BOB, GROUPS, ODD, STANDARD

WITHOUT_ADA = encode([BOB], GROUPS)

DAMAGED = {
    "empty": b"",
    "cut in the header": STANDARD[:40],
    "cut short": STANDARD[:-1],
    "too long": STANDARD + b"\0",
    "zeros": bytes(len(STANDARD)),
    "noise": random.Random(1).randbytes(5000),
    "noise after the prefix": STANDARD[:24] + random.Random(2).randbytes(len(STANDARD) - 24),
    "unknown version": STANDARD[:8] + b"\2" + STANDARD[9:],
}


def test_each_change_shows_at_once_and_old_files_are_let_go(sandbox, probe):
    for _ in range(50):
        sandbox.publish(STANDARD)
        assert probe("pwnam", "ada") == ADA.line
        sandbox.publish(WITHOUT_ADA)
        assert probe("grouplist", "ada", 1) == "1"
    assert probe.mappings() == 1


def test_a_listing_stays_on_its_snapshot_and_lets_go_at_the_end(sandbox, probe):
    assert probe("pwent") == ADA.line
    sandbox.publish(WITHOUT_ADA)
    assert probe("pwnam", "odd") == "none"
    assert probe.mappings() == 2
    assert [probe("pwent") for _ in range(3)] == [BOB.line, ODD.line, "ENOENT"]
    assert probe.mappings() == 1


def test_a_daemon_that_dies_between_mark_and_rename(sandbox, probe):
    assert probe("pwnam", "ada") == ADA.line
    sandbox.mark()
    late = sandbox.start()
    assert probe("pwnam", "ada") == late("pwnam", "ada") == ADA.line
    sandbox.publish(WITHOUT_ADA)
    assert probe("pwnam", "ada") == late("pwnam", "ada") == "none"


def test_without_a_snapshot_nobody_exists_until_there_is_one(sandbox, probe):
    shutil.rmtree(sandbox.state_dir)
    assert probe("pwnam", "ada") == probe("errno-after-listing") == "none"
    sandbox.state_dir.mkdir()
    sandbox.publish()
    assert probe("pwnam", "ada") == ADA.line


@pytest.mark.parametrize("damage", [*DAMAGED, "fifo"])
def test_a_damaged_snapshot_spares_local_accounts_and_heals(sandbox, damage):
    sandbox.use("files djauth")
    probe = sandbox.start()
    assert probe("pwnam", "ada") == ADA.line
    sandbox.publish(DAMAGED.get(damage, b""))
    if damage == "fifo":
        sandbox.snapshot.unlink()
        os.mkfifo(sandbox.snapshot)
    assert probe("pwnam", "ada") == probe("grnam", "web") == "ENOENT"
    assert sandbox.run("id", "-Gn", "root").stdout == "root adm\n"
    assert sandbox.run("getent", "passwd").stdout == "root:x:0:0:root:/root:/bin/sh\n"
    sandbox.publish()
    assert probe("pwnam", "ada") == ADA.line


def test_a_flipped_bit_gives_no_other_id(sandbox, probe):
    damaged = bytearray(STANDARD)
    damaged[STANDARD.index(ADA.uid.to_bytes(4, "little"))] ^= 1
    sandbox.publish(bytes(damaged))
    assert probe("pwnam", "ada") == "none"
    assert probe("pwuid", BOB.uid) == BOB.line


def test_a_file_copied_over_the_snapshot_shows_at_once(sandbox, probe):
    assert probe("pwnam", "ada") == ADA.line
    sandbox.snapshot.write_bytes(WITHOUT_ADA)
    assert (probe("pwnam", "ada"), probe("pwnam", "bob")) == ("none", BOB.line)


def test_a_replaced_directory_shows_after_a_pause(sandbox, probe):
    assert probe("pwnam", "ada") == ADA.line
    shutil.rmtree(sandbox.state_dir)
    sandbox.state_dir.mkdir()
    sandbox.publish(WITHOUT_ADA)
    probe("pause", number=10)
    assert (probe("pwnam", "ada"), probe("pwnam", "bob")) == ("none", BOB.line)


def test_a_file_emptied_during_a_pause_raises_no_sigbus(sandbox, probe):
    assert probe("pwnam", "ada") == ADA.line
    os.truncate(sandbox.snapshot, 0)
    probe("pause", number=10)
    assert probe("pwnam", "ada") == "ENOENT"


def test_out_of_descriptors_is_an_error_and_never_a_stale_answer(sandbox, probe):
    assert probe("pwnam", "ada") == ADA.line
    probe("limit-files", number=3)
    assert probe("pwnam", "ada") == ADA.line
    sandbox.publish(WITHOUT_ADA)
    assert probe("pwnam", "ada") == "EAGAIN"
    probe("limit-files", number=64)
    assert probe("pwnam", "bob") == BOB.line


def test_the_daemons_changes_show_even_after_its_snapshot_was_deleted(sandbox, probe, make_daemon):
    daemon = make_daemon(
        state_dir=sandbox.state_dir, wrapper=["sh", "-c", 'umask 77; exec "$@"', "-"]
    )
    assert probe("pwnam", "ada") == "none"
    daemon.ctl("group", "add", "web")
    daemon.ctl("user", "add", "ada", "--group", "web")
    assert probe("grnam", "web") == "web:*:2000000000:ada"
    assert sandbox.snapshot.stat().st_mode & 0o777 == 0o644

    sandbox.snapshot.unlink()
    daemon.ctl("user", "add", "bob", "--group", "web")
    assert probe("grnam", "web") == "web:*:2000000000:ada,bob"
    daemon.stop()
    assert sandbox.run("id", "-Gn", "bob").stdout == "bob web\n"


def test_a_full_name_cannot_forge_a_line_or_a_field(sandbox, make_daemon):
    daemon = make_daemon(state_dir=sandbox.state_dir)
    daemon.ctl("user", "add", "ada", "--first-name", "A:/:/bin/sh\nevil", "--last-name", ":0:0:")
    assert sandbox.run("getent", "passwd").stdout == (
        "ada:*:1900000000:1900000000:A / /bin/sh evil  0 0 :/home/ada:/bin/bash\n"
    )
