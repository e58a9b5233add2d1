import pytest

from .sandbox import Sandbox, build_programs


@pytest.fixture(scope="session")
def programs(tmp_path_factory):
    return build_programs(tmp_path_factory.mktemp("nss"))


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
