"""Commands that a script runs twice, and the rules that `sudo-rule add` takes."""

import pytest

from .test_input import KEY


def test_a_second_run_says_that_nothing_changed(daemon, tmp_path):
    (tmp_path / "ada.pub").write_text(KEY)
    for line, status_without_the_flag in [
        ("perm add blog.post --exist-ok", 5),
        ("group add ops --perm blog.post --exist-ok", 5),
        (f"user add ada --group ops --email a@example.org --key {tmp_path}/ada.pub --exist-ok", 5),
        ("user add ada --perm djauth.login --exist-ok", 5),
        ("user add ada --first-name Ada --exist-ok", 5),
        ("group add ops --perm djauth.login --exist-ok", 5),
        ("sudo-rule add who --command /usr/bin/id --exist-ok", 5),
        ("sudo-rule add who --command /usr/bin/id --no-password --exist-ok", 5),
        ("user add bob --exist-ok", 5),
        ("perm grant djauth.sudo --user bob", 0),
        ("perm grant djauth.sudo --user bob --until 2099-01-01", 0),
        ("perm revoke djauth.sudo --user bob", 0),
        ("group add-member ops bob", 0),
        ("group remove-member ops bob", 0),
        (f"key add bob {tmp_path}/ada.pub", 0),
    ]:
        assert [daemon.json(*line.split())["changed"] for _ in range(2)] == [True, False], line
        plain = line.removesuffix(" --exist-ok").split()
        assert daemon.ctl(*plain, check=False).returncode == status_without_the_flag, line
    assert daemon.ctl("user", "add", "ada", "--uid=4711", "--exist-ok", check=False).returncode == 5


def test_a_second_add_leaves_the_password_that_the_user_has_chosen(daemon):
    add = ["user", "add", "ada", "--password-stdin", "--must-change-password", "--exist-ok"]
    daemon.ctl(*add, input="the first horse")
    daemon.ctl("user", "passwd", "ada", "--password-stdin", input="her own horse")
    assert not daemon.json(*add, input="the first horse")["changed"]
    daemon.ctl("user", "check-password", "ada", "--password-stdin", input="her own horse")


def test_a_user_comes_with_their_keys_or_not_at_all(daemon):
    assert daemon.json("user", "add", "ada", "--key", KEY)["key_count"] == 1
    assert daemon.json("user", "add", "bob", "--key", "-", input=KEY)["key_count"] == 1
    assert daemon.ctl("user", "add", "eve", "--key", "ssh-rsa AAAA", check=False).returncode == 2
    assert daemon.ctl("user", "show", "eve", check=False).returncode == 4


@pytest.mark.parametrize(
    "words",
    [
        ["x", "--command", "ALL"],
        ["x", "--command", "/usr/bin/"],
        ["x", "--command", "/usr/bin/cat /var/log/*"],
        ["x", "--command", "/usr/bin/id\neve ALL=(ALL) ALL"],
        ["x", "--command", "/usr/bin/id \\"],
        ["x\neve ALL=(ALL) ALL", "--command", "/usr/bin/id"],
        ["x", "--command", "/usr/bin/id", "--run-as", "ALL"],
        ["x", "--command", "/usr/bin/id", "--run-as", "#-1"],
    ],
)
def test_a_rule_with_sudoers_syntax_is_refused(daemon, words):
    assert daemon.ctl("sudo-rule", "add", *words, check=False).returncode in (2, 4)
    assert daemon.json("sudo-rule", "list")["rules"] == []


def test_a_command_that_gives_a_shell_gets_a_warning(daemon, tmp_path):
    (tmp_path / "innocent").symlink_to("/bin/sh")
    (tmp_path / "open").touch()
    (tmp_path / "open").chmod(0o777)
    for command, warning in [
        ("/bin/bash", "is a shell"),
        ("/usr/bin/less /var/log/syslog", "can start a shell"),
        (f"{tmp_path}/innocent", "is a shell"),
        (f"{tmp_path}/open", "can be replaced"),
    ]:
        assert (
            warning
            in daemon.ctl("sudo-rule", "add", "x", "--exist-ok", "--command", command).stderr
        )
    assert daemon.ctl("sudo-rule", "add", "y", "--command", "/usr/bin/id -u").stderr == ""


def test_a_rules_permission_goes_only_with_the_rule(daemon):
    daemon.ctl("user", "add", "ada")
    for _ in ("the first rule", "a later one of its name"):
        assert daemon.json("sudo-rule", "add", "x", "--command", "/usr/bin/id")["holders"] == []
        daemon.ctl("perm", "grant", "djauth.sudo_x", "--user", "ada")
        assert (
            "sudo-rule delete" in daemon.ctl("perm", "delete", "djauth.sudo_x", check=False).stderr
        )
        daemon.ctl("sudo-rule", "delete", "x")


def test_exist_ok_says_that_the_user_existed_and_makes_no_superuser(daemon):
    daemon.ctl("user", "add", "ada")
    again = daemon.ctl("user", "add", "ada", "--perm=djauth.login", "--exist-ok")
    assert again.stdout == "Changed user ada.\n" and "keeps their password" in again.stderr
    assert (
        daemon.ctl("user", "add", "ada", "--superuser", "--exist-ok", check=False).returncode == 5
    )
    assert not daemon.json("user", "show", "ada")["user"]["is_superuser"]
