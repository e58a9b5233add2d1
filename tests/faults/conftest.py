import resource
from contextlib import ExitStack

import pytest

from nss.conftest import programs, sandbox  # noqa: F401
from support import Varlink

from .logins import acting_as, add_user


@pytest.fixture
def daemon(make_daemon):
    """Holds ada, who may log in."""
    started = make_daemon()
    add_user(started, "ada")
    return started


@pytest.fixture
def connect():
    """Opens any number of connections to a socket as one user, and closes them in the end."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 16_384), most))
    with ExitStack() as stack:

        def many(path, count, uid=0):
            with acting_as(uid):
                return [stack.enter_context(Varlink(path)) for _ in range(count)]

        yield many
