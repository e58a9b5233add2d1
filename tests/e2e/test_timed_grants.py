"""Grants and memberships that end, through sshd, sudo and glibc."""

import json
import time
from datetime import datetime

from support import wait_for

from .accounts import PASSWORD, add_group, add_user
from .programs import PROMPT, open_shell, sudo


def wait_for_the_end(host, user):
    """Returns once the first of the user's own grants and memberships has ended."""
    shown = json.loads(host.ctl("user", "show", user, "--json").stdout)
    ends = [grant["expires_at"] for grant in shown["grants"] if "expires_at" in grant]
    ends += shown.get("membership_ends", {}).values()
    end = datetime.fromisoformat(min(ends)).timestamp()
    return lambda: wait_for(lambda: time.time() > end)


def groups(host, user):
    return host.out(["id", "-Gn", user]).split()


def test_a_timed_login_lets_only_its_holder_in_and_only_until_its_end(host, journal):
    ada, eve = add_user(host, login=False), add_user(host, login=False)
    host.ctl("perm", "grant", "djauth.login", "--user", ada, "--for", "1h")
    assert host.ssh(ada, password=PASSWORD).stdout == f"{ada}\n"
    assert host.ssh(eve, password=PASSWORD).refused
    assert "59m" in host.ctl("explain", ada).stdout

    host.ctl("perm", "grant", "djauth.login", "--user", ada, "--for", "3s")
    wait_for_the_end(host, ada)()
    assert host.ssh(ada, password=PASSWORD).refused
    journal.wait("grant_expired", user=ada, perm="djauth.login")


def test_an_open_shell_loses_a_timed_sudo_across_a_restart(host, ada):
    host.ctl("perm", "grant", "djauth.sudo", "--user", ada, "--for", "1h")
    with open_shell(host, ada) as shell:
        assert shell.sudo() == "root"
        host.ctl("perm", "grant", "djauth.sudo", "--user", ada, "--for", "3s")
        wait = wait_for_the_end(host, ada)
        host.run("systemctl restart djauthd")
        wait()
        assert shell.sudo() == ""
    assert sudo(host, ada) == ""


def test_a_membership_ends_in_nss_while_the_daemon_is_down(host, ada, journal):
    team, bob = add_group(host), add_user(host)
    host.ctl("perm", "grant", "djauth.sudo", "--group", team)
    host.ctl("group", "add-member", team, bob)
    host.ctl("group", "add-member", team, ada, "--for", "1h")
    assert {team, "djauth-sudo"} <= set(groups(host, ada))
    assert host.out(["getent", "group", team]).endswith(f":{bob},{ada}")
    assert sudo(host, ada) == "root"

    host.ctl("group", "add-member", team, ada, "--for", "3s")
    wait = wait_for_the_end(host, ada)
    host.run("systemctl stop djauthd")
    try:
        wait()
        assert groups(host, ada) == [ada]
        assert host.out(["getent", "group", team]).endswith(f":{bob}")
    finally:
        host.run("systemctl start djauthd")
    journal.wait("membership_expired", user=ada, group=team)
    assert (sudo(host, ada), sudo(host, bob)) == ("", "root")
    assert "0 errors" in host.ctl("doctor").stdout


def test_a_sudo_that_goes_by_nss_does_not_outlast_the_grant_at_its_prompt(host, ada, change_file):
    change_file("/etc/sudo.conf", "Set group_source dynamic\n")
    with host.terminal(
        "sh -c 'echo open; read go; sudo -k whoami; sudo -k whoami'", user=ada
    ) as shell:
        shell.expect("open")
        host.ctl("perm", "grant", "djauth.sudo", "--user", ada, "--for", "1h")
        shell.sendline("")
        shell.answer(PROMPT, PASSWORD)
        shell.expect("root")
        shell.expect(PROMPT)
        host.ctl("perm", "grant", "djauth.sudo", "--user", ada, "--for", "1s")
        wait_for_the_end(host, ada)()
        shell.sendline(PASSWORD)
        assert shell.finish() != 0
        assert shell.transcript.split().count("root") == 1
