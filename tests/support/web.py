"""HTTPS servers on this machine's loopback, and a certificate authority for them."""

import os
import signal
import socket
import ssl
import subprocess
import sys
from pathlib import Path
from typing import Self

from .process import TIMEOUT, Word, free_port, run, wait_for


class Authority:
    """Its files are in `directory`. `cert` and `key` are a server's, for `name` alone."""

    def __init__(self, directory: Path, name: str = "localhost") -> None:
        directory.mkdir(exist_ok=True)
        self.file, self.cert, self.key = (directory / it for it in ("ca.pem", "tls.pem", "tls.key"))
        new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2".split()
        own_key = directory / "ca.key"
        signs = ("-addext", "keyUsage=critical,keyCertSign")
        run([*new, "-subj", "/CN=test-ca", *signs, "-keyout", own_key, "-out", self.file])
        run(
            [
                *new,
                *("-subj", f"/CN={name}", "-CA", self.file, "-CAkey", own_key),
                *("-keyout", self.key, "-out", self.cert, "-addext", f"subjectAltName=DNS:{name}"),
                *("-addext", "basicConstraints=CA:FALSE"),
            ]
        )

    def client_context(self) -> ssl.SSLContext:
        return ssl.create_default_context(cafile=self.file)


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class WebServer:
    """A program that listens on `port`. It starts at once, and its output goes to `log`."""

    def __init__(self, argv: list[Word], port: int, env: dict[str, str], log: Path) -> None:
        self.argv, self.port, self.env, self.log = argv, port, env, log
        self.process: subprocess.Popen[bytes] | None = None
        self.start()

    @classmethod
    def gunicorn(
        cls, env: dict[str, str], log: Path, tls: Authority | None, *options: str, port: int = 0
    ) -> Self:
        port = port or free_port()
        argv: list[Word] = [sys.executable, "-m", "gunicorn", f"--bind=127.0.0.1:{port}"]
        argv += ["--no-control-socket", "--preload", *(options or ["--threads=8"])]
        argv += [f"--certfile={tls.cert}", f"--keyfile={tls.key}"] if tls else []
        return cls([*argv, "django.core.wsgi:get_wsgi_application()"], port, env, log)

    @classmethod
    def uvicorn(cls, env: dict[str, str], log: Path, tls: Authority) -> Self:
        port = free_port()
        argv: list[Word] = [sys.executable, "-m", "uvicorn", "--host=127.0.0.1", f"--port={port}"]
        argv += [f"--ssl-certfile={tls.cert}", f"--ssl-keyfile={tls.key}", "--no-access-log"]
        return cls([*argv, "--factory", "django.core.asgi:get_asgi_application"], port, env, log)

    def start(self) -> None:
        with self.log.open("ab") as log:
            process = self.process = subprocess.Popen(
                ["setpriv", "--pdeathsig=TERM", *self.argv],
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        wait_for(lambda: is_listening(self.port) or process.poll() is not None, "the web server")
        if process.returncode is not None:
            raise RuntimeError(f"the web server ended:\n{self.log.read_text()}")

    def stop(self) -> None:
        """Kills it and its workers."""
        if self.process and self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait(TIMEOUT)
            wait_for(lambda: not is_listening(self.port), "the web server to end")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
