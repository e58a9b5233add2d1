"""Signals, as the real rsyslog writes them."""

import re

from .accounts import PASSWORD, WRONG_PASSWORD, add_key, add_user
from .programs import converse, pamtester

MASK = "*" * 20


def test_an_ssh_session_is_one_login_and_one_logout(host, ada, journal):
    assert host.ssh(ada, password=PASSWORD, source="127.0.0.7").returncode == 0
    where = {"user": ada, "service": "sshd", "rhost": "127.0.0.7", "tty": "ssh"}
    assert journal.wait("user_logged_in", **where)["sender"]
    assert journal.wait("user_logged_out", **where)["sender"]
    # The login also started `systemd --user`, which opens a PAM session of its own.
    host.wait_for_syslog(f"pam_unix(systemd-user:session): session opened for user {ada}")
    assert len(journal.all("user_logged_in", user=ada)) == 1


def test_a_failure_is_published_with_its_credentials_masked(host, ada, journal):
    assert host.ssh(ada, password=WRONG_PASSWORD, source="127.0.0.8").refused
    signal = journal.wait("user_login_failed", user=ada, service="sshd", rhost="127.0.0.8")
    assert signal["sender"] and signal["tty"] == "ssh" and signal["password"] == MASK
    everything = host.out("journalctl --output=verbose")
    assert MASK in everything and WRONG_PASSWORD not in everything and PASSWORD not in everything


def test_a_check_that_opens_no_session_is_published(host, ada, journal):
    assert pamtester(host, "screensaver", ada, "authenticate", PASSWORD, caller=ada)
    journal.wait("user_authenticated", user=ada, service="screensaver")
    assert journal.all("user_logged_in", user=ada) == []


def test_a_refusal_by_the_account_phase_is_published(host, journal):
    ada = add_user(host, login=False)
    assert host.ssh(ada, key=add_key(host, ada)).refused
    journal.wait("user_access_denied", user=ada, service="sshd", rhost="127.0.0.1")


def test_sudo_is_attributed_to_the_invoker(host, ada, journal):
    admin = add_user(host, "--perm", "djauth.sudo")
    for target in ("root", ada):
        assert converse(host, f"sudo -k -u {target} true", [PASSWORD], admin).status == 0
        for name in ("user_logged_in", "user_logged_out"):
            assert "pts/" in journal.wait(name, user=admin, service="sudo", target=target)["tty"]
    assert journal.all("user_logged_in", user=ada) == []


def test_a_change_names_who_made_it(host, ada, journal):
    staff = add_user(host, "--staff", "--perm", "auth.add_group")
    host.ctl("group", "add", "by-staff", user=staff)
    journal.wait("admin_change", target="by-staff", actor=staff)
    journal.wait("admin_change", target=ada, actor="root")


def test_a_change_through_sudo_names_who_logged_in(host, journal):
    admin = add_user(host, "--perm", "djauth.sudo")
    command = "sudo -S djauthctl group add through-sudo"
    assert host.ssh(admin, command, password=PASSWORD, input=f"{PASSWORD}\n").returncode == 0
    journal.wait("admin_change", target="through-sudo", actor="root", login_user=admin)


def test_no_name_can_forge_a_line(host, ada, journal):
    forged = 'x" rhost="192.0.2.1"\nweb1 djauthd[1]: user_logged_in user="mallory"\r\x1b[2J'
    host.ctl("user", "authenticate", forged, "--password-stdin", input=PASSWORD, check=False)
    assert journal.wait("user_login_failed", user=forged)["rhost"] == ""
    assert not pamtester(host, "login", ada, "authenticate", WRONG_PASSWORD, rhost=forged)
    journal.wait("user_login_failed", user=ada, rhost=forged)
    assert journal.all("user_logged_in", user="mallory") == []


def test_the_module_leaves_the_programs_own_log_lines_their_name(host, ada):
    assert host.ssh(ada, password=PASSWORD).returncode == 0
    for text in (f"Accepted password for {ada} ", f"(sshd:session): session closed for user {ada}"):
        assert re.search(r" sshd(-session)?\[", host.wait_for_syslog(text))


def test_a_stalled_syslog_stalls_no_login(host, ada, journal, change_file):
    # pam_unix and sshd would wait for syslog themselves, so this stack has only our module.
    phases = ("auth", "account", "session")
    change_file("/etc/pam.d/ours", "".join(f"{phase} required pam_djauth.so\n" for phase in phases))
    host.run("systemctl kill --signal=STOP systemd-journald")
    try:
        fill = (
            "import socket\n"
            "while True:\n"
            "    log = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)\n"
            "    log.sendto(b'<15>filler', socket.MSG_DONTWAIT, '/dev/log')"
        )
        assert "BlockingIOError" in host.run(["python3", "-c", fill], check=False).stderr
        operations = "authenticate acct_mgmt open_session close_session"
        assert pamtester(host, "ours", ada, operations, PASSWORD)
    finally:
        host.run("systemctl kill --signal=CONT systemd-journald")
    journal.wait("user_logged_out", user=ada, service="ours")
