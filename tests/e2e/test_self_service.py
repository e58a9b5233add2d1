"""What users do for themselves: a first authenticator, and their shell."""

import json
import time

import pytest

from support import wait_for

from . import authenticator
from .accounts import PASSWORD, WRONG_PASSWORD, add_user, record
from .authenticator import Authenticator
from .programs import converse


def invite(host, user, *options):
    return host.ctl("totp", "invite", user, *options).stdout.strip()


def enrols(host, user, code=""):
    words = ["totp", "enroll", *(["--code-stdin"] if code else [])]
    status = host.ctl(*words, user=user, input=code, check=False).returncode
    assert status in (0, 6)
    return status == 0


@pytest.fixture
def ssh(host, keyboard_interactive):
    return lambda user, *answers: host.ssh(user, answers=answers, method=keyboard_interactive)


def test_an_enrolment_code_and_the_password_lead_to_an_authenticator(host, ada, configure, ssh):
    configure('totp.services = ["sshd"]')
    eve = add_user(host)
    assert ssh(ada, PASSWORD, "").refused
    code, eves_code = invite(host, ada), invite(host, eve)
    for answers in [(PASSWORD, ""), (PASSWORD, eves_code), (WRONG_PASSWORD, code)]:
        assert ssh(ada, *answers).refused
    assert ssh(ada, PASSWORD, code).stdout.endswith(f"{ada}\n")

    phone = Authenticator(host, ada, code)
    assert ssh(ada, PASSWORD, code).refused
    assert ssh(ada, PASSWORD, phone.next_code()).stdout == f"{ada}\n"
    # A new phone takes a code from the old one, and nobody's help.
    host.ctl("totp", "remove", "--code-stdin", user=ada, input=phone.recovery[0])
    assert ssh(ada, PASSWORD, "").refused and enrols(host, ada)


def test_a_stolen_password_gives_a_shell_but_no_authenticator_and_no_root(host, configure):
    configure('totp.services = ["sudo"]')
    ada = add_user(host, "--perm=djauth.sudo", "--staff", "--perm=auth.change_user")
    assert host.ssh(ada, "djauthctl totp enroll", password=PASSWORD).returncode == 6
    assert host.ctl("totp", "invite", ada, user=ada, check=False).returncode == 6
    code = invite(host, ada)
    assert not enrols(host, ada) and not enrols(host, ada, invite(host, add_user(host)))
    assert "root" not in converse(host, "sudo whoami", [PASSWORD, code], ada).transcript.split()

    with host.terminal("djauthctl totp enroll", user=ada) as terminal:
        terminal.answer("Enter the enrolment code: ", code)
        terminal.expect("the secret is")
    phone = Authenticator(host, ada, code)
    assert (
        "root"
        in converse(host, "sudo whoami", [PASSWORD, phone.next_code()], ada).transcript.split()
    )


def test_an_enrolment_code_runs_out_and_can_be_withdrawn(host, ada, configure, ssh):
    configure('totp.services = ["sshd"]')
    code = invite(host, ada)
    host.ctl("totp", "remove", ada)
    assert ssh(ada, PASSWORD, code).refused and not enrols(host, ada, code)
    code = invite(host, ada, "--for", "1s")
    wait_for(lambda: not enrols(host, ada, code))
    assert ssh(ada, PASSWORD, code).refused


@pytest.mark.parametrize("end", ["replaced", "run out", "withdrawn"])
def test_an_enrolment_that_was_begun_ends_with_its_code(host, ada, configure, end):
    configure('totp.services = ["sudo"]')
    words = ("totp", "enroll", "--code-stdin", "--json")
    begun = host.ctl(
        *words, user=ada, input=invite(host, ada, "--for", "2s" if end == "run out" else "1h")
    )
    if end == "withdrawn":
        host.ctl("totp", "remove", ada)
    elif end == "replaced":
        invite(host, ada)
    else:
        host.run("sleep 2")
    code = authenticator.code(json.loads(begun.stdout)["secret"], int(time.time()) // 30)
    assert host.ctl("totp", "confirm", user=ada, input=code, check=False).returncode in (4, 6)


def test_users_choose_their_own_shell_within_etc_shells(host, ada, change_file):
    def change(user, shell, *more, caller=ada):
        return host.ctl("user", "set", user, "--shell", shell, *more, user=caller, check=False)

    change_file("/etc/shells", host.read("/etc/shells") + "/usr/bin/gone\n")
    assert change(ada, "/bin/dash").returncode == 0
    assert host.ssh(ada, "echo $SHELL", password=PASSWORD).stdout == "/bin/dash\n"
    assert "/etc/shells" in change(ada, "/usr/bin/python3").stderr
    assert "not installed" in change(ada, "/usr/bin/gone").stderr
    assert change(ada, "/bin/bash", "--superuser", "true").returncode == 6
    assert change(add_user(host), "/bin/dash").returncode == 6
    for confined in ("/bin/rbash", "/usr/bin/true"):
        change(ada, confined, caller="root")
        assert "restricted" in change(ada, "/bin/bash").stderr
        assert record(host, ada)["shell"] == confined
