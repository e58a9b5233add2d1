"""A copy of the cached root that is not booted, and shares this machine's network."""

import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from .guest import Guest
from .process import children


class Jail(Guest):
    def __init__(self, layers: Sequence[Path], parent: Path = Path("/var/tmp")) -> None:
        super().__init__(layers, parent)
        root = shlex.quote(f"{self.dir}/root")
        # The jail's first process waits for its input to end, which it also does if we are killed.
        # The kernel then ends everything else in the PID namespace.
        script = (
            f"{self._mount_command()} && mount -t proc proc {root}/proc && "
            f"mount -t tmpfs shm {root}/dev/shm && exec chroot {root} bash -c 'echo up; read -r'"
        )
        self._keeper = subprocess.Popen(
            ["unshare", "--mount", "--pid", "--ipc", "--fork", "sh", "-c", script],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        assert self._keeper.stdout
        if (line := self._keeper.stdout.readline()) != "up\n":
            self.close()
            raise RuntimeError(f"cannot mount a copy of the cached root: {line}")
        (self.pid,) = children(self._keeper.pid)

    def _enter(self) -> list[str]:
        return ["nsenter", f"--target={self.pid}", "--mount", "--pid", "--ipc", "--root", "--wd"]

    def close(self, keep_changes_in: Path | None = None) -> None:
        if self._keeper.returncode is None:
            self._keeper.communicate()
        self.pid = 0
        if keep_changes_in:
            (self.dir / "upper").rename(keep_changes_in)
        shutil.rmtree(self.dir, ignore_errors=True)
