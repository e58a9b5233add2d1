"""Drives the real programs that use PAM, as a person at a terminal would."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import pexpect

from support import Host, wait_for
from support.guest import Command
from support.terminal import Terminal

from .accounts import PASSWORD, fresh

PROMPT = r"(?i)(password( for \S+)?|code): $"
SHELL_PROMPT = r"\$ $"


@dataclass
class Dialogue:
    status: int | None
    transcript: str

    @property
    def prompts(self) -> list[str]:
        return [line.strip() for line in self.transcript.splitlines() if re.search(PROMPT, line)]


def converse(host: Host, command: Command, answers: Sequence[str], user: str = "root") -> Dialogue:
    """Gives `answers` to the prompts in turn. At one prompt too many, the status is None."""
    remaining = list(answers)
    with host.terminal(command, user=user) as terminal:
        while terminal.expect([PROMPT, pexpect.EOF]) == 0:
            if not remaining:
                return Dialogue(None, terminal.transcript)
            terminal.sendline(remaining.pop(0))
        return Dialogue(terminal.finish(), terminal.transcript)


def passwd(host: Host, user: str, old: str, *new: str) -> Dialogue:
    return converse(host, "passwd", [old, *new], user)


def su(host: Host, caller: str, target: str, *answers: str) -> Dialogue:
    return converse(host, ["su", "--login", target, "-c", "echo I am $(id -un)"], answers, caller)


def sudo(host: Host, user: str, password: str = PASSWORD, options: str = "") -> str:
    """Who a new process of `user` becomes through sudo; empty if it is refused."""
    command = f"sudo -kS {options} id -un"
    return host.run(command, user=user, input=f"{password}\n", check=False).stdout.strip()


def login(host: Host, user: str, *answers: str) -> Dialogue:
    """A console login that says who it is, and logs out. The status is None if it is refused."""
    remaining = list(answers)
    with host.terminal(["login", user]) as terminal:
        endings = [PROMPT, SHELL_PROMPT, "Login incorrect", pexpect.EOF]
        while (seen := terminal.expect(endings)) == 0 and remaining:
            terminal.sendline(remaining.pop(0))
        if seen != 1:
            return Dialogue(None, terminal.transcript)
        terminal.sendline("echo I am $(id -un); exit")
        return Dialogue(terminal.finish(), terminal.transcript)


def pamtester(
    host: Host,
    service: str,
    user: str,
    operations: str,
    *answers: str,
    caller: str = "root",
    rhost: str = "",
) -> bool:
    items = ["-I", f"rhost={rhost}"] if rhost else []
    result = host.run(
        ["pamtester", *items, service, user, *operations.split()],
        user=caller,
        input="".join(f"{answer}\n" for answer in answers),
        check=False,
    )
    assert result.returncode in (0, 1), result
    return result.returncode == 0


def cron_runs(host: Host, *users: str) -> set[str]:
    """Those of `users` for whom cron runs a job now."""
    marks = f"/run/{fresh('cron')}"
    host.run(["mkdir", "-m", "1777", marks])
    for user in ("root", *users):
        host.run(["crontab", "-u", user, "-"], input=f"@reboot touch {marks}/{user}\n")
    # Without this file cron believes that the host has just booted.
    host.run("rm -f /run/crond.reboot; systemctl reset-failed cron; systemctl restart cron")
    wait_for(host.path(f"{marks}/root").exists, "root's cron job")
    # It forks for every job before it first sleeps, and each child lasts as long as its job.
    idle = '[ "$(ps -C cron -o stat= | grep -v Z | cut -c1)" = S ]'
    wait_for(lambda: host.succeeds(idle), "cron's jobs to end")
    host.run("rm /var/spool/cron/crontabs/*")
    return {mark.name for mark in host.path(marks).iterdir()} - {"root"}


class Shell:
    """An ssh session that stays open."""

    def __init__(self, terminal: Terminal) -> None:
        self.terminal = terminal

    def run(self, command: str) -> str:
        self.terminal.sendline(f"{command}; echo finished$?")
        self.terminal.expect_exact("finished$?")
        self.terminal.expect(r"finished\d+")
        return str(self.terminal.before).replace("\r", "").strip()

    def sudo(self) -> str:
        return self.run(f"echo '{PASSWORD}' | sudo -kS id -un 2>/dev/null")


@contextmanager
def open_shell(host: Host, user: str, program: str = "sh") -> Iterator[Shell]:
    with host.terminal([*host.ssh_argv(user), f"echo ready; exec {program}"]) as terminal:
        terminal.answer("password: ", PASSWORD)
        # ssh discards what is typed before this.
        terminal.expect("ready\r\n")
        shell = Shell(terminal)
        assert shell.run("id -un") == user
        yield shell
        terminal.sendline("exit")
        terminal.finish()
