import pytest

from fleet.django_site import Site
from fleet.follower import Follower


@pytest.fixture
def site():
    with Site() as site:
        site("add('boss', is_superuser=True)")
        yield site


@pytest.fixture
def follower(site):
    with Follower(site.url) as follower:
        yield follower
