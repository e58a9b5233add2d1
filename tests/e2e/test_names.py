"""Look-ups in a booted host. tests/nss has the module's own tests."""

import subprocess

from .accounts import PASSWORD, add_key_file, add_user

# Prints the user ID for each name that it reads.
LOOK_UP = ["perl", "-nlE", 'BEGIN { $| = 1 } say getpwnam($_) // "unknown"']


def test_a_running_program_sees_each_change_at_once(host):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with host.popen(LOOK_UP, user="nobody", **options) as program:

        def uid(name):
            print(name, file=program.stdin, flush=True)
            return program.stdout.readline().strip()

        assert uid("grace") == "unknown"
        host.ctl("user", "add", "grace")
        first = uid("grace")
        assert int(first) >= 1_900_000_000
        host.run("systemctl restart djauthd")
        host.ctl("user", "set", "grace", "--username", "hopper")
        assert (uid("grace"), uid("hopper")) == ("unknown", first)
        host.ctl("user", "delete", "hopper")
        assert uid("hopper") == "unknown"
        host.ctl("user", "add", "hopper")
        assert int(uid("hopper")) > int(first)


def test_whoever_takes_a_freed_name_does_not_get_the_old_home(host, ada):
    assert host.ssh(ada, "echo private >diary", password=PASSWORD).returncode == 0
    old_key = add_key_file(host, ada)
    host.ctl("user", "delete", ada)
    host.ctl("user", "add", ada, "--perm", "djauth.login", "--password-stdin", input=PASSWORD)
    result = host.ssh(ada, f"pwd; cat /home/{ada}/diary", password=PASSWORD)
    assert result.stdout == f"/home/{ada}~{host.out(['id', '-u', ada])}\n"
    assert host.ssh(ada, key=old_key).refused


def test_only_the_snapshot_is_readable_and_it_holds_no_secret(host):
    ada = add_user(host, "--email", "private@example.org")
    path = "/var/lib/djauth/accounts.snapshot"
    others = f"find /var/lib/djauth -type f -readable ! -samefile {path}"
    assert host.out(others, user="nobody") == ""
    snapshot = host.run(["cat", path], user="nobody").stdout
    assert ada in snapshot and "private@" not in snapshot and "argon2" not in snapshot
