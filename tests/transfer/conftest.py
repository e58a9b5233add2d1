import pytest

from sites import Site

from .checks import DUMPS


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """A site with Django's own user model, dumped in every form. `site.facts` is Django's word."""
    site = Site(tmp_path_factory.mktemp("site"))
    site.facts = site.populate(1, DUMPS)
    return site


@pytest.fixture
def write(tmp_path):
    """Saves text or bytes, and returns the file."""

    def write(content, name="source"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
