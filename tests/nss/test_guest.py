"""The module is a guest in other people's processes, and behaves like one."""

import re

import pytest

from support import run

from .sandbox import ADA, STANDARD

VALGRIND = ["valgrind", "--quiet", "--error-exitcode=9", "--leak-check=full"]
LOOK_UPS = [
    *(("pwnam", "ada"), ("pwnam", "nobody"), ("pwuid", ADA.uid), ("pwent", "-")),
    *(("grnam", "web"), ("grgid", ADA.gid), ("grent", "-")),
]


def test_it_needs_only_glibc_and_exports_only_nss(programs):
    module = programs / "libnss_djauth.so.2"
    dynamic = run(["readelf", "--dynamic", module]).stdout
    assert "soname: [libnss_djauth.so.2]" in dynamic
    assert "NODELETE" in dynamic
    needed = re.findall(r"Shared library: \[(.*)\]", dynamic)
    assert [name for name in needed if not name.startswith("ld-")] == ["libc.so.6"]
    exports = run(["nm", "--dynamic", "--defined-only", "--just-symbols", module]).stdout.split()
    assert [name.removeprefix("_nss_djauth_") for name in sorted(exports)] == [
        *("endgrent", "endpwent", "getgrent_r", "getgrgid_r", "getgrnam_r", "getpwent_r"),
        *("getpwnam_r", "getpwuid_r", "initgroups_dyn", "setgrent", "setpwent"),
    ]


def test_look_ups_make_no_system_call(sandbox, programs):
    trace = sandbox.dir / "trace"
    probe = sandbox.start("strace", "-f", "-o", trace, programs / "probe")
    look_ups = [*LOOK_UPS, ("grouplist", "ada", ADA.gid), ("grouplist", "root", 0)]
    for look_up in look_ups:
        probe(*look_up)
    probe("setpwent")
    for _ in range(50):
        for look_up in look_ups:
            probe(*look_up)
        probe("pause", number=1)
    assert probe.finish() == 0
    traced = trace.read_text().partition("setpwent")[2].partition("exit_group")[0]
    # glibc tries nscd now and then.
    traced = re.sub(r".* socket\(.*\n.*/nscd/socket.*\n.* close\(.*\n", "", traced)
    calls = traced.splitlines()[1:-1]
    assert len(calls) > 50 * len(LOOK_UPS)
    # It also checks its configuration each time, and the probe talks to us.
    not_ours = r'stat.*"/etc/nsswitch.conf"| read\(0,| write\(1,'
    assert [call for call in calls if not re.search(not_ours, call)] == []


def test_it_keeps_no_descriptor_or_thread_and_closes_none_of_the_programs(sandbox, probe):
    def descriptors():
        return sorted(int(entry.name) for entry in (probe.proc / "fd").iterdir())

    assert probe("pwent") == ADA.line
    assert descriptors() == [0, 1, 2]
    assert len(list((probe.proc / "task").iterdir())) == 1
    probe("reuse-files", number=5)
    sandbox.publish()
    assert probe("pwnam", "ada") == ADA.line
    probe("endpwent")
    assert descriptors() == list(range(8))


def test_it_works_with_the_standard_descriptors_closed(sandbox):
    assert sandbox.run("sh", "-c", "getent passwd ada <&- 2>&-").stdout == f"{ADA.line}\n"


def test_fork_beside_threads_that_look_up_while_snapshots_change(sandbox, programs):
    forker = sandbox.start(programs / "awkward", "fork")
    for _ in range(200):
        sandbox.publish()
        assert forker.exchange("f") == "0"
    # The shared one, and one in the hands of each thread.
    assert forker.mappings() <= 7
    assert forker.finish() == 0


@pytest.mark.parametrize("wrapper", [[], VALGRIND], ids=["plain", "valgrind"])
def test_look_ups_at_exit(sandbox, programs, wrapper):
    moments = sandbox.run(*wrapper, programs / "awkward", "exit").stdout.splitlines()
    assert moments == ["thread destructor", "exit handler", "destructor"]


def test_a_thread_is_cancelled_after_its_look_up(sandbox, programs):
    assert sandbox.run(programs / "awkward", "cancel").stdout == "cancelled\n"


def test_valgrind_finds_nothing(sandbox, programs):
    probe = sandbox.start(*VALGRIND, programs / "probe")
    flipped = STANDARD[:150] + b"\xff" * 8 + STANDARD[158:]
    for contents in (STANDARD, b"", flipped, STANDARD):
        sandbox.publish(contents)
        probe("setpwent")
        probe("setgrent")
        for size in (*range(1, 80), 4096):
            for command, key in LOOK_UPS:
                probe(command, key, size)
        for primary in (ADA.gid, 7, -1):
            probe("grouplist", "ada", primary)
    assert probe("pwnam", "ada") == ADA.line
    assert probe.finish() == 0
