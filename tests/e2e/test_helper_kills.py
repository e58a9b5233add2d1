"""The daemon and the root helper are killed in the middle of their work."""

import json
import random
import subprocess

import pytest

from support import wait_for

from .accounts import PASSWORD, add_user, record
from .helper import RULES, add_rule, helper_down, processes
from .test_sudo_rules import WHOAMI, runs

KILL = "systemctl kill --signal=KILL"


@pytest.fixture(scope="module", autouse=True)
def quick_restarts(host):
    host.write("/etc/systemd/system/djauthd.service.d/quick.conf", "[Service]\nRestartSec=0\n")
    host.run("systemctl daemon-reload")


def wait_for_the_daemon(host):
    wait_for(lambda: host.succeeds("djauthctl status"))


def holds(host, user, perm):
    return host.succeeds(["djauthctl", "perm", "check", user, perm])


@pytest.mark.parametrize("victim", ["djauth-helper", "djauthd"])
def test_a_kill_between_the_draft_and_the_rename_loses_nothing(host, ada, change_file, victim):
    bob, perm = add_user(host), add_rule(host, *WHOAMI)
    for user in (ada, bob):
        host.ctl("perm", "grant", perm, "--user", user)
    program = victim.removeprefix("djauth-")
    once = f'[ ! -e /etc/armed ] || {{ rm /etc/armed; pkill -KILL -xf ".*/{program}"; }}'
    change_file("/usr/local/sbin/visudo", f"#!/bin/sh\n{once}\n", 0o755)
    before = host.out(f"systemctl show --value -p MainPID {victim}")
    host.write("/etc/armed", "")
    host.ctl("perm", "revoke", perm, "--user", ada, check=False)
    wait_for(lambda: host.out(f"systemctl show --value -p MainPID {victim}") != before)
    wait_for_the_daemon(host)
    assert host.succeeds("visudo -c")
    assert (runs(host, ada, "id", "-un"), runs(host, bob, "id", "-un")) == ("", "root")
    wait_for(lambda: f"#{record(host, ada)['uid']}" not in host.read(RULES))


def test_kills_at_random_leave_sudoers_whole_and_in_step(host):
    chance = random.Random(1)
    users, perm = [add_user(host) for _ in range(3)], add_rule(host, *WHOAMI)
    for _ in range(20):
        user, victim = chance.choice(users), chance.choice(["djauth-helper", "djauthd"])
        wanted = not holds(host, user, perm)
        change = f"djauthctl perm {'grant' if wanted else 'revoke'} {perm} --user {user}"
        pid = host.out(f"systemctl show --value -p MainPID {victim}")
        kill = f"sleep {chance.uniform(0, 0.04):.3f}; [ {pid} = 0 ] || kill -KILL {pid}"
        is_acknowledged = host.succeeds(f"{change} & {kill}; wait $!")
        wait_for_the_daemon(host)
        assert host.succeeds("visudo -c")
        is_held = holds(host, user, perm)
        assert is_held == wanted or not is_acknowledged
        if is_held:
            wait_for(lambda user=user: runs(host, user, "id", "-un") == "root")
        else:
            assert runs(host, user, "id", "-un") == ""


def test_a_loss_of_access_still_ends_sessions_after_both_were_down(host, ada, configure):
    configure("access.end_sessions = true")
    uid = record(host, ada)["uid"]
    host.ssh(ada, "setsid sleep 600 >/dev/null 2>&1 &", password=PASSWORD)
    with helper_down(host):
        host.ctl("user", "delete", ada)
        wait_for(lambda: "sessions may outlast" in host.ctl("status").stdout)
        assert host.ctl("user", "kick", ada, check=False).returncode == 8
        host.run(f"{KILL} djauthd")
        wait_for_the_daemon(host)
        assert "sleep 600" in processes(host, uid)
    wait_for(lambda: not processes(host, uid))


def test_a_kick_that_is_cut_off_is_not_acknowledged(host, ada):
    uid = record(host, ada)["uid"]
    # It lives through the grace time, and kills the helper as that begins.
    script = "trap 'touch /tmp/signalled' TERM HUP; touch /tmp/ready; while :; do sleep 0.01; done"
    with host.popen(script, user=ada, stderr=subprocess.DEVNULL):
        wait_for(host.path("/tmp/ready").exists)
        cut = "until [ -e /tmp/signalled ]; do sleep 0.01; done; pkill -KILL -xf '.*/helper'"
        first = host.run(f"({cut}) & djauthctl user kick {ada}", check=False)
        assert (first.returncode == 0) == (not processes(host, uid))
        host.ctl("user", "kick", ada)
        assert not processes(host, uid)


def test_half_a_range_is_completed_and_a_login_needs_no_helper(host, ada):
    uid = record(host, ada)["uid"]
    with helper_down(host):
        assert host.ssh(ada, password=PASSWORD).stdout == f"{ada}\n"
    # The helper writes /etc/subuid first.
    line = f"{uid}:{2**31 + 100 * 65536}:65536\n"
    host.run("cat >>/etc/subuid", input=line)
    host.ssh(ada, password=PASSWORD)
    for file in ("/etc/subuid", "/etc/subgid"):
        assert [it for it in host.read(file).splitlines(True) if it.startswith(f"{uid}:")] == [line]


def test_the_rules_of_a_database_that_was_put_aside_go_to_nobody(host):
    perm = add_rule(host, *WHOAMI)
    for user in json.loads(host.ctl("user", "list", "--json").stdout)["users"]:
        host.ctl("perm", "grant", perm, "--user", user["username"])
    with helper_down(host):
        host.run("systemctl stop djauthd; rm /var/lib/djauth/djauth.*; systemctl start djauthd")
        newcomer = add_user(host)
        assert f"#{record(host, newcomer)['uid']}" in host.read(RULES)
        assert runs(host, newcomer, "id", "-un") == ""
    wait_for(lambda: not host.path(RULES).exists())


def test_the_daemons_sockets_come_back_however_often_it_restarts(host):
    host.run("for _ in $(seq 8); do systemctl restart djauthd; done")
    for socket in ("djauth-names.socket", "djauth-helper.socket"):
        assert host.succeeds(["systemctl", "is-active", socket])
