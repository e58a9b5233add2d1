"""Where the tests find what was built, and keep what is slow to build."""

import os
from pathlib import Path

REPO = Path(__file__).resolve().parents[2]


def _from_environment(name: str, default: str) -> Path:
    return Path(os.environ.get(name) or REPO / default).resolve()


def binary(name: str) -> Path:
    """A program or module of the build under test, such as `djauthd` or `libnss_djauth.so`."""
    path = _from_environment("DJAUTH_BIN_DIR", "target/release") / name
    if not path.exists():
        raise FileNotFoundError(f"{path} is not built: run `make build`, or set DJAUTH_BIN_DIR")
    return path


def deb() -> Path:
    """The package under test."""
    if named := os.environ.get("DJAUTH_DEB"):
        return Path(named).resolve()
    built = list((REPO / "target/debian").glob("djauth_*.deb"))
    if not built:
        raise FileNotFoundError("target/debian holds no package: run `make deb`, or set DJAUTH_DEB")
    return max(built, key=lambda path: path.stat().st_mtime)


def cache() -> Path:
    path = _from_environment("DJAUTH_TEST_CACHE", "target/test-cache")
    path.mkdir(parents=True, exist_ok=True)
    return path
