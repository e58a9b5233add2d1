"""Verification codes, through sshd, login and sudo."""

import pytest

from .accounts import PASSWORD, WRONG_PASSWORD, add_group, add_key, add_local_user, add_user
from .authenticator import Authenticator
from .programs import converse, cron_runs, login, su

CODE_PROMPT = "Verification code: "


@pytest.fixture
def phone(host, ada):
    return Authenticator(host, ada)


@pytest.fixture
def ssh(host, ada, keyboard_interactive):
    def attempt(*answers):
        return host.ssh(ada, answers=answers, method=keyboard_interactive)

    return attempt


def test_a_code_works_once(ada, phone, ssh):
    code = phone.next_code()
    result = ssh(PASSWORD, code)
    assert result.stdout == f"{ada}\n"
    assert len(result.prompts) == 2 and result.prompts[1].endswith(CODE_PROMPT)
    assert ssh(PASSWORD, code).refused
    assert ssh(PASSWORD, phone.used_code).refused


def test_a_recovery_code_works_once_and_not_without_the_password(ada, phone, ssh):
    code = phone.recovery[0]
    assert ssh(WRONG_PASSWORD, code).refused
    assert ssh(PASSWORD, "").refused
    assert ssh(PASSWORD, code).stdout == f"{ada}\n"
    assert ssh(PASSWORD, code).refused


def test_the_password_method_cannot_ask_so_it_refuses(host, ada, phone):
    assert host.ssh(ada, password=PASSWORD, answers=[phone.next_code()]).refused


def test_login_asks_for_the_code(host, ada, phone):
    dialogue = login(host, ada, PASSWORD, phone.next_code())
    assert dialogue.prompts == ["Password:", CODE_PROMPT.strip()]
    assert f"I am {ada}\n" in dialogue.transcript


def test_su_and_sudo_ask_for_the_code(host, ada, phone):
    host.ctl("perm", "grant", "djauth.sudo", "--user", ada)
    for dialogue in (
        su(host, "nobody", ada, PASSWORD, phone.recovery[0]),
        converse(host, "sudo true", [PASSWORD, phone.recovery[1]], ada),
    ):
        assert (dialogue.status, dialogue.prompts[1:]) == (0, [CODE_PROMPT.strip()])


def test_a_key_alone_is_enough_until_the_config_requires_a_code(
    host, ada, phone, configure, journal
):
    key = add_key(host, ada)
    assert host.ssh(ada, key=key).stdout == f"{ada}\n"
    configure('[totp]\nservices = ["sshd"]')
    assert host.ssh(ada, key=key).refused
    journal.wait("user_code_required", user=ada, service="sshd")
    lou = add_local_user(host)
    assert host.ssh(lou, password=PASSWORD).stdout == f"{lou}\n"


def test_a_required_code_is_given_through_keyboard_interactive(
    host, ada, phone, configure, configure_sshd
):
    configure('[totp]\nservices = ["sshd"]')
    methods = "publickey,keyboard-interactive"
    configure_sshd(f"KbdInteractiveAuthentication yes\nAuthenticationMethods {methods}")
    options = {"key": add_key(host, ada), "method": methods, "password": PASSWORD}
    assert host.ssh(ada, answers=["000000"], **options).refused
    assert host.ssh(ada, answers=[phone.next_code()], **options).stdout == f"{ada}\n"


def test_a_group_that_requires_a_code_keeps_out_members_who_have_none(host, ada, configure):
    group = add_group(host)
    member = add_user(host, "--group", group)
    configure(f'[totp]\ngroups = ["{group}"]')
    assert host.ssh(member, password=PASSWORD).refused
    assert host.ssh(member, key=add_key(host, member)).refused
    assert host.ssh(ada, password=PASSWORD).stdout == f"{ada}\n"
    assert cron_runs(host, member) == {member}


def test_nopasswd_sudo_does_not_skip_a_required_code(host, ada, phone, configure, change_file):
    change_file("/etc/sudoers.d/own", f"{ada} ALL=(ALL) NOPASSWD: ALL\n", 0o440)
    configure('[totp]\nservices = ["sudo"]')
    for command in ("sudo -n true", "sudo -ni true"):
        assert not host.succeeds(command, user=ada)
    assert converse(host, "sudo true", ["000000"], ada).status != 0
    dialogue = converse(host, "sudo true", [phone.next_code()], ada)
    assert (dialogue.status, dialogue.prompts) == (0, [CODE_PROMPT.strip()])


def test_sudo_remembers_a_code_for_one_terminal(host, ada, phone, configure):
    host.ctl("perm", "grant", "djauth.sudo", "--user", ada)
    configure('[totp]\nservices = ["sudo"]')
    dialogue = converse(host, "sudo true && sudo true", [PASSWORD, phone.next_code()], ada)
    assert dialogue.status == 0, dialogue.transcript
    assert converse(host, "sudo true", [PASSWORD], ada).status is None
