"""Ending sessions: `user kick`, and `end_sessions`."""

import json
from contextlib import contextmanager

import pytest

from support import wait_for

from .accounts import PASSWORD, add_local_user, add_user, record
from .helper import ask_helper, processes

STUBBORN = "setsid sh -c \"trap '' TERM HUP; exec sleep 601\" >/dev/null 2>&1 &"


@contextmanager
def busy(host, user):
    """A shell, a root shell, a user service that lingers, and a process outside every session."""
    uid = record(host, user)["uid"]
    host.run(["loginctl", "enable-linger", user])
    root_shell = f"echo '{PASSWORD}' | sudo -S sleep {uid}"
    script = f"systemd-run --user sleep 600; {STUBBORN} {root_shell}"
    with host.terminal([*host.ssh_argv(user), script]) as terminal:
        terminal.answer("password: ", PASSWORD)
        host.run(STUBBORN.replace("601", "602"), user=user)
        wait_for(
            lambda: {"/usr/bin/sleep 600", "sleep 601", "sleep 602"} <= set(processes(host, uid))
        )
        wait_for(lambda: f"sleep {uid}" in processes(host, 0))
        yield uid
        terminal.finish()
    assert not host.path(f"/var/lib/systemd/linger/{user}").exists()


def is_gone(host, uid):
    return not processes(host, uid) and f"sleep {uid}" not in processes(host, 0)


def sleeper(host, user):
    """Leaves a process behind a login. Returns a test of whether it still runs."""
    host.ssh(user, "setsid sleep 603 >/dev/null 2>&1 &", password=PASSWORD)
    uid = host.out(["id", "-u", user])
    wait_for(lambda: "sleep 603" in processes(host, uid))
    return lambda: "sleep 603" in processes(host, uid)


@pytest.fixture
def admin(host):
    return add_user(host, "--perm", "djauth.sudo")


@pytest.fixture(scope="module")
def bystanders(host):
    return [sleeper(host, add_user(host)), sleeper(host, add_local_user(host))]


@pytest.mark.parametrize("is_deleted", [False, True], ids=["present", "deleted"])
def test_a_kick_ends_everything_of_the_users_alone(host, admin, bystanders, journal, is_deleted):
    with busy(host, admin) as uid:
        if is_deleted:
            host.ctl("user", "delete", admin)
        assert json.loads(host.ctl("user", "kick", admin, "--json").stdout)["processes"] >= 5
        assert is_gone(host, uid)
    journal.wait("user_sessions_ended", user=admin, uid=str(uid), reason="kick")
    assert is_gone(host, uid) and all(runs() for runs in bystanders)
    if not is_deleted:
        assert host.ssh(admin, "systemd-run --user true", password=PASSWORD).returncode == 0


def test_a_process_that_keeps_forking_does_not_escape(host, ada):
    hop = (
        "import os, time\nwhile not os.fork(): open('/tmp/hops', 'a').write('.'); time.sleep(0.002)"
    )
    ignore = "trap '' TERM HUP; setsid python3 -c \"$0\" >/dev/null 2>&1"
    host.run(["sh", "-c", ignore, hop], user=ada)
    wait_for(host.path("/tmp/hops").exists)
    host.ctl("user", "kick", ada)
    assert host.succeeds("rm /tmp/hops; sleep 0.3; [ ! -e /tmp/hops ]")


def test_a_local_accounts_processes_are_never_touched(host, ada):
    lou, uid = add_local_user(host), record(host, ada)["uid"]
    host.run(f"install -o {ada} -m 4755 /usr/bin/sleep /usr/local/bin/borrowed")
    host.run("setsid borrowed 604 >/dev/null 2>&1 &", user=lou)
    local_uid = host.out(["id", "-u", lou])
    wait_for(lambda: "borrowed 604" in processes(host, local_uid))
    host.ctl("user", "kick", ada)
    for name in (lou, local_uid, "root", "0"):
        assert host.ctl("user", "kick", name, check=False).returncode == 4

    # The helper refuses by itself, whatever the daemon asks.
    assert ask_helper(host, {"EndSessions": [0, 1, int(local_uid)]}) == {"Ended": []}
    assert "borrowed 604" in processes(host, local_uid)

    host.run(["useradd", "--non-unique", f"--uid={uid}", f"twin{ada}"])
    assert "local account" in host.ctl("user", "kick", ada, check=False).stderr
    host.run(["userdel", "--force", f"twin{ada}"])


def test_only_those_who_may_change_a_user_can_kick_them(host, ada, admin):
    sam = add_user(host, "--staff", "--perm", "auth.change_user")
    runs = sleeper(host, admin)
    for caller in (ada, sam):
        assert host.ctl("user", "kick", admin, user=caller, check=False).returncode == 6
    connect = "import socket; socket.socket(socket.AF_UNIX).connect('/run/djauth-helper.sock')"
    assert "PermissionError" in host.run(["python3", "-c", connect], user=sam, check=False).stderr
    assert runs()
    runs = sleeper(host, ada)
    host.ctl("user", "kick", ada, user=sam)
    assert not runs()


def test_the_name_that_who_shows_reaches_its_present_owner(host, ada):
    host.ctl("user", "delete", ada)
    host.ctl("user", "add", f"{ada}@example.org", "--unix-name", ada)
    host.run("setsid sleep 605 >/dev/null 2>&1 &", user=ada)
    uid = host.out(["id", "-u", ada])
    wait_for(lambda: "sleep 605" in processes(host, uid))
    host.ctl("user", "kick", ada)
    assert not processes(host, uid)


def test_a_permission_for_sudo_or_cron_keeps_no_session(host, admin, configure):
    services = 'access.services = {sudo = "djauth.sudo", cron = "djauth.sudo"}'
    configure(f"access.end_sessions = true\n{services}")
    runs = sleeper(host, admin)
    host.ctl("perm", "revoke", "djauth.login", "--user", admin)
    wait_for(lambda: not runs())


def test_by_default_a_revocation_ends_nothing(host, ada):
    runs = sleeper(host, ada)
    host.ctl("user", "set", ada, "--active", "false")
    assert host.succeeds("sleep 1") and runs()


@pytest.mark.parametrize(
    "loss",
    [
        "user set {} --active false",
        "user delete {}",
        "perm revoke djauth.login --user {}",
        "perm grant djauth.login --user {} --for 1s",
        "user set {} --expires $(date -uIs -d 2sec)",
    ],
)
def test_with_end_sessions_a_loss_of_access_ends_all(host, admin, bystanders, configure, loss):
    configure("access.end_sessions = true")
    with busy(host, admin) as uid:
        host.run(f"djauthctl {loss.format(admin)}")
        wait_for(lambda: is_gone(host, uid))
    host.wait_for_syslog("user_sessions_ended", f'user="{admin}"', 'reason="access_lost"')
    assert all(runs() for runs in bystanders)


def test_end_sessions_spares_an_account_that_never_had_access(host, ada, configure):
    configure("access.end_sessions = true")
    service = add_user(host, login=False)
    host.run(STUBBORN, user=service)
    runs = sleeper(host, ada)
    host.ctl("user", "set", ada, "--active", "false")
    wait_for(lambda: not runs())
    assert processes(host, record(host, service)["uid"]) == ["sleep 601"]
