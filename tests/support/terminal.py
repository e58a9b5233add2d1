"""A program on a terminal that belongs to a guest, so that `tty`, `login` and PAM can name it."""

import fcntl
import io
import os
import struct
import subprocess
import termios
from pathlib import Path
from typing import Any, Self

import pexpect
from pexpect.fdpexpect import fdspawn

from .process import TIMEOUT

TIOCSPTLCK = 0x40045431
TIOCGPTPEER = 0x5441


class Terminal(fdspawn):  # type: ignore[type-arg]
    """pexpect's `expect` and `sendline`, and a few short cuts."""

    def __init__(self, multiplexer: Path, argv: list[str]) -> None:
        flags = os.O_RDWR | os.O_NOCTTY | os.O_CLOEXEC
        master = os.open(multiplexer, flags)
        fcntl.ioctl(master, TIOCSPTLCK, struct.pack("i", 0))
        slave = fcntl.ioctl(master, TIOCGPTPEER, flags)
        termios.tcsetwinsize(slave, (50, 200))
        self.process = subprocess.Popen(
            argv, stdin=slave, stdout=slave, stderr=slave, start_new_session=True
        )
        os.close(slave)
        super().__init__(
            master, timeout=TIMEOUT, encoding="utf-8", codec_errors="replace", use_poll=True
        )
        self._seen = io.StringIO()
        self.logfile_read = self._seen

    @property
    def transcript(self) -> str:
        """Everything that the terminal has shown so far."""
        return self._seen.getvalue().replace("\r\n", "\n")

    def answer(self, prompt: str, reply: str) -> None:
        """Waits for the regular expression `prompt`, then types a line."""
        if self.expect([prompt, pexpect.EOF, pexpect.TIMEOUT]) != 0:
            raise AssertionError(f"no prompt {prompt!r} on the terminal:\n{self.transcript}")
        self.sendline(reply)

    def finish(self) -> int:
        """Waits for the program to end, and returns its exit status."""
        if self.expect([pexpect.EOF, pexpect.TIMEOUT]) != 0:
            raise AssertionError(f"the program is still running:\n{self.transcript}")
        self.close()
        return self.process.wait(TIMEOUT)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()
