"""What each command prints, and its exit status."""

import os
from pathlib import Path

import pytest

from .transcript import replay

GOLDEN = sorted((Path(__file__).parent / "golden").glob("*.txt"))

CONFIG = """
access.hostname = "web1"
lockout.max_failures = 2
"""


@pytest.mark.parametrize("path", GOLDEN, ids=lambda path: path.stem)
def test_transcript(make_daemon, path):
    replayed = replay(path.read_text(), make_daemon(CONFIG))
    if os.environ.get("DJAUTH_UPDATE_GOLDEN"):
        path.write_text(replayed)
    assert replayed == path.read_text()
