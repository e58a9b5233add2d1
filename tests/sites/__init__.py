"""Real Django sites with seeded random accounts, for the tests of import and export.

Django's settings are global, so each site runs in a process of its own: see project/main.py.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

from support import run

MAIN = Path(__file__).parent / "project" / "main.py"


class Site:
    """Keeps its dumps in `folder`, and its database too unless `database` names another.

    With `custom`, users are `people.Person`, with a UUID key and an e-mail address as their name.
    """

    def __init__(
        self, folder: Path, *, custom: bool = False, database: dict[str, str] | None = None
    ) -> None:
        self.folder = folder
        self.sqlite = folder / "site.sqlite3"
        default = {"ENGINE": "django.db.backends.sqlite3", "NAME": str(self.sqlite)}
        self._settings = {"custom": custom, "database": database or default}

    def populate(self, seed: int, dumps: dict[str, list[str]] | None = None) -> Any:
        """Fills the site, and runs dumpdata for each file name and arguments in `dumps`.

        Returns the site's `passwords`, what Django says about its `users`, and its `answers`.
        """
        files = {str(self.folder / name): words for name, words in (dumps or {}).items()}
        return self._run(task="populate", seed=seed, dumps=files)

    def load(self, fixture: Path, passwords: dict[str, str]) -> Any:
        """Runs loaddata on an empty site, and returns the same as `populate`."""
        return self._run(task="load", fixture=str(fixture), passwords=passwords)

    def _run(self, **request: Any) -> Any:
        env = os.environ | {"SITE": json.dumps(self._settings), "PYTHONUTF8": "1"}
        return json.loads(run([sys.executable, MAIN], input=json.dumps(request), env=env).stdout)
