"""The ready-made site, from this checkout, in a folder of its own."""

import os
import re
import sys
from pathlib import Path

from .paths import REPO
from .process import Result, Word, free_port, run, wait_for
from .web import WebServer

PROGRAM: list[Word] = [sys.executable, "-m", "djauth_site"]


class ReadyMadeSite:
    def __init__(self, directory: Path, **variables: str) -> None:
        self.dir, self.port = directory / "site", free_port()
        self.log, self.certificate = directory / "log", self.dir / "certificate.pem"
        self.origin = f"https://localhost:{self.port}"
        self.app_url = f"{self.origin}/djauth/"
        ours = ("DATABASE_URL", "DJANGO_SETTINGS_MODULE", "EMAIL_HOST")
        self.env = {name: value for name, value in os.environ.items() if name not in ours} | {
            "DJAUTH_SITE_DIR": str(self.dir),
            "PYTHONPATH": str(REPO / "django"),
            "PYTHONDONTWRITEBYTECODE": "1",
            **variables,
        }

    def run(self, *words: str, check: bool = True) -> Result:
        """Runs `djauth-site`."""
        return run([*PROGRAM, *words], env=self.env, check=check)

    def serve(self, *options: str) -> WebServer:
        self.log.write_text("")
        place = ["--url", self.origin, "--bind", f"127.0.0.1:{self.port}"]
        web = WebServer([*PROGRAM, "serve", *place, *options], self.port, self.env, self.log)
        wait_for(lambda: "djauthctl join" in self.log.read_text(), "the site's greeting")
        return web

    def first_link(self) -> str | None:
        found = re.search(r"https://\S+/start/\S+", self.log.read_text())
        return found[0] if found else None
