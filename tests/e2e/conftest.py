"""Fixtures that change the file's shared host for one test, and then put it back."""

import pytest

from .accounts import REVOCATIONS, add_user
from .journal import Journal


@pytest.fixture
def ada(host):
    """The name of a new user who may log in."""
    return add_user(host)


@pytest.fixture
def journal(host):
    return Journal(host)


@pytest.fixture(params=REVOCATIONS, ids=lambda revocation: revocation.name)
def revocation(request):
    return request.param


@pytest.fixture
def configure(host):
    def write(config):
        host.write("/etc/djauth/djauth.toml", config)
        host.ctl("config", "reload")

    yield write
    write("")


@pytest.fixture
def change_file(host):
    """Takes a path and its new text."""
    originals = {}

    def change(path, text, mode=0o644):
        originals.setdefault(path, host.read(path) if host.path(path).exists() else None)
        host.write(path, text, mode)

    yield change
    for path, text in originals.items():
        if text is None:
            host.path(path).unlink()
        else:
            host.path(path).write_text(text)


@pytest.fixture
def configure_sshd(host):
    """Takes lines to go before and after the stock sshd_config, and restarts sshd."""
    stock = host.read("/etc/ssh/sshd_config")

    def write(before="", after=""):
        host.write("/etc/ssh/sshd_config", f"{before}\n{stock}\n{after}\n")
        host.run("systemctl reset-failed ssh; systemctl restart ssh")

    yield write
    write()


@pytest.fixture
def keyboard_interactive(configure_sshd):
    configure_sshd("KbdInteractiveAuthentication yes")
    return "keyboard-interactive"
