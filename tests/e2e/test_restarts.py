"""Only our users wait for a daemon that is starting, and nobody waits for one that is off."""

import shlex

import pytest

from support import Host, wait_for

from . import boot_jobs
from .accounts import PASSWORD, add_key, add_local_user, add_user
from .programs import pamtester
from .states import EXTRA_PACKAGES
from .traffic import never_failing

CONFIG = "/etc/djauth/djauth.toml"
HOLD_FILE = "/etc/systemd/system/djauthd.service.d/hold.conf"
# The daemon's start lasts until the test lets it go on.
HOLD = """[Service]
ExecStartPre=sh -c 'until [ -e /run/go ]; do sleep 0.1; done'
TimeoutStartSec=infinity
"""


@pytest.fixture(scope="module")
def host():
    with Host(extra_packages=EXTRA_PACKAGES) as host:
        host.install()
        # With this service, a check that waits at all outlasts the test.
        host.write("/etc/pam.d/patient", "account required pam_djauth.so timeout=3600\n")
        yield host


def test_no_check_is_refused_during_restarts_and_none_is_wrongly_allowed(host, ada):
    key, stranger = add_key(host, ada), add_user(host, login=False)
    with never_failing(
        host,
        f"pamtester sshd {ada} acct_mgmt",
        f"echo '{PASSWORD}' | pamtester login {ada} authenticate",
        f"djauthctl authorized-keys {ada} | grep ssh-ed25519",
        shlex.join([*host.ssh_argv(ada, key=key), "true"]),
        f"! pamtester sshd {stranger} acct_mgmt",
    ):
        for _ in range(5):
            host.run("systemctl restart djauthd")


def test_a_check_waits_for_the_daemon_to_come_back_from_a_crash(host, ada):
    host.run("systemctl kill --signal=KILL djauthd")
    assert pamtester(host, "patient", ada, "acct_mgmt")


@pytest.mark.parametrize(
    "outage",
    [
        "systemctl stop djauthd",
        "systemctl kill --signal=KILL djauthd; sleep 0.2; systemctl stop djauthd",
        f"echo 'typo = 1' >{CONFIG}; ! systemctl restart djauthd",
    ],
    ids=["stopped", "stopped after a crash", "cannot start"],
)
def test_a_daemon_that_is_not_coming_refuses_without_a_wait(host, ada, outage):
    host.run(outage)
    try:
        assert not pamtester(host, "patient", ada, "acct_mgmt")
    finally:
        host.run(f"rm -f {CONFIG} && systemctl restart djauthd")
    with never_failing(host, f"pamtester sshd {ada} acct_mgmt"):
        host.run("systemctl restart djauthd")


def test_at_boot_local_jobs_run_at_once_and_ours_when_the_daemon_is_up(host, ada):
    lou, gone = add_local_user(host), add_user(host)
    host.run("systemctl enable atd")
    for user in (ada, lou, gone):
        boot_jobs.schedule(host, user)
    host.ctl("user", "set", gone, "--active", "false")
    host.write(HOLD_FILE, HOLD)
    host.reboot(wait=False)

    wait_for(lambda: boot_jobs.have_run(host, lou) == boot_jobs.KINDS, "the local user's jobs")
    assert boot_jobs.have_run(host, ada) == ("plain-unit",)
    host.run("touch /run/go")
    wait_for(lambda: boot_jobs.have_run(host, ada) == boot_jobs.KINDS, "our user's jobs")
    for service in ("atd", "cron", "login", "systemd-user"):
        host.wait_for_syslog("user_access_denied", f'user="{gone}"', f'service="{service}"')
    # Without PAMName= systemd checks no account, for a local user either.
    assert boot_jobs.have_run(host, gone) == ("plain-unit",)
