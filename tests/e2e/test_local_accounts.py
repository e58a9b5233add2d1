"""Local users see exactly what they saw before the package came, whatever the daemon's state."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import Host

from .accounts import (
    NEW_PASSWORD,
    PASSWORD,
    WRONG_PASSWORD,
    add_key,
    add_key_file,
    add_local_user,
    add_user,
    has_password,
)
from .programs import converse, cron_runs, login, pamtester, passwd, su, sudo
from .states import connections, daemon_state, set_pwquality


def over_ssh(host, **options):
    result = host.ssh("lou", **options)
    return result.returncode, result.stdout, result.stderr, result.prompts


def at_the_console(host, password):
    dialogue = login(host, "lou", password)
    return (
        dialogue.status,
        dialogue.prompts,
        re.findall(r"I am \w+|Login incorrect", dialogue.transcript),
    )


def experience(host, key):
    """All that the local user lou is shown in a day of logging in and changing passwords."""
    # Refusals spend their time asleep, so they go side by side.
    with ThreadPoolExecutor(6) as pool:
        refusals = {
            "wrong ssh": pool.submit(over_ssh, host, password=WRONG_PASSWORD),
            "wrong login": pool.submit(at_the_console, host, WRONG_PASSWORD),
            "wrong su": pool.submit(su, host, "nobody", "lou", WRONG_PASSWORD),
            "wrong sudo": pool.submit(sudo, host, "lou", WRONG_PASSWORD),
            "wrong passwd": pool.submit(passwd, host, "lou", WRONG_PASSWORD),
            "expired": pool.submit(su, host, "root", "gone"),
        }
        seen = {
            "ssh": over_ssh(host, password=PASSWORD),
            "ssh key": over_ssh(host, key=key),
            "unknown key": over_ssh(host, key=host.keygen()[0]),
            "login": at_the_console(host, PASSWORD),
            "su": su(host, "nobody", "lou", PASSWORD),
            "sudo": sudo(host, "lou"),
            "cron": cron_runs(host, "lou"),
            "id": host.out("id lou"),
        }
    seen |= {name: refusal.result() for name, refusal in refusals.items()}
    seen["weak passwd"] = passwd(host, "lou", PASSWORD, "abc", "abc")
    seen["passwd"] = passwd(host, "lou", PASSWORD, NEW_PASSWORD, NEW_PASSWORD)
    seen["new password"] = sudo(host, "lou", NEW_PASSWORD)
    seen["reset"] = converse(host, "passwd lou", [WRONG_PASSWORD, WRONG_PASSWORD])
    seen["chpasswd"] = host.run("chpasswd", input=f"lou:{PASSWORD}\n").stderr
    return seen


@pytest.fixture(scope="module")
def prepared():
    """A host with the package, lou's key, and what lou saw before it, by use of pam_pwquality."""
    with Host() as host:
        add_local_user(host, "lou")
        host.run("useradd --expiredate 2001-01-01 gone")
        key = add_key_file(host, "lou")
        before = {}
        for pwquality in (True, False):
            set_pwquality(host, pwquality)
            before[pwquality] = experience(host, key)
        host.install()
        yield host, key, before


@pytest.fixture(scope="module")
def host(prepared):
    return prepared[0]


def test_the_comparison_starts_from_working_logins(prepared):
    for seen in prepared[2].values():
        assert seen["ssh"][1] == seen["ssh key"][1] == "lou\n"
        assert seen["login"][2] == ["I am lou"] and seen["wrong login"][2] == ["Login incorrect"]
        assert seen["sudo"] == seen["new password"] == "root"
        assert seen["su"].status == seen["passwd"].status == seen["reset"].status == 0
        assert seen["cron"] == {"lou"}


@pytest.mark.parametrize("state", ["running", "stopped", "frozen"])
@pytest.mark.parametrize("pwquality", [False, True], ids=["plain", "pwquality"])
def test_a_local_user_notices_nothing(prepared, pwquality, state):
    host, key, before = prepared
    set_pwquality(host, pwquality)
    with daemon_state(host, state):
        waiting = connections(host)
        assert experience(host, key) == before[pwquality]
        if state == "frozen":
            assert connections(host) == waiting
            host.ctl("status", "--timeout", "1", check=False)
            assert connections(host) == waiting + 1


def test_a_local_user_gets_no_home_from_us(host):
    host.run("useradd --no-create-home homeless")
    assert su(host, "root", "homeless").transcript.endswith("I am homeless\n")
    assert not host.path("/home/homeless").exists()


def test_a_local_account_made_later_takes_the_name_and_none_of_the_rights(host):
    ada = add_user(host, "--superuser", password=NEW_PASSWORD)
    key = add_key(host, ada)
    assert "already exists" in host.run(["useradd", ada], check=False).stderr
    with daemon_state(host, "frozen"):
        host.run(f"useradd --prefix /. --uid 4321 {ada}")
        host.run("chpasswd", input=f"{ada}:{PASSWORD}\n")
        assert pamtester(host, "login", ada, "authenticate acct_mgmt", PASSWORD)
        assert not pamtester(host, "login", ada, "authenticate", NEW_PASSWORD)
        assert host.ssh(ada, key=key).refused
        assert host.out(["id", "-Gn", ada]) == ada
        assert sudo(host, ada) == ""
    assert has_password(host, ada, NEW_PASSWORD)


def test_using_djauth_edits_no_account_file(host):
    files = "cat /etc/passwd /etc/group /etc/shadow /etc/gshadow"
    before = host.out(files)
    ada = add_user(host, "--superuser")
    assert host.ssh(ada, password=PASSWORD).stdout == f"{ada}\n"
    assert passwd(host, ada, PASSWORD, NEW_PASSWORD, NEW_PASSWORD).status == 0
    host.ctl("user", "delete", ada)
    assert host.out(files) == before
