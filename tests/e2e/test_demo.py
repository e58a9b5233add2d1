import os
import sys

from support import REPO, run


def test_the_demo_tells_its_story():
    environment = os.environ | {"PYTHONPATH": str(REPO / "tests")}
    shown = run(
        [sys.executable, REPO / "scripts/demo/main.py"], env=environment, timeout=600
    ).stdout
    for signal in ("admin_change", "user_logged_in", "user_logged_out", "user_login_failed"):
        assert f"    {signal} " in shown
    assert shown.count("This host has joined") == 2 and "sessions_ended  ada  web2" in shown
