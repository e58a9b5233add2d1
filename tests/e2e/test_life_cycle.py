"""The deb, from installation to purge. Local logins must work at every step."""

import subprocess

import pytest

from support import wait_for

from .accounts import NEW_PASSWORD, PASSWORD, add_key, add_local_user, add_user
from .journal import Journal
from .programs import login, open_shell, pamtester, passwd, sudo
from .states import set_pwquality
from .test_names import LOOK_UP

# Also the modules' bytes change, as they would in a real upgrade.
BUILD_NEXT_VERSION = r"""
dpkg-deb --raw-extract /root/djauth.deb /root/next
sed -i 's/^Version: .*/&+next/' /root/next/DEBIAN/control
find /root/next -name '*djauth.so*' -exec truncate --size +1 {} +
dpkg-deb -Znone --build /root/next /root/next.deb
"""


def settings(host):
    """Every file that decides who logs in, with its mode and contents."""
    places = "/etc/pam.d /etc/nsswitch.conf /etc/ssh/sshd_config /etc/ssh/sshd_config.d"
    return host.out(f"find {places} -type f -printf '%p %m %u\\n' -exec cat {{}} ';'")


@pytest.fixture
def host(make_host):
    host = make_host()
    add_local_user(host, "lou")
    return host


def assert_local_logins_work(host):
    assert host.ssh("lou", password=PASSWORD).stdout == "lou\n"
    assert sudo(host, "lou") == "root"
    host.run("chpasswd", input=f"lou:{PASSWORD}\n")


def test_remove_reinstall_and_purge(host):
    before = settings(host)
    host.install()
    assert not host.succeeds("command -v cargo")
    ada = add_user(host, "--perm", "djauth.sudo")
    key, identity = add_key(host, ada), host.out(["id", ada])
    installed = settings(host)
    assert_local_logins_work(host)

    host.run("dpkg --remove djauth")
    assert settings(host) == before
    assert not host.succeeds("pgrep djauthd")
    assert not host.succeeds(["id", ada])
    assert_local_logins_work(host)

    host.install()
    assert settings(host) == installed
    assert host.out(["id", ada]) == identity
    assert host.ssh(ada, key=key).stdout == f"{ada}\n"
    assert sudo(host, ada) == "root"
    assert_local_logins_work(host)

    host.configure("")
    host.run("dpkg --purge djauth")
    assert settings(host) == before
    assert (
        host.out("find /etc /usr /var/lib /run/ -xdev -name '*djauth*' ! -path '/run/systemd/*'")
        == ""
    )
    assert host.path(f"/home/{ada}").exists()
    assert_local_logins_work(host)


def test_upgrade_while_a_user_is_logged_in(host):
    host.install()
    host.run(["sh", "-ec", BUILD_NEXT_VERSION])
    ada, installed = add_user(host, "--perm", "djauth.sudo"), settings(host)
    old_daemon = host.out("pgrep djauthd")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        open_shell(host, ada) as shell,
        host.popen(LOOK_UP, **pipes) as old_nss,
        host.terminal(["pamtester", "other", ada, "authenticate", "acct_mgmt"]) as old_pam,
    ):
        print(ada, file=old_nss.stdin, flush=True)
        assert old_nss.stdout.readline().strip().isdigit()
        old_pam.expect("Password: ")

        host.run("dpkg --install /root/next.deb")
        assert host.out("pgrep djauthd") != old_daemon
        assert settings(host) == installed
        assert "pam_djauth.so (deleted)" in host.out("cat /proc/$(pgrep pamtester)/maps")

        old_pam.sendline(PASSWORD)
        assert old_pam.finish() == 0
        newcomer = add_user(host)
        print(newcomer, file=old_nss.stdin, flush=True)
        assert old_nss.stdout.readline().strip() == host.out(["id", "-u", newcomer])
        assert shell.sudo() == "root"
    Journal(host).wait("user_logged_out", user=ada, service="sshd")
    assert_local_logins_work(host)


def test_reboot_with_and_without_the_daemon(host):
    host.install()
    ada = add_user(host)
    host.reboot()
    assert host.ssh(ada, password=PASSWORD).stdout == f"{ada}\n"

    host.run("systemctl mask djauthd")
    host.reboot()
    assert host.out("systemctl is-system-running") == "running"
    assert not host.succeeds("pgrep djauthd")
    assert host.out(["stat", "--format=%U", f"/home/{ada}"]) == ada
    assert host.ssh(ada, password=PASSWORD).refused
    assert_local_logins_work(host)
    assert passwd(host, "lou", PASSWORD, NEW_PASSWORD, NEW_PASSWORD).status == 0

    host.install()
    assert not host.succeeds("pgrep djauthd")
    host.run("systemctl unmask djauthd && systemctl start djauthd")
    assert host.ssh(ada, password=PASSWORD).stdout == f"{ada}\n"


def test_a_start_that_hangs_delays_no_local_login(host):
    host.install()
    hang = "[Service]\nExecStartPre=sleep infinity\nTimeoutStartSec=infinity\n"
    host.write("/etc/systemd/system/djauthd.service.d/hang.conf", hang)
    host.reboot(wait=False)
    for unit in ("ssh", "systemd-user-sessions"):
        wait_for(lambda unit=unit: host.succeeds(["systemctl", "is-active", unit]), unit)
    assert_local_logins_work(host)
    assert "I am lou\n" in login(host, "lou", PASSWORD).transcript
    assert host.out("systemctl show --value --property=SubState djauthd") == "start-pre"


def test_removal_restores_unusual_settings_and_never_strands_a_stack(host):
    set_pwquality(host, True)
    host.write(
        "/etc/nsswitch.conf",
        "# passwd: files\npasswd:\tcompat  extrausers # ours\n"
        "group: files [SUCCESS=merge] extrausers\nshadow: files\nhosts: files\n",
    )
    before = settings(host)
    host.install()
    ada = add_user(host, "--perm", "djauth.sudo")
    assert sudo(host, ada) == "root"

    host.write("/etc/pam.d/mine", "auth required pam_djauth.so\n")
    refused = host.run("dpkg --remove djauth", check=False)
    assert refused.returncode and "/etc/pam.d/mine" in refused.stderr
    assert sudo(host, ada) == "root"
    assert pamtester(host, "mine", ada, "authenticate", PASSWORD)

    host.run("rm /etc/pam.d/mine && dpkg --remove djauth")
    assert settings(host) == before


def test_a_stack_edited_by_hand_is_left_alone_and_our_users_stay_off(host):
    host.run("sed -i '/pam_unix/i account optional pam_permit.so' /etc/pam.d/common-account")
    before = host.read("/etc/pam.d/common-account")
    assert "pam-auth-update --force" in host.install().stderr
    ada = add_user(host)
    assert host.read("/etc/pam.d/common-account") == before
    assert not host.succeeds(["id", ada])
    assert_local_logins_work(host)
    host.run("pam-auth-update --force && dpkg-reconfigure djauth")
    assert host.ssh(ada, password=PASSWORD).stdout == f"{ada}\n"
