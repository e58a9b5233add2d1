import shutil
from pathlib import Path

import pytest

from support import binary, run

from .sandbox import Sandbox


@pytest.fixture(scope="session")
def programs(tmp_path_factory):
    """A directory with the module under its installed name, and the C programs that call it."""
    directory = tmp_path_factory.mktemp("nss")
    module = shutil.copy(binary("libnss_djauth.so"), directory / "libnss_djauth.so.2")
    for name, extra in {"probe": "-rdynamic", "awkward": module}.items():
        source = Path(__file__).with_name(f"{name}.c")
        run(["cc", "-Wall", "-Wextra", "-pthread", "-o", directory / name, source, extra])
    return directory


@pytest.fixture
def sandbox(tmp_path, programs):
    """Holds the standard snapshot."""
    box = Sandbox(tmp_path, programs)
    box.publish()
    yield box
    for probe in box.started:
        probe.process.kill()
        probe.process.wait()


@pytest.fixture
def probe(sandbox):
    return sandbox.start()
