"""SIGKILL at random points while the daemon writes. To try other changes, set FAULTS_SEED."""

import os
import random
import time
from collections import Counter
from contextlib import suppress

from .changes import GROUPS, Changes, in_glibc, in_the_daemon

KILLS = 200
# Sent at once, so that the daemon is still writing when the kill comes.
BATCH = 100


def kill_while_writing(daemon, changes, accounts):
    """The accounts after the last acknowledged change, and after the next if there was one."""
    states, calls = [accounts], []
    for _ in range(BATCH):
        method, parameters, after = changes.next(states[-1])
        calls.append((f"io.djauth.Admin.{method}", parameters))
        states.append(after)
    with daemon.connect() as connection:
        started = time.monotonic()
        for call in calls:
            connection.send(*call)
        acknowledged = changes.rng.randint(1, 3)
        for _ in range(acknowledged):
            connection.receive()
        time.sleep(changes.rng.random() * (time.monotonic() - started) / acknowledged)
        daemon.kill()
        with suppress(ConnectionError):
            while True:
                connection.receive()
                acknowledged += 1
    return states[acknowledged : acknowledged + 2]


def test_no_acknowledged_change_is_lost_and_nss_agrees(make_daemon, sandbox, record_property):
    daemon = make_daemon(state_dir=sandbox.state_dir)
    for name, gid in GROUPS.items():
        daemon.call("Admin.CreateGroup", name=name, gid=gid)
    running = sandbox.start()
    changes = Changes(random.Random(os.environ.get("FAULTS_SEED", "1")))
    accounts, moments = {}, Counter()

    for _ in range(KILLS):
        possible = kill_while_writing(daemon, changes, accounts)
        while_down, _ = in_glibc(running)
        assert while_down in possible

        daemon.start()
        accounts, uids = in_the_daemon(daemon)
        assert accounts in possible
        # NSS never shows what the database could still take back.
        assert possible.index(while_down) <= possible.index(accounts)
        new = sandbox.start()
        assert in_glibc(running) == in_glibc(new) == (accounts, uids)
        assert new.finish() == 0

        if len(possible) == 1:
            moments["idle"] += 1
        elif accounts == possible[0]:
            moments["before the commit"] += 1
        else:
            moments["before the reply" if while_down == accounts else "before publishing"] += 1

    record_property("moments", dict(moments))
    assert moments["idle"] < KILLS / 4, moments
    findings = daemon.call("Admin.Diagnose")["findings"]
    assert findings and not [each for each in findings if each["severity"] == "error"]
    # Neither drafts on the disk nor old mappings pile up.
    assert len(list(sandbox.state_dir.iterdir())) < 10
    assert running.mappings() < 10
