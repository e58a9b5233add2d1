"""`explain` prints the decision that PAM gets, and the commands that it offers change it."""

import json

import pytest

from support import Varlink

from .transcript import shell

LOGIN = ["--perm", "djauth.login"]


def explain(daemon, name, service):
    result = daemon.ctl("explain", "--json", "--service", service, "--", name, check=False)
    explanation = json.loads(result.stdout)
    assert result.returncode == (0 if explanation["allowed"] else 1)
    return explanation


def failed(explanation):
    return {step["rule"]: step["fix"] for step in explanation["steps"] if not step["passed"]}


def pam_outcome(daemon, name, service):
    with Varlink(daemon.pam_socket) as pam:
        verdict = pam.call("io.djauth.Pam.CheckAccount", user=name, origin={"service": service})
    return verdict["outcome"]


@pytest.mark.parametrize(
    ("options", "service", "rules"),
    [
        ([], "sshd", ["login_permission"]),
        ([*LOGIN, "--active=false"], "cron", ["is_active"]),
        ([*LOGIN, "--expires=2020-01-01"], "login", ["expiry"]),
        (LOGIN, "vpn", ["login_permission"]),
        (
            ["--active=false", "--expires=2020-01-01"],
            "sshd",
            ["is_active", "expiry", "login_permission"],
        ),
    ],
)
def test_the_fixes_turn_pams_refusal_into_admission(make_daemon, options, service, rules):
    daemon = make_daemon('access.services.vpn = "net.vpn"')
    daemon.ctl("perm", "add", "net.vpn")
    daemon.ctl("user", "add", "ada", "--password-stdin", *options, input="correct horse")

    fixes = failed(explain(daemon, "ada", service))
    assert list(fixes) == rules
    for fix in fixes.values():
        assert pam_outcome(daemon, "ada", service) != "allowed"
        shell(daemon, fix)
    assert pam_outcome(daemon, "ada", service) == "allowed"
    assert explain(daemon, "ada", service)["allowed"]


def test_the_fixes_work_for_a_name_that_looks_like_an_option(daemon):
    daemon.ctl("user", "add", "--active=false", "--", "--help")
    fixes = failed(explain(daemon, "--help", "sshd"))
    assert list(fixes) == ["unix_account", "is_active", "login_permission"]
    for fix in fixes.values():
        shell(daemon, fix.replace("NAME", "helper"))
    assert pam_outcome(daemon, "helper", "sshd") == "allowed"
    assert explain(daemon, "helper", "sshd")["allowed"]


def test_the_fix_for_sudo_gives_the_permission(daemon):
    daemon.ctl("user", "add", "ada", *LOGIN)
    shell(daemon, failed(explain(daemon, "ada", "sudo"))["sudo_permission"])
    assert daemon.call("Auth.HasPerm", username="ada", perm="djauth.sudo")["allowed"]
    assert not failed(explain(daemon, "ada", "sudo"))


def test_a_lockout_shows_for_its_address_and_its_fix_ends_it(make_daemon):
    daemon = make_daemon("lockout.max_failures = 1")
    daemon.ctl("user", "add", "ada", "--password-stdin", *LOGIN, input="correct horse")

    def accepts(password):
        call = {"username": "ada", "password": password, "rhost": "192.0.2.7"}
        return daemon.call("Auth.Authenticate", **call)["authenticated"]

    def faults(address):
        words = ("explain", "ada", "--service=sshd", "--json", "--rhost", address)
        return failed(json.loads(daemon.ctl(*words, check=False).stdout))

    assert not accepts("wrong") and not accepts("correct horse")
    assert not faults("192.0.2.8")
    shell(daemon, faults("192.0.2.7")["lockout"])
    assert accepts("correct horse")
