"""Starting systemd-nspawn on a machine that may have neither it nor a running systemd."""

import contextlib
import shlex
import sysconfig
from pathlib import Path


def program(base: Path) -> list[str]:
    """The cached root's own systemd-nspawn, on that root's libraries.

    Installing it on this machine could upgrade libpam-systemd, which rewrites the PAM stacks.
    """
    libraries = base / "usr/lib" / sysconfig.get_config_var("MULTIARCH")
    loader = next(libraries.glob("ld-linux*.so.*"))
    search = f"{libraries}:{libraries}/systemd:{base}/usr/lib/systemd"
    return [str(loader), "--library-path", search, str(base / "usr/bin/systemd-nspawn")]


def cgroups_of(pid: int | str) -> list[Path]:
    """A process's groups in the hierarchies where systemd tracks processes."""
    top = Path("/sys/fs/cgroup")
    hybrid = {"": top / "unified", "name=systemd": top / "systemd"}
    mounts = {"": top} if (top / "cgroup.procs").exists() else hybrid
    found = []
    for line in Path(f"/proc/{pid}/cgroup").read_text().splitlines():
        _, controller, path = line.split(":", 2)
        if controller in mounts and mounts[controller].exists():
            found.append(mounts[controller] / path.lstrip("/"))
    return found


def join_command(cgroups: list[Path]) -> str:
    """Shell code that moves the shell into `cgroups`."""
    return " && ".join(f"echo $$ >{shlex.quote(f'{group}/cgroup.procs')}" for group in cgroups)


def remove_cgroup(group: Path) -> None:
    with contextlib.suppress(OSError):
        for child in group.iterdir():
            if child.is_dir():
                remove_cgroup(child)
        group.rmdir()
