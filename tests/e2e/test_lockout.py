"""Lockout, and the fail2ban filter."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import wait_for

from .accounts import PASSWORD, WRONG_PASSWORD, add_key, add_user
from .authenticator import Authenticator
from .journal import Journal
from .programs import login, pamtester, su

STRANGER, OWNER = "203.0.113.66", "203.0.113.2"

# SIOCSIFADDR. On the loopback device, the address's whole /24 becomes the host's own.
ADD_ADDRESSES = """
import fcntl, socket, struct
request = struct.pack("16sH2x4s16x", b"lo:1", socket.AF_INET, socket.inet_aton("203.0.113.1"))
fcntl.ioctl(socket.socket(), 0x8916, request)
"""


def add_addresses(host):
    """All of 127.0.0.0/8 is one source, so the tests need other addresses inside the host."""
    host.run(["python3", "-c", ADD_ADDRESSES])


@pytest.fixture(scope="module", autouse=True)
def three_failures_lock(host):
    host.configure("[lockout]\nmax_failures = 3")
    add_addresses(host)


def guess(host, user, times, source=STRANGER):
    def refused(_):
        return host.ssh(user, password=WRONG_PASSWORD, source=source).refused

    with ThreadPoolExecutor(times) as pool:
        assert all(pool.map(refused, range(times)))


def failures(host, user):
    listed = json.loads(host.ctl("lockout", "list", user, "--json").stdout)["lockouts"]
    return {entry["source"]: entry["failures"] for entry in listed}


def test_a_stranger_locks_out_only_their_own_address_until_it_is_cleared(host, ada, journal):
    guess(host, ada, 3)
    journal.wait("user_locked_out", user=ada, rhost=STRANGER)
    assert failures(host, ada) == {STRANGER: 3}
    assert host.ssh(ada, password=PASSWORD, source=OWNER).stdout == f"{ada}\n"
    other = add_user(host)
    assert host.ssh(other, password=PASSWORD, source=STRANGER).stdout == f"{other}\n"
    host.run("systemctl restart djauthd")
    assert host.ssh(ada, password=PASSWORD, source=STRANGER).refused
    host.ctl("lockout", "clear", ada)
    assert host.ssh(ada, password=PASSWORD, source=STRANGER).stdout == f"{ada}\n"


def test_only_a_real_authentication_clears_the_count(host, ada):
    guess(host, ada, 2)
    assert host.ssh(ada, key=add_key(host, ada), source=STRANGER).stdout == f"{ada}\n"
    assert failures(host, ada) == {STRANGER: 2}
    assert host.ssh(ada, password=PASSWORD, source=STRANGER).stdout == f"{ada}\n"
    assert failures(host, ada) == {}


def test_a_user_cannot_escape_the_count_by_making_up_addresses(host, ada):
    def check(number, password):
        rhost = f"192.0.2.{number}"
        return pamtester(host, "login", ada, "authenticate", password, caller=ada, rhost=rhost)

    assert check(0, PASSWORD)
    with ThreadPoolExecutor(3) as pool:
        assert not any(pool.map(check, (1, 2, 3), [WRONG_PASSWORD] * 3))
    assert not check(4, PASSWORD)


def test_a_failure_with_no_address_is_counted_by_what_is_known(host, ada):
    with ThreadPoolExecutor(3) as pool:
        pool.submit(login, host, ada, WRONG_PASSWORD)
        pool.submit(su, host, "nobody", ada, WRONG_PASSWORD)
        pool.submit(pamtester, host, "ftp", ada, "authenticate", "x", rhost="Box.example.org")
    assert failures(host, ada) == {"service:login": 1, "local:nobody": 1, "host:box.example.org": 1}


def test_a_password_at_the_consoles_name_prompt_is_in_no_log(host, journal):
    typed = "Tr0ub4dor-3"
    login(host, typed, WRONG_PASSWORD)
    journal.wait("user_login_failed", user="*" * 20, service="login")
    host.wait_for_syslog("FAILED LOGIN")
    assert typed not in host.read("/var/log/auth.log")


def test_wrong_codes_count_across_addresses_but_a_recovery_code_gets_in(
    host, ada, keyboard_interactive
):
    phone = Authenticator(host, ada)

    def ssh(code, source):
        return host.ssh(ada, answers=[PASSWORD, code], method=keyboard_interactive, source=source)

    with ThreadPoolExecutor(3) as pool:
        guesses = pool.map(ssh, [phone.used_code] * 3, [f"203.0.113.{n}" for n in (61, 62, 63)])
        assert all(guess.refused for guess in guesses)
    assert failures(host, ada)["any"] == 3
    assert ssh(phone.next_code(), OWNER).refused
    assert ssh(phone.recovery[0], OWNER).stdout == f"{ada}\n"


def test_fail2ban_bans_the_true_address_and_no_other(make_host):
    host = make_host()
    host.install()
    add_addresses(host)
    ada = add_user(host)
    # The manual's jail. The host has no firewall.
    jail = "[djauth]\nenabled = true\nbackend = systemd\nmaxretry = 1\nbanaction = dummy\n"
    host.write("/etc/fail2ban/jail.d/djauth.conf", f"[sshd]\nenabled = false\n{jail}")
    host.run("systemctl start fail2ban")
    assert host.ssh(ada, password=PASSWORD, source=OWNER).returncode == 0
    # Neither a name nor an unprivileged caller's own claim may get an address banned.
    framing = 'x" rhost="198.51.100.1'
    host.ctl("user", "authenticate", framing, "--password-stdin", input="x", check=False)
    pamtester(host, "login", ada, "authenticate", "x", caller=ada, rhost="198.51.100.2")
    guess(host, ada, 1)
    assert len(Journal(host).all("user_login_failed")) == 3
    for log in ("/var/log/auth.log", "systemd-journal"):
        assert host.out(["fail2ban-regex", "--out", "ip", log, "djauth"]) == STRANGER
    banned = wait_for(
        lambda: host.run("fail2ban-client get djauth banip", check=False).stdout.split()
    )
    assert banned == [STRANGER]
