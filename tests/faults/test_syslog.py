"""A syslog that stops reading, and one that is gone."""

import re
import socket

import pytest

from support import TIMEOUT, Varlink, wait_for

from .logins import logs_in

QUEUE = 4096


@pytest.fixture
def stalled(daemon):
    """Takes the place of the daemon's syslog, and reads nothing."""
    wait_for(daemon.syslog, "ada's creation to be logged")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as syslog:
        (daemon.dir / "log").unlink()
        syslog.bind(str(daemon.dir / "log"))
        syslog.settimeout(TIMEOUT)
        yield syslog


def make_signals(daemon, count):
    with Varlink(daemon.pam_socket) as connection:
        for _ in range(count):
            connection.call("io.djauth.Pam.CloseSession", user="ada", origin={"service": "sshd"})


def test_a_stalled_syslog_stalls_nothing_and_is_told_what_it_missed(daemon, stalled):
    make_signals(daemon, QUEUE + 1000)
    assert logs_in(daemon, "ada")
    status = daemon.call("Admin.GetStatus")

    delivered = 0
    while not (notice := re.search(rb'signals_dropped count="(\d+)"', stalled.recv(1 << 16))):
        delivered += 1
    assert int(notice[1]) == status["syslog_dropped"] > 0
    # One signal came before the stall.
    assert QUEUE <= delivered == sum(status["signals"].values()) - 1 - int(notice[1])


def test_a_stalled_syslog_does_not_keep_the_daemon_from_stopping(daemon, stalled):
    make_signals(daemon, 1000)
    assert daemon.stop() == 0


def test_without_syslog_signals_go_to_standard_error(daemon):
    (daemon.dir / "log").unlink()
    assert logs_in(daemon, "ada")
    wait_for(lambda: re.search('user_logged_in .*user="ada"', daemon.stderr()))
