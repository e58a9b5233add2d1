"""What the deb holds, and the daemon's sandbox."""

import re

import pytest

from support import wait_for

from .accounts import add_user

EXAMPLE = "/usr/share/doc/djauth/examples/djauth.toml"


def test_lintian_reports_no_error_or_warning(host):
    host.run("cp /root/djauth.deb /tmp")
    host.run("lintian --fail-on error,warning /tmp/djauth.deb", user="nobody", timeout=600)


@pytest.mark.parametrize(
    "page", ["djauthd", "djauthctl", "djauth.toml", "pam_djauth", "libnss_djauth"]
)
def test_man_shows_a_page(host, page):
    result = host.run(["man", "--warnings", page])
    assert page in result.stdout and result.stderr == ""


def test_bash_completes_commands(host):
    script = (
        "source /usr/share/bash-completion/completions/djauthctl; COMP_WORDS=(djauthctl us);"
        'COMP_CWORD=1; _djauthctl djauthctl us djauthctl; echo "${COMPREPLY[@]}"'
    )
    assert host.out(["bash", "-c", script]) == "user"
    files = host.out("dpkg --listfiles djauth")
    assert "zsh/vendor-completions/_djauthctl" in files and "djauthctl.fish" in files


def test_doctor_finds_nothing_wrong_after_installation(host):
    assert host.ctl("doctor").returncode == 0


def test_a_reload_takes_the_example_and_refuses_a_bad_config(host, change_file):
    daemon = host.out("pgrep djauthd")
    change_file("/etc/djauth/djauth.toml", host.read(EXAMPLE))
    host.run("systemctl reload djauthd")
    change_file("/etc/djauth/djauth.toml", "\n[lockout]\nmax_failure = 3\n")
    assert not host.succeeds("systemctl reload djauthd")
    wait_for(lambda: "line 3: unknown key `max_failure`" in host.out("journalctl -u djauthd"))
    assert host.out("pgrep djauthd") == daemon


def test_the_daemon_comes_back_after_a_crash(host):
    host.run("systemctl kill --signal=KILL djauthd")
    wait_for(lambda: host.ctl("status", check=False).returncode == 0, "a new daemon")


def test_the_sandbox_is_tight(host):
    score = re.search(
        r"level for djauthd.service: (\S+)", host.out("systemd-analyze security djauthd")
    )
    assert float(score[1]) <= 2.0
    status = host.out("cat /proc/$(pgrep djauthd)/status")
    assert re.search(rf"Uid:\s+{host.out('id -u djauth')}\s", status)
    assert re.search(r"CapBnd:\s+0+\n.*NoNewPrivs:\s+1\nSeccomp:\s+2", status, re.DOTALL)


def test_the_sandbox_runs_the_hook_and_confines_it(host, configure, change_file):
    host.run("mkdir -m 777 /srv/open")
    hook = "#!/bin/sh\ntouch /srv/open/escaped\n{ env; echo $@; } >/var/lib/djauth/hook-ran\n"
    change_file("/usr/local/bin/hook", hook, 0o755)
    configure('[auth]\nbackends = ["remote_user"]\n[remote_user]\nhook = "/usr/local/bin/hook"')
    host.ctl("user", "authenticate", "visitor", "--remote-user")
    assert "visitor" in host.read("/var/lib/djauth/hook-ran")
    assert not host.path("/srv/open/escaped").exists()


def test_the_sandbox_runs_sendmail(host, configure, change_file):
    change_file("/usr/local/bin/sendmail", "#!/bin/sh\ncat >/var/lib/djauth/mail\n", 0o755)
    configure('[mail]\nsendmail = "/usr/local/bin/sendmail"')
    ada = add_user(host, "--email", "ada@example.org")
    host.ctl("user", "email", ada, "--subject", "Welcome", input="Hello")
    assert "To: ada@example.org" in host.read("/var/lib/djauth/mail")
