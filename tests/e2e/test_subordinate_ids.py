"""Subordinate IDs, through the real newuidmap."""

from itertools import combinations

from .accounts import PASSWORD, add_local_user, add_user, record
from .helper import processes

FIRST = 2**31


def ranges(host, file="/etc/subuid"):
    lines = [line.split(":") for line in host.read(file).splitlines()]
    return {owner: range(int(start), int(start) + int(count)) for owner, start, count in lines}


def log_in(host, user):
    """Returns the user's range."""
    assert host.ssh(user, password=PASSWORD).returncode == 0
    return ranges(host).get(str(record(host, user)["uid"]))


def mapping(start):
    """A script that maps the IDs from `start` into a new user namespace, and prints the maps."""
    return f"""unshare --user sleep 30 >/dev/null 2>&1 &
        until [ "$(readlink /proc/$!/ns/user)" != "$(readlink /proc/$$/ns/user)" ]
        do sleep 0.01; done
        newuidmap $! 1 {start} 65536 && newgidmap $! 1 {start} 65536 && cat /proc/$!/?id_map
        kill $!"""


def test_the_first_login_can_map_its_own_range_and_nobody_elses(host, ada):
    assert not ranges(host)
    first = host.ssh(ada, mapping(FIRST), password=PASSWORD)
    assert first.stdout.split() == ["1", str(FIRST), "65536"] * 2, first.stderr
    other = host.ssh(add_user(host), mapping(FIRST), password=PASSWORD)
    assert other.stdout == "" and "not allowed" in other.stderr

    host.ctl("user", "set", ada, "--username", f"{ada}x")
    assert host.run(mapping(FIRST), user=f"{ada}x").stdout == first.stdout


def test_ranges_never_overlap_and_are_never_reused(host, ada):
    add_local_user(host)
    ahead = max(ids.stop for ids in ranges(host).values())
    host.run(f"usermod --add-subgids {ahead + 5}-{ahead + 70000} {add_local_user(host)}")
    ada_range = log_in(host, ada)
    add_local_user(host)
    for file in ("/etc/subuid", "/etc/subgid"):
        for one, other in combinations(ranges(host, file).values(), 2):
            assert one.stop <= other.start or other.stop <= one.start

    # As a tool for configuration management might, and with a database that went back in time.
    bob = add_user(host)
    host.ctl("backup", "/root/backup")
    bob_range = log_in(host, bob)
    host.ctl("restore", "/root/backup")
    host.ctl("user", "delete", bob)
    host.run("sed -i '/^19/d' /etc/subuid /etc/subgid")
    assert log_in(host, add_user(host)).start >= bob_range.stop
    assert log_in(host, ada) == ada_range


def test_a_kick_reaches_a_process_that_runs_as_a_subordinate_id(host, ada):
    inside = log_in(host, ada).start + 5
    host.run(f"setsid setpriv --reuid={inside} sleep 600 >/dev/null 2>&1 & sleep 0.2")
    assert processes(host, inside)
    host.ctl("user", "kick", ada)
    assert not processes(host, inside)


def test_an_administrators_own_lines_and_the_config_win(host, ada, configure):
    host.run("tee -a /etc/subuid >>/etc/subgid", input=f"{ada}:700000000:1000\n")
    assert log_in(host, ada) is None
    configure("accounts.subordinate_ids = false")
    assert log_in(host, add_user(host)) is None
