"""Logging in through the real sshd."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from .accounts import (
    NEW_PASSWORD,
    PASSWORD,
    WRONG_PASSWORD,
    add_group,
    add_key,
    add_key_file,
    add_user,
    has_password,
    record,
)
from .programs import converse, login
from .states import daemon_state


def test_one_command_stands_between_the_package_and_ssh(host):
    added = converse(host, "djauthctl user add ada --perm djauth.login", [PASSWORD, PASSWORD])
    assert added.status == 0, added.transcript
    result = host.ssh("ada", "id; pwd", password=PASSWORD)
    assert (
        result.stdout
        == "uid=1900000000(ada) gid=1900000000(ada) groups=1900000000(ada)\n/home/ada\n"
    )
    assert len(result.prompts) == 1


def test_the_first_login_makes_a_private_home_from_the_skeleton(host, ada):
    assert not host.path(f"/home/{ada}").exists()
    assert record(host, ada)["last_login"] is None
    assert host.ssh(ada, "rm .profile", password=PASSWORD).returncode == 0
    assert host.out(f"stat -c '%U %G %a' /home/{ada}") == f"{ada} {ada} 700"
    assert host.ssh(ada, "ls -A", password=PASSWORD).stdout.split() == [".bash_logout", ".bashrc"]
    assert record(host, ada)["last_login"] is not None


def test_the_wrong_person_is_told_the_same_whatever_the_reason(host, ada):
    inactive = add_user(host, "--active", "false")
    attempts = [(ada, WRONG_PASSWORD), (ada, ""), (inactive, PASSWORD), ("stranger", PASSWORD)]
    told = set()
    for user, password in attempts:
        result = host.ssh(user, password=password)
        assert result.refused
        told.add((result.stderr + "".join(result.prompts)).replace(user, "USER"))
    assert len(told) == 1, told


def test_keyboard_interactive_asks_once(host, ada, keyboard_interactive):
    result = host.ssh(ada, password=PASSWORD, method=keyboard_interactive)
    assert result.stdout == f"{ada}\n"
    assert [prompt.endswith("Password: ") for prompt in result.prompts] == [True]
    result = host.ssh(ada, password=WRONG_PASSWORD, method=keyboard_interactive)
    assert result.refused and len(result.prompts) == 1


def test_a_user_without_the_permission_is_told_the_command_that_lets_them_in(host):
    added = host.ctl("user", "add", "newcomer", "--password-stdin", input=PASSWORD)
    fix = "djauthctl perm grant djauth.login --user newcomer"
    assert fix in added.stdout + added.stderr
    assert host.ssh("newcomer", password=PASSWORD).refused
    assert not host.path("/home/newcomer").exists()
    host.run(fix)
    assert host.ssh("newcomer", password=PASSWORD).stdout == "newcomer\n"


def test_revoking_closes_every_way_in_at_once(host, ada, revocation):
    ways = [{"password": PASSWORD}, {"key": add_key(host, ada)}, {"key": add_key_file(host, ada)}]
    assert [host.ssh(ada, **way).stdout for way in ways] == [f"{ada}\n"] * 3
    revocation.apply(host, ada)
    assert [host.ssh(ada, **way).refused for way in ways] == [True] * 3


def test_a_grant_on_one_host_admits_a_group_there_alone(host):
    web, database = add_group(host), add_group(host)
    host.ctl("perm", "grant", "djauth.login", "--group", web, "--obj", "host:web1")
    host.ctl("perm", "grant", "djauth.login", "--group", database, "--obj", "host:db1")
    here = add_user(host, "--group", web, login=False)
    elsewhere = add_user(host, "--group", database, login=False)
    assert host.ssh(here, password=PASSWORD).stdout == f"{here}\n"
    assert host.ssh(elsewhere, password=PASSWORD).refused


def test_the_config_names_another_permission_for_a_service(host, ada, configure):
    configure('[access.services]\nsshd = "auth.view_user"')
    key = add_key(host, ada)
    assert host.ssh(ada, key=key).refused
    host.ctl("perm", "grant", "auth.view_user", "--user", ada)
    assert host.ssh(ada, key=key).stdout == f"{ada}\n"


@pytest.mark.parametrize("method", ["password", "keyboard-interactive"])
def test_a_forced_change_works_through_sshd(host, keyboard_interactive, method):
    ada = add_user(host, "--must-change-password")
    assert ada not in host.ssh(ada, password=PASSWORD, method=method).stdout
    argv = ["ssh", "-t", *host.ssh_argv(ada, method=method)[1:], "true"]
    changed = converse(host, argv, [PASSWORD, PASSWORD, NEW_PASSWORD, NEW_PASSWORD])
    assert changed.status == 0, changed.transcript
    assert not has_password(host, ada, PASSWORD)
    assert host.ssh(ada, password=NEW_PASSWORD, method=method).stdout == f"{ada}\n"


def test_a_forced_change_still_takes_the_old_password(host, keyboard_interactive):
    """sshd runs the change as root, which must not be taken for root's own reset."""
    ada = add_user(host, "--must-change-password")
    answers = [WRONG_PASSWORD, NEW_PASSWORD, NEW_PASSWORD]
    assert host.ssh(ada, password=PASSWORD, answers=answers, method=keyboard_interactive).refused
    assert has_password(host, ada, PASSWORD)


@pytest.mark.parametrize("state", ["stopped", "frozen"])
def test_our_users_fail_closed(host, ada, state):
    key = add_key_file(host, ada)
    with daemon_state(host, state):
        assert host.out(["id", "-un", ada]) == ada
        # A frozen daemon makes each of them wait, so they go side by side.
        with ThreadPoolExecutor(3) as pool:
            by_password = pool.submit(host.ssh, ada, password=PASSWORD)
            by_key = pool.submit(host.ssh, ada, key=key)
            at_the_console = pool.submit(login, host, ada, PASSWORD)
        assert by_password.result().refused and by_key.result().refused
        assert "Login incorrect" in at_the_console.result().transcript
    assert host.ssh(ada, key=key).stdout == f"{ada}\n"
