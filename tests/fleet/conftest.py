from contextlib import ExitStack

import pytest

from .django_site import Site


@pytest.fixture
def make_site():
    """Starts sites; takes the arguments of `Site`."""
    with ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(Site(*args, **options))
