"""Database servers that run from the cached root and listen on this machine's loopback."""

import os
import signal
import subprocess
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, ClassVar, Self
from urllib.parse import quote

from . import root
from .jail import Jail
from .process import TIMEOUT, children, free_port, wait_for

DATA = "/srv/data"


class Server(ABC):
    """Starts at once. `user` and `password` are its administrator's."""

    scheme: ClassVar[str]
    django_engine: ClassVar[str]
    user: ClassVar[str]
    stop_signal: ClassVar[int]
    password = "test-secret"
    host = "127.0.0.1"

    def __init__(self) -> None:
        self.jail = Jail(root.layers())
        self.port = free_port()
        self._process: subprocess.Popen[Any] | None = None
        try:
            self.jail.run(["install", "-d", "-o", "nobody", "-m", "700", DATA])
            self._initialise()
            self.start()
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def _initialise(self) -> None: ...

    @abstractmethod
    def _server(self) -> list[str]: ...

    @abstractmethod
    def _client(self, database: str) -> list[str]: ...

    def start(self) -> None:
        with (self.jail.dir / "log").open("ab") as log:
            process = self._process = self.jail.popen(
                self._server(), user="nobody", stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

        def answers() -> bool:
            if process.poll() is not None:
                raise RuntimeError(f"the database server ended:\n{self.log()}")
            return self.jail.run(self._client(""), input="SELECT 1", check=False).returncode == 0

        wait_for(answers, "the database server")

    def stop(self) -> None:
        """Shuts down cleanly, cutting open connections."""
        if self._process and self._process.poll() is None:
            for pid in children(self._process.pid):
                os.kill(pid, self.stop_signal)
            self._process.wait(TIMEOUT)

    def restart(self) -> None:
        self.stop()
        self.start()

    def sql(self, statements: str, database: str = "") -> str:
        """Runs SQL as the administrator. Rows come back as lines, with tabs between columns."""
        return self.jail.run(self._client(database), input=statements).stdout.rstrip("\n")

    def create_database(self, name: str, template: str | None = None) -> str:
        """Returns the new database's URL. Only PostgreSQL can copy a `template`."""
        self.sql(f"CREATE DATABASE {name}" + (f" TEMPLATE {template}" if template else ""))
        return self.url(name)

    def url(self, database: str, user: str = "", password: str | None = None) -> str:
        secret = quote(self.password if password is None else password, safe="")
        login = f"{user or self.user}:{secret}" if secret else user or self.user
        return f"{self.scheme}://{login}@{self.host}:{self.port}/{database}"

    def django_settings(self, database: str) -> dict[str, str]:
        """An entry for Django's DATABASES."""
        return {
            "ENGINE": self.django_engine,
            "NAME": database,
            "USER": self.user,
            "PASSWORD": self.password,
            "HOST": self.host,
            "PORT": str(self.port),
        }

    def log(self) -> str:
        return (self.jail.dir / "log").read_text(errors="replace")

    def close(self) -> None:
        self.jail.close()
        if self._process:
            self._process.wait(TIMEOUT)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class PostgreSQL(Server):
    """With `tls`, the certificate names only `localhost`, and `ca_file` is its issuer's."""

    scheme = "postgresql"
    django_engine = "django.db.backends.postgresql"
    user = "postgres"
    stop_signal = signal.SIGINT

    def __init__(self, *, tls: bool = False, settings: dict[str, str] | None = None) -> None:
        self.tls = tls
        self.settings = {"fsync": "off", "ssl": "on" if tls else "off"} | (settings or {})
        super().__init__()

    @property
    def ca_file(self) -> Path:
        return self.jail.dir / "upper" / DATA.lstrip("/") / "ca.crt"

    def _initialise(self) -> None:
        self.programs = self.jail.out("echo /usr/lib/postgresql/*/bin")
        self.jail.write("/srv/password", self.password)
        self.jail.run(
            f"{self.programs}/initdb --no-sync --encoding=UTF8 --username={self.user} "
            f"--pwfile=/srv/password --auth-local=trust --auth-host=scram-sha-256 {DATA}",
            user="nobody",
        )
        if self.tls:
            new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
            self.jail.run(
                f"cd {DATA} && {new} -subj /CN=test-ca -keyout ca.key -out ca.crt && "
                f"{new} -subj /CN=localhost -CA ca.crt -CAkey ca.key -keyout server.key "
                "-out server.crt -addext subjectAltName=DNS:localhost "
                "-addext basicConstraints=CA:FALSE",
                user="nobody",
            )

    def _server(self) -> list[str]:
        settings = [f"--{name}={value}" for name, value in self.settings.items()]
        place = ["-D", DATA, "-h", self.host, "-p", str(self.port), "-k", "/tmp"]
        return [f"{self.programs}/postgres", *place, *settings]

    def _client(self, database: str) -> list[str]:
        return [
            *(f"{self.programs}/psql", "-XqAt", "-F", "\t", "-v", "ON_ERROR_STOP=1"),
            *("-h", "/tmp", "-p", str(self.port), "-U", self.user, database or "postgres"),
        ]


class MariaDB(Server):
    scheme = "mysql"
    django_engine = "django.db.backends.mysql"
    user = "admin"
    stop_signal = signal.SIGTERM

    _OPTIONS = (
        "--no-defaults",
        f"--datadir={DATA}",
        "--skip-name-resolve",
        "--character-set-server=utf8mb4",
        "--innodb-log-file-size=16M",
        "--innodb-flush-log-at-trx-commit=0",
    )

    def __init__(self) -> None:
        super().__init__()
        account = f"{self.user}@'%'"
        self.sql(
            f"CREATE USER {account} IDENTIFIED BY '{self.password}';"
            f"GRANT ALL ON *.* TO {account} WITH GRANT OPTION"
        )

    def _initialise(self) -> None:
        self.jail.run(["mariadb-install-db", *self._OPTIONS, "--skip-test-db"], user="nobody")

    def _server(self) -> list[str]:
        place = [f"--bind-address={self.host}", f"--port={self.port}", "--socket=/tmp/mariadb.sock"]
        return ["mariadbd", *self._OPTIONS, *place]

    def _client(self, database: str) -> list[str]:
        return [
            *("mariadb", "--no-defaults", "--socket=/tmp/mariadb.sock", "--batch"),
            *("--skip-column-names", "--default-character-set=utf8mb4", database or "mysql"),
        ]
