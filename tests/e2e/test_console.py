"""The real login, su and cron."""

from .accounts import (
    NEW_PASSWORD,
    PASSWORD,
    REVOCATIONS,
    WRONG_PASSWORD,
    add_group,
    add_local_user,
    add_user,
    has_password,
    record,
)
from .programs import cron_runs, login, su


def test_login_asks_once_and_gives_the_user_their_groups(host, journal):
    group = add_group(host)
    ada = add_user(host, "--group", group)
    dialogue = login(host, ada, PASSWORD)
    assert dialogue.prompts == ["Password:"]
    assert f"I am {ada}\n" in dialogue.transcript
    assert host.out(["id", "-Gn", ada]) == f"{ada} {group}"
    assert journal.wait("user_logged_in", user=ada, service="login")["tty"].startswith("/dev/pts/")
    journal.wait("user_logged_out", user=ada, service="login")


def test_login_refuses_the_wrong_person(host, ada):
    assert "Login incorrect" in login(host, ada, WRONG_PASSWORD).transcript
    assert login(host, add_user(host, login=False), PASSWORD).status is None


def test_login_forces_a_password_change(host):
    ada = add_user(host, "--must-change-password")
    dialogue = login(host, ada, PASSWORD, PASSWORD, NEW_PASSWORD, NEW_PASSWORD)
    assert f"I am {ada}\n" in dialogue.transcript
    assert has_password(host, ada, NEW_PASSWORD)
    assert not record(host, ada)["must_change_password"]


def test_su_goes_both_ways_between_local_users_and_ours(host, ada):
    lou = add_local_user(host)
    for caller, target in [(lou, ada), (ada, lou), (add_user(host), ada)]:
        dialogue = su(host, caller, target, PASSWORD)
        assert (dialogue.status, dialogue.transcript) == (0, f"Password: \nI am {target}\n")
    assert su(host, lou, ada, WRONG_PASSWORD).status == 1


def test_su_from_root_needs_no_password_but_obeys_the_account(host, ada, revocation):
    assert su(host, "root", ada).transcript == f"I am {ada}\n"
    revocation.apply(host, ada)
    dialogue = su(host, "root", ada)
    assert dialogue.status == 1 and "I am" not in dialogue.transcript


def test_cron_runs_jobs_only_for_those_who_have_access(host, journal):
    keys_only, forced = add_user(host, password=None), add_user(host, "--must-change-password")
    revoked = [add_user(host) for _ in REVOCATIONS]
    everyone = {keys_only, forced, *revoked}
    assert cron_runs(host, *everyone) == everyone
    for revocation, user in zip(REVOCATIONS, revoked, strict=True):
        revocation.apply(host, user)
    assert cron_runs(host, *everyone) == {keys_only, forced}
    for user in revoked:
        journal.wait("user_access_denied", user=user, service="cron")


def test_cron_is_no_login(host, ada, journal):
    assert cron_runs(host, ada) == {ada}
    assert journal.all("user_logged_in", user=ada) == []
    assert record(host, ada)["last_login"] is None
