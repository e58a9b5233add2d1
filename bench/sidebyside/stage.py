"""A throwaway host with djauth and its peers on it, all holding one population."""

import platform
import shutil
import sysconfig
import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import cache, cached_property
from pathlib import Path
from typing import Self

from support import Host, run

from . import population as people
from . import sssd
from .population import Hashes, Population
from .questions import Questions

HERE = Path(__file__).parent
PACKAGES = [*sssd.PACKAGES, "python3", "time"]
ADMIN_SOCKET = "/run/djauth/admin.sock"
TIMEOUT = 3600.0

# The PAM services that the driver uses.
PAM_MODULES = ["pam_djauth", "pam_sss", "pam_unix", "pam_permit"]


def write_lines(path: Path, lines: Iterable[str], mode: str = "w") -> None:
    with path.open(mode) as file:
        file.writelines(f"{line}\n" for line in lines)


def with_etc(directory: str) -> list[str]:
    script = f'mount --no-mtab --bind {directory} /etc && exec "$@"'
    return ["unshare", "--mount", "sh", "-c", script, "sh"]


class Stage:
    """Each peer is set up when it is first used."""

    def __init__(self, size: int) -> None:
        with ExitStack() as stack:
            scratch = tempfile.TemporaryDirectory(prefix="djauth-bench-", dir="/var/tmp")
            self.dir = Path(stack.enter_context(scratch))
            self.dir.chmod(0o755)
            binds = {"/bench": self.dir, "/site-packages": Path(sysconfig.get_path("platlib"))}
            self.host = stack.enter_context(Host(extra_packages=PACKAGES, binds=binds))
            self._install()
            self.population = Population(size, Hashes(self._hash("argon2"), self._hash("pbkdf2")))
            self.fixture = self.write_fixture(self.population)
            self._cleanup = stack.pop_all()
        self.view = cache(self._view)
        self.file = cache(self._file)
        self.is_loaded = False
        self._taken: Counter[object] = Counter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _install(self) -> None:
        ours = ".".join(platform.python_version_tuple()[:2])
        if not self.host.succeeds(["test", "-x", f"/usr/bin/python{ours}"]):
            raise RuntimeError(
                f"Django is installed for Python {ours}, which is not the distribution's: "
                "remove target/venv and run `make bench PYTHON=/usr/bin/python3`"
            )
        compile_c = ["cc", "-O2", "-Wall", "-Wextra", "-o"]
        run([*compile_c, self.dir / "driver", HERE / "driver.c", "-lpam"])
        run([*compile_c, self.dir / "libnss_empty.so.2", HERE / "empty.c", "-shared", "-fPIC"])
        shutil.copy(HERE / "django_peer.py", self.dir)
        self.host.run(
            "cp /bench/libnss_empty.so.2 /usr/lib && ldconfig && pam-auth-update --disable sss && "
            "sed -i 's/ sss//' /etc/nsswitch.conf && cp -a /etc /root/stock-etc"
        )
        self.host.install()
        self.host.run("cp /etc/ld.so.cache /root/stock-etc")

    def _hash(self, hasher: str) -> str:
        return self.host.out(self.django_argv("-", hasher, "hash", people.PASSWORD))

    def write_fixture(self, population: Population) -> str:
        write_lines(self.dir / f"site-{population.size}.json", population.fixture())
        return f"/bench/site-{population.size}.json"

    def _file(self, questions: Questions) -> str:
        write_lines(self.dir / questions.__name__, map("\t".join, questions(self.population)))
        return f"/bench/{questions.__name__}"

    def _view(self, services: str) -> list[str]:
        """The words that run a program with an /etc of its own, whose nsswitch has `services`.

        It lies outside the host's overlay, which would make glibc's `stat` of nsswitch.conf, and so
        every look-up, slower than on a real host.
        """
        etc = self.dir / f"etc-{services.replace(' ', '-')}"
        shutil.copytree(self.host.path("/root/stock-etc"), etc, symlinks=True)
        self._fill(etc, services, private_groups=True)
        if "sss" in services:
            _ = self.sssd_unit
        if "djauth" in services:
            self.load()
        return with_etc(f"/bench/{etc.name}")

    @cached_property
    def useradd_view(self) -> list[str]:
        """Writable files. With a private group for each user, `useradd` would need minutes."""
        self.host.run("cp -a /root/stock-etc /root/useradd-etc")
        self._fill(self.host.path("/root/useradd-etc"), "files", private_groups=False)
        return with_etc("/root/useradd-etc")

    def _fill(self, etc: Path, services: str, private_groups: bool) -> None:
        switch = f"passwd: {services}\ngroup: {services}\nshadow: files\ngshadow: files\n"
        (etc / "nsswitch.conf").write_text(switch)
        for module in PAM_MODULES:
            service = f"account required {module}.so\nsession required {module}.so\n"
            (etc / "pam.d" / module).write_text(service)
        if services == "files":
            for name, lines in self.population.etc_files(private_groups).items():
                write_lines(etc / name, lines, "a")

    def take(self, supply: object, count: int) -> int:
        """The first of `count` numbers that `supply` has not given out yet."""
        self._taken[supply] += count
        return self._taken[supply] - count

    def figures(self, argv: Sequence[str]) -> list[float]:
        return [float(line) for line in self.host.run(argv, timeout=TIMEOUT).stdout.split()]

    def driver_argv(
        self, services: str, kind: str, questions: Questions, first: int, count: int, *target: str
    ) -> list[str]:
        return [*self.view(services), *self.driver(kind, questions, first, count), *target]

    def driver(self, kind: str, questions: Questions, first: int, count: int) -> list[str]:
        return ["/bench/driver", kind, self.file(questions), str(first), str(count)]

    def django_argv(self, database: str, hasher: str, *words: str) -> list[str]:
        python = ["env", "PYTHONPATH=/site-packages", "python3"]
        return [*python, "/bench/django_peer.py", database, hasher, *words]

    @cached_property
    def django_database(self) -> str:
        self.figures(self.django_argv("/var/lib/site.sqlite3", "argon2", "fill", self.fixture))
        return "/var/lib/site.sqlite3"

    @cached_property
    def sssd_unit(self) -> str:
        write_lines(self.dir / "site.ldif", self.population.ldif())
        sssd.start(self.host, "/bench/site.ldif", TIMEOUT)
        return "sssd"

    def load(self) -> None:
        if not self.is_loaded:
            self.import_afresh()

    def import_afresh(self) -> tuple[float, float]:
        """Imports into an empty djauth. Returns nanoseconds, and peak bytes of daemon and CLI."""
        self.host.run(
            "systemctl stop djauthd && find /var/lib/djauth -mindepth 1 -delete && "
            "systemctl reset-failed && systemctl start djauthd"
        )
        command = f"/usr/bin/time -f %M -o /root/peak djauthctl import {self.fixture}"
        self.host.write("/root/import.sh", f"exec {command} >/root/import.log\n")
        self.host.write("/root/import", "sh /root/import.sh\t*\n")
        (taken,) = self.figures(["/bench/driver", "command", "/root/import", "0", "1"])
        peak = self.memory("djauthd", "VmHWM") + 1024 * int(self.host.read("/root/peak"))
        last = people.passwd_fields(self.population.size - 1)
        found = self.host.out(["getent", "passwd", last[0]])
        if found != ":".join([last[0], "*", *last[1:]]):
            raise RuntimeError(f"after the import, the last user is {found}")
        self.is_loaded = True
        return taken, peak

    def memory(self, unit: str, field: str = "VmRSS") -> float:
        """Bytes, summed over the processes of a unit."""
        units = self.host.out("ps -e -o pid=,unit=").splitlines()
        pids = [line.split()[0] for line in units if line.endswith(f" {unit}.service")]
        if not pids:
            raise RuntimeError(f"{unit} is not running")
        lines = self.host.out(["grep", "-h", f"^{field}:", *(f"/proc/{p}/status" for p in pids)])
        return sum(1024.0 * int(line.split()[1]) for line in lines.splitlines())
