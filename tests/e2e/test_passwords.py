"""The real passwd and chpasswd, with and without pam_pwquality, which changes who prompts."""

import pytest

from .accounts import NEW_PASSWORD, PASSWORD, WRONG_PASSWORD, add_local_user, add_user, has_password
from .programs import converse, pamtester, passwd
from .states import daemon_state, set_pwquality


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "pwquality"], autouse=True)
def pwquality(request, host):
    set_pwquality(host, request.param)
    return request.param


def test_a_user_changes_their_own_password(host, ada, journal):
    shadow = host.read("/etc/shadow")
    dialogue = passwd(host, ada, PASSWORD, NEW_PASSWORD, NEW_PASSWORD)
    assert dialogue.status == 0, dialogue.transcript
    assert dialogue.prompts == ["Current password:", "New password:", "Retype new password:"]
    assert host.ssh(ada, password=NEW_PASSWORD).stdout == f"{ada}\n"
    assert not has_password(host, ada, PASSWORD)
    assert host.read("/etc/shadow") == shadow
    journal.wait("password_changed", user=ada, service="passwd")


def test_the_wrong_old_password_changes_nothing(host, ada):
    dialogue = passwd(host, ada, WRONG_PASSWORD, NEW_PASSWORD, NEW_PASSWORD)
    assert dialogue.status not in (0, None), dialogue.transcript
    assert has_password(host, ada, PASSWORD)


def test_a_mistyped_new_password_changes_nothing(host, ada):
    dialogue = passwd(host, ada, PASSWORD, NEW_PASSWORD, WRONG_PASSWORD)
    assert dialogue.status != 0 and "do not match" in dialogue.transcript
    assert has_password(host, ada, PASSWORD)


def test_the_second_pass_checks_the_old_password_again(host, ada):
    with host.terminal("passwd", user=ada) as terminal:
        terminal.answer("Current password: ", PASSWORD)
        terminal.expect("New password: ")
        host.ctl("user", "passwd", ada, "--password-stdin", input=WRONG_PASSWORD)
        terminal.sendline(NEW_PASSWORD)
        terminal.answer("Retype new password: ", NEW_PASSWORD)
        assert terminal.finish() != 0
    assert has_password(host, ada, WRONG_PASSWORD)


def test_nobody_changes_another_users_password(host, ada):
    other = add_user(host)
    assert converse(host, ["passwd", ada], [], other).status == 1
    answers = (PASSWORD, NEW_PASSWORD, NEW_PASSWORD)
    assert not pamtester(host, "passwd", ada, "chauthtok", *answers, caller=other)
    assert has_password(host, ada, PASSWORD)


def test_root_resets_a_password_without_the_old_one(host, ada):
    dialogue = converse(host, ["passwd", ada], [NEW_PASSWORD, NEW_PASSWORD])
    assert dialogue.status == 0, dialogue.transcript
    assert dialogue.prompts == ["New password:", "Retype new password:"]
    assert has_password(host, ada, NEW_PASSWORD)


def test_chpasswd_takes_local_users_and_ours_together(host, ada):
    lou = add_local_user(host)
    host.run("chpasswd", input=f"{ada}:{NEW_PASSWORD}\n{lou}:{NEW_PASSWORD}\n")
    for user in (ada, lou):
        assert pamtester(host, "login", user, "authenticate", NEW_PASSWORD)


def test_passwd_says_which_rules_a_password_breaks(host, pwquality):
    # pam_pwquality judges first, so with it the password must be one that only we refuse.
    reasons = {"wolfeschlegelstein7": ["too similar to the email address"]}
    if not pwquality:
        reasons["123456"] = ["too short", "too common", "entirely numeric"]
    ada = add_user(host, "--email", "wolfeschlegelstein@example.org")
    for weak, expected in reasons.items():
        dialogue = passwd(host, ada, PASSWORD, weak, weak)
        assert dialogue.status != 0
        assert all(reason in dialogue.transcript for reason in expected), dialogue.transcript
    assert has_password(host, ada, PASSWORD)


def test_passwd_gives_three_tries(host, ada, pwquality):
    # pam_pwquality does the asking where it is present, and refuses these before a second prompt.
    def attempts(count):
        return [*["123456"] * (count if pwquality else 2 * count), NEW_PASSWORD, NEW_PASSWORD]

    assert passwd(host, ada, PASSWORD, *attempts(3)).status not in (0, None)
    assert has_password(host, ada, PASSWORD)
    assert passwd(host, ada, PASSWORD, *attempts(2)).status == 0
    assert has_password(host, ada, NEW_PASSWORD)


def test_root_is_only_warned_of_a_weak_password(host, ada):
    dialogue = converse(host, ["passwd", ada], ["123456", "123456"])
    assert dialogue.status == 0 and "too common" in dialogue.transcript
    assert has_password(host, ada, "123456")


def test_a_change_fails_while_the_daemon_is_stopped(host, ada):
    with daemon_state(host, "stopped"):
        assert host.run("chpasswd", input=f"{ada}:{NEW_PASSWORD}\n", check=False).returncode == 1
    assert has_password(host, ada, PASSWORD)
