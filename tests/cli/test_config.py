"""`config check` and `config reload`."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from support import Varlink

GOOD = 'auth.backends = ["model"]\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('auth.backends = ["object"]\n[lockout]\nmax_failure = 3', "line 3: unknown key"),
        ('auth.backends = ["object"', "line 1"),
        ("auth.backends = []", "auth.backends is empty"),
    ],
)
def test_a_bad_config_is_named_and_the_old_one_stays(make_daemon, text, cause):
    daemon = make_daemon(GOOD)
    daemon.config.write_text(text)
    checked = daemon.ctl("config", "check", daemon.config, check=False)
    reloaded = daemon.ctl("config", "reload", check=False)
    assert (checked.returncode, reloaded.returncode) == (1, 2)
    assert cause in checked.stdout and cause in reloaded.stderr
    assert daemon.json("status")["backends"] == ["model"]

    daemon.config.write_text('auth.backends = ["object", "model"]')
    daemon.ctl("config", "reload")
    assert daemon.json("status")["backends"] == ["object", "model"]


def test_reloads_drop_no_login(make_daemon):
    daemon = make_daemon(GOOD)
    words = ("user", "add", "ada", "--password-stdin", "--perm=djauth.login")
    daemon.ctl(*words, input="correct horse")
    enough = threading.Event()

    def log_in_until_enough():
        """On one connection, which a reload must leave open."""
        outcomes, ada = [], {"user": "ada", "origin": {"service": "sshd"}}
        with Varlink(daemon.pam_socket) as pam:
            while not enough.is_set():
                outcomes += [
                    pam.call("io.djauth.Pam.Authenticate", password="correct horse", **ada),
                    pam.call("io.djauth.Pam.CheckAccount", **ada),
                ]
        return {verdict["outcome"] for verdict in outcomes}

    def logins():
        latencies = daemon.call("Admin.GetStatus")["latencies"]
        return latencies.get("io.djauth.Pam.CheckAccount", {}).get("count", 0)

    with ThreadPoolExecutor() as pool:
        user = pool.submit(log_in_until_enough)
        try:
            rounds = 0
            while not user.done() and (rounds < 3 or logins() < 4):
                rounds += 1
                change = f"lockout.max_failures = {rounds}"
                for text, status in [(GOOD + change, 0), ("nonsense", 2)]:
                    daemon.config.write_text(text)
                    assert daemon.ctl("config", "reload", check=False).returncode == status
        finally:
            enough.set()
        assert user.result() == {"allowed"}
