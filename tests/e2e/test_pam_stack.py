"""The PAM module in stacks and programs other than the package's own."""

import pytest

from support import Varlink, binary, run

from .accounts import NEW_PASSWORD, PASSWORD, WRONG_PASSWORD, add_local_user, add_user, fresh
from .authenticator import Authenticator
from .programs import converse, pamtester
from .states import daemon_state

EVERYTHING = "authenticate acct_mgmt setcred open_session close_session"


@pytest.fixture
def stack(host):
    """Takes the lines of a new PAM service, and returns its name."""

    def write(*lines):
        service = fresh("service")
        host.write(f"/etc/pam.d/{service}", "\n".join([*lines, ""]))
        return service

    return write


def test_a_screen_locker_checks_its_own_user_alone(host, ada):
    def unlocks(user, password):
        return pamtester(host, "locker", user, "authenticate", password, caller=ada)

    assert unlocks(ada, PASSWORD)
    assert not unlocks(ada, WRONG_PASSWORD)
    assert not unlocks(add_user(host), PASSWORD)
    # Lockers skip the account phase.
    host.ctl("user", "set", ada, "--active", "false")
    assert not unlocks(ada, PASSWORD)


def test_the_config_lets_a_server_check_anyones_password(host, ada, configure):
    assert not pamtester(host, "mail", ada, "authenticate", PASSWORD, caller="www-data")
    configure('[callers]\npam = ["www-data"]')
    assert pamtester(host, "mail", ada, "authenticate acct_mgmt", PASSWORD, caller="www-data")


def test_an_empty_password_needs_our_own_nullok(host, stack):
    empty = add_user(host)
    with Varlink(host.path("/run/djauth/admin.sock")) as admin:
        admin.call("io.djauth.Admin.SetPassword", username=empty, password="")
    nullok = stack("auth required pam_djauth.so nullok")
    assert pamtester(host, nullok, empty, "authenticate", "")
    assert not pamtester(host, nullok, empty, "authenticate(PAM_DISALLOW_NULL_AUTHTOK)", "")
    assert not pamtester(host, nullok, add_user(host, password=None), "authenticate", "")
    assert "pam_unix.so nullok" in host.read("/etc/pam.d/common-auth")
    assert not pamtester(host, "other", empty, "authenticate", "")
    assert not pamtester(host, stack("auth required pam_unix.so nullok"), empty, "authenticate", "")


def test_a_password_that_another_module_asked_for_is_not_asked_again(host, ada, stack):
    service = stack("auth optional pam_unix.so nodelay", "auth required pam_djauth.so")
    assert pamtester(host, service, ada, "authenticate", PASSWORD)


def test_with_the_daemon_stopped_our_users_are_asked_once_and_refused(host, ada):
    with daemon_state(host, "stopped"):
        dialogue = converse(host, ["pamtester", "other", ada, "authenticate"], [PASSWORD])
    assert (dialogue.status, dialogue.prompts) == (1, ["Password:"])
    assert dialogue.transcript.endswith("pamtester: Authentication failure\n")


def test_a_missing_snapshot_locks_no_local_user_out(host, ada):
    lou = add_local_user(host)
    with daemon_state(host, "stopped"):
        host.run("rm /var/lib/djauth/accounts.snapshot")
        assert pamtester(host, "other", lou, "authenticate acct_mgmt", PASSWORD)
        assert not pamtester(host, "other", ada, "acct_mgmt")
    assert pamtester(host, "other", ada, "authenticate acct_mgmt", PASSWORD)


class TestRemoteUser:
    """pam_exec stands for a module such as pam_krb5, which knows a name that we may not."""

    @pytest.fixture(autouse=True)
    def backend(self, host, configure):
        host.run("djauthctl group add remote; djauthctl perm grant djauth.login --group remote")
        configure(
            '[auth]\nbackends = ["model", "remote_user"]\n'
            '[remote_user]\nstrip_realms = ["EXAMPLE.ORG"]\ndefault_groups = ["remote"]'
        )

    def test_a_name_is_admitted_once_another_module_has_authenticated_it(self, host, stack):
        service = stack(
            "auth required pam_exec.so expose_authtok quiet /usr/bin/grep -qzx ticket",
            "account required pam_djauth.so remote_user",
        )
        name = fresh("remote")
        assert not pamtester(host, service, name, "authenticate acct_mgmt", "forgery")
        assert not host.succeeds(["id", name])
        assert pamtester(host, service, f"{name}@EXAMPLE.ORG", "authenticate acct_mgmt", "ticket")
        assert host.out(["id", "-Gn", name]) == f"{name} remote"
        host.ctl("user", "set", name, "--active", "false")
        assert not pamtester(host, service, name, "authenticate acct_mgmt", "ticket")

    @pytest.mark.parametrize("control", ["required", "sufficient", "optional"])
    def test_no_auth_line_makes_a_name_a_credential(self, host, ada, stack, control):
        service = stack(f"auth {control} pam_djauth.so remote_user")
        name = fresh("remote")
        for user in (ada, name, "root"):
            assert not pamtester(host, service, user, "authenticate", "")
        assert not host.succeeds(["id", name])

    def test_an_unprivileged_program_cannot_vouch_for_a_name(self, host, ada, stack):
        service, name = stack("account required pam_djauth.so remote_user"), fresh("remote")
        assert not pamtester(host, service, name, "acct_mgmt", caller=ada)
        assert not host.succeeds(["id", name])

    def test_ssh_creates_nobody(self, host):
        name = fresh("remote")
        assert host.ssh(name, password=PASSWORD).refused
        assert name not in host.ctl("user", "list").stdout


def test_the_module_is_never_unloaded():
    assert "NODELETE" in run(["readelf", "--dynamic", binary("libpam_djauth.so")]).stdout


@pytest.mark.parametrize("case", ["right", "wrong", "stopped"])
def test_the_module_is_clean_under_valgrind(host, ada, stack, case):
    phases = ("auth", "account", "session", "password")
    service = stack(*(f"{phase} required pam_djauth.so" for phase in phases))
    # glibc keeps its connection to syslog, which the module uses when the daemon is away. A newer
    # valgrind counts that as an error.
    kept = int(case == "stopped")
    errors = kept if host.out("valgrind --version") >= "valgrind-3.23" else 0
    valgrind = ["valgrind", "--leak-check=full", "--track-fds=yes"]
    if not errors:
        valgrind.append("--error-exitcode=99")
    code = Authenticator(host, ada).recovery[0]
    password = WRONG_PASSWORD if case == "wrong" else PASSWORD
    with daemon_state(host, "stopped" if case == "stopped" else "running"):
        result = host.run(
            [*valgrind, "pamtester", service, ada, *EVERYTHING.split(), "chauthtok"],
            input=f"{password}\n{code}\n{NEW_PASSWORD}\n{NEW_PASSWORD}\n",
            check=False,
        )
    assert result.returncode == (0 if case == "right" else 1), result.stderr
    assert f"ERROR SUMMARY: {errors} errors" in result.stderr, result.stderr
    assert f"FILE DESCRIPTORS: {3 + kept} open" in result.stderr, result.stderr
