"""What people type at a terminal, and the files that they hand over."""

import base64
import hmac
import re
import signal
import time

import pexpect
import pytest

from support import TIMEOUT, binary

from .transcript import environment

KEY = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIIHXSWzbA/y3LqbGRzt+18ittMRGXUGiQKwS3UoYTcv1 zoë@laptop"


def heed_ctrl_c():
    """Tests that a script runs in the background inherit an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def terminal(daemon, *words):
    program = str(binary("djauthctl"))
    options = {"env": environment(daemon), "encoding": "utf-8", "timeout": TIMEOUT}
    return pexpect.spawn(program, list(words), preexec_fn=heed_ctrl_c, **options)


def finish(process, *replies):
    """Answers each prompt. Returns the exit status, and what was shown from the first answer on."""
    shown = ""
    for number, (prompt, reply) in enumerate(replies):
        process.expect_exact(prompt)
        shown += process.before if number else ""
        process.sendline(reply)
    shown += process.read()
    return process.wait(), shown


def has_password(daemon, password):
    return daemon.call("Admin.CheckPassword", username="ada", password=password)["correct"]


def test_a_password_is_typed_twice_and_never_shown(daemon):
    def type_twice(command, first, second):
        process = terminal(daemon, "user", command, "ada")
        return finish(process, ("New password: ", first), ("Retype new password: ", second))

    status, shown = type_twice("add", "correct hörse", "correct hörse")
    assert status == 0 and "Added user ada" in shown and "hörse" not in shown
    status, shown = type_twice("passwd", "battery staple", "battery stable")
    assert status == 2 and "differ" in shown
    assert has_password(daemon, "correct hörse")


def test_ctrl_c_at_the_prompt_gives_the_echo_back(daemon):
    process = terminal(daemon, "user", "add", "ada")
    process.expect_exact("New password: ")
    assert not process.getecho()
    process.send("corr\x03")
    process.expect(pexpect.EOF)
    assert process.getecho()
    process.wait()
    assert process.signalstatus == signal.SIGINT
    assert daemon.json("user", "list") == {"users": []}


def test_a_piped_password_may_hold_anything(daemon):
    password = " two\nlines\0 and a 🐴 " * 1000
    daemon.ctl("user", "add", "ada", "--password-stdin", input=password + "\r\n")
    assert has_password(daemon, password)


def code_of(secret):
    counter = (int(time.time()) // 30).to_bytes(8)
    digest = hmac.digest(base64.b32decode(secret), counter, "sha1")
    number = int.from_bytes(digest[digest[-1] % 16 :][:4]) % 2**31
    return f"{number % 10**6:06}"


def test_enrolling_at_a_terminal_shows_a_qr_code_and_forgives_a_typo(daemon):
    daemon.ctl("user", "add", "ada")
    process = terminal(daemon, "totp", "enroll", "ada")
    process.expect(r"the secret is (\w+)\r")
    assert process.before.count("█") > 100
    prompt = "code that the app shows: "
    status, shown = finish(process, (prompt, "12345"), (prompt, code_of(process.match[1])))
    assert status == 0 and "recovery code" in shown
    assert daemon.json("user", "show", "ada")["has_totp"]


def test_enrolling_from_a_script_counts_only_once_confirmed(daemon):
    daemon.ctl("user", "add", "ada")
    secret = re.search(r"secret=(\w+)", daemon.ctl("totp", "enroll", "ada").stdout)[1]
    assert daemon.ctl("totp", "confirm", "ada", input="12345", check=False).returncode == 2
    assert not daemon.json("user", "show", "ada")["has_totp"]
    assert daemon.json("totp", "confirm", "ada", input=code_of(secret))["recovery_codes"]
    assert daemon.json("user", "show", "ada")["has_totp"]
    daemon.ctl("totp", "remove", "ada")
    assert not daemon.json("user", "show", "ada")["has_totp"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_key_file_saved_on_windows_gives_the_same_key(daemon, tmp_path, encoding):
    daemon.ctl("user", "add", "ada")
    file = tmp_path / "key.pub"
    file.write_bytes(f"# my laptop\r\n\r\n  {KEY} \r\n".encode(encoding))
    daemon.ctl("key", "add", "ada", file)
    assert daemon.ctl("authorized-keys", "ada").stdout == f"{KEY}\n"


def test_email_takes_its_text_from_standard_input(make_daemon, tmp_path):
    sendmail, page = tmp_path / "sendmail", tmp_path / "page.html"
    sendmail.write_text(f"#!/bin/sh\ncat >{tmp_path}/mail\n")
    sendmail.chmod(0o755)
    page.write_text("<p>Welcome</p>")
    daemon = make_daemon(f'mail.sendmail = "{sendmail}"')
    daemon.ctl("user", "add", "ada", "--email=ada@example.org")
    options = ("--subject=Hello", "--from=ops@example.org", "--html", page)
    daemon.ctl("user", "email", "ada", *options, input="Plain welcome\n")
    lines = (tmp_path / "mail").read_text().splitlines()
    headers = {"To: ada@example.org", "From: ops@example.org", "Subject: Hello"}
    assert headers | {"Plain welcome", "<p>Welcome</p>"} <= set(lines)
