"""States that a host can be in."""

from collections.abc import Iterator
from contextlib import contextmanager

from support import Host

# What would change the host for every other suite. The files that need any of it share one root.
EXTRA_PACKAGES = ("apparmor", "at", "polkitd")


@contextmanager
def daemon_state(host: Host, state: str) -> Iterator[None]:
    """The daemon is running, stopped or frozen."""
    enter, leave = {
        "running": ("true", "true"),
        "stopped": ("systemctl stop djauthd", "systemctl start djauthd"),
        "frozen": ("systemctl kill -s STOP djauthd", "systemctl kill -s CONT djauthd"),
    }[state]
    host.run(enter)
    try:
        yield
    finally:
        host.run(leave)


def set_pwquality(host: Host, enabled: bool) -> None:
    host.run(["pam-auth-update", "--enable" if enabled else "--disable", "pwquality"])
    assert ("pam_pwquality" in host.read("/etc/pam.d/common-password")) == enabled


def connections(host: Host) -> int:
    """Grows with each connection to a frozen daemon, even one that its caller has closed."""
    return host.read("/proc/net/unix").count(" /run/djauth/")
