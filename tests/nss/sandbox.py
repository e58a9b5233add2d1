"""Runs programs in a private mount namespace, where glibc uses the module under test."""

import os
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from support import TIMEOUT, binary, run
from support.process import Result, Word

from .format_one import MARK_AT, User, encode

ADA = User("ada", 1900000000, 1900000000, [998, 2000000000, 2000000001], "Ada Łovelace")
BOB = User("bob", 1900000001, 1900000001, [2000000000])
ODD = User("odd", 5000, 6000)
GROUPS = {"web": 2000000000, "ops": 2000000001, "empty": 2000000002}
STANDARD = encode([ADA, BOB, ODD], GROUPS)

MOUNTS = """
cd "$1"; shift
for name in nsswitch.conf passwd group; do mount -n --bind "$name" "/etc/$name"; done
mount -n --bind lib /var/lib
if [ -d /run/nscd ]; then mount -n -t tmpfs none /run/nscd; fi
exec "$@"
"""


def build_programs(directory: Path) -> Path:
    """Fills `directory` with the module under its installed name, and C programs that call it."""
    module = shutil.copy(binary("libnss_djauth.so"), directory / "libnss_djauth.so.2")
    for name, extra in {"probe": "-rdynamic", "awkward": module}.items():
        source = Path(__file__).with_name(f"{name}.c")
        run(["cc", "-Wall", "-Wextra", "-pthread", "-o", directory / name, source, extra])
    return directory


class Probe:
    """A running probe.c. `probe("pwnam", "ada")` is its answer."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        self.process = process
        self.proc = Path(f"/proc/{process.pid}")

    def __call__(self, command: str, key: str | int = "-", number: int = 4096) -> str:
        return self.exchange(f"{command} {key} {number}\n")

    def exchange(self, text: str) -> str:
        assert self.process.stdin and self.process.stdout
        self.process.stdin.write(text)
        self.process.stdin.flush()
        line: str = self.process.stdout.readline()
        assert line, f"the probe ended with status {self.process.wait()}"
        return line.removesuffix("\n")

    def mappings(self) -> int:
        return (self.proc / "maps").read_text().count("accounts.snapshot")

    def finish(self) -> int:
        self.process.communicate(timeout=TIMEOUT)
        return self.process.returncode


class Sandbox:
    def __init__(self, directory: Path, programs: Path) -> None:
        self.dir = directory
        self.programs = programs
        self.state_dir = directory / "lib/djauth"
        self.snapshot = self.state_dir / "accounts.snapshot"
        self.started: list[Probe] = []
        self.state_dir.mkdir(parents=True)
        (directory / "passwd").write_text("root:x:0:0:root:/root:/bin/sh\n")
        (directory / "group").write_text("root:x:0:\nadm:x:4:root\ndocker:x:998:\n")
        self.use("djauth")

    def use(self, services: str) -> None:
        (self.dir / "nsswitch.conf").write_text(f"passwd: {services}\ngroup: {services}\n")

    def mark(self) -> None:
        with self.snapshot.open("r+b") as file:
            os.pwrite(file.fileno(), b"\1", MARK_AT)

    def publish(self, contents: bytes = STANDARD) -> None:
        draft = self.state_dir / "draft"
        draft.write_bytes(contents)
        if self.snapshot.is_file():
            self.mark()
        draft.rename(self.snapshot)

    def argv(self, words: Sequence[Word]) -> list[Word]:
        enter: list[Word] = ["unshare", "--mount", "sh", "-ec", MOUNTS, "sh", self.dir]
        return [*enter, "env", f"LD_LIBRARY_PATH={self.programs}", *words]

    def run(self, *words: Word) -> Result:
        return run(self.argv(words))

    def start(self, *words: Word) -> Probe:
        """Starts probe.c unless `words` say otherwise."""
        argv = self.argv(words or [self.programs / "probe"])
        pipe = subprocess.PIPE
        self.started.append(Probe(subprocess.Popen(argv, stdin=pipe, stdout=pipe, text=True)))
        return self.started[-1]
