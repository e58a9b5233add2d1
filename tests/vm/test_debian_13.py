"""What a container cannot show: AppArmor enforcing, and a real boot. `make test-vm` runs this."""

import pytest

from e2e import boot_jobs
from e2e.accounts import PASSWORD, WRONG_PASSWORD, add_local_user, add_user
from support import paths, wait_for

from .machine import TIMEOUT, Machine

# Each profile allows what its abstractions do, and the running of one program.
PROFILES = """
include <tunables/global>
profile bare {
  include <abstractions/base>
  /etc/{nsswitch.conf,passwd,group} r,
  /usr/bin/* mr,
}
profile names {
  include <abstractions/base>
  include <abstractions/nameservice>
  /usr/bin/* mr,
}
profile strict-names {
  include <abstractions/base>
  include <abstractions/nameservice-strict>
  /usr/bin/* mr,
}
profile passwords {
  include <abstractions/authentication>
  include <abstractions/base>
  include <abstractions/nameservice>
  capability audit_write,
  /usr/bin/* mr,
}
"""

# A capture file without packets.
EMPTY_CAPTURE = r"\324\303\262\241\2\0\4\0\0\0\0\0\0\0\0\0\377\377\0\0\1\0\0\0"


@pytest.fixture(scope="module")
def machine():
    """The profiles were loaded and cached before the package came."""
    with Machine({"/root/djauth.deb": paths.deb()}) as machine:
        machine.write("/etc/apparmor.d/tests", PROFILES)
        machine.run("systemctl reload apparmor")
        machine.run("dpkg --install /root/djauth.deb")
        yield machine


@pytest.fixture(scope="module")
def ada(machine):
    return add_user(machine, "--perm", "djauth.sudo")


def confined(machine, profile, *command, input=""):
    return machine.run(["aa-exec", "--profile", profile, "--", *command], input=input, check=False)


def assert_confined_programs_know(machine, user):
    loaded = machine.read("/sys/kernel/security/apparmor/profiles").splitlines()
    assert {"tcpdump (enforce)", "names (enforce)", "passwords (enforce)"} <= set(loaded)
    machine.run(f"printf '{EMPTY_CAPTURE}' | tcpdump -Z {user} -r -")
    for profile in ("names", "strict-names"):
        assert "djauth-sudo" in confined(machine, profile, "id", user).stdout
    assert confined(machine, "bare", "id", "root").returncode == 0
    assert "no such user" in confined(machine, "bare", "id", user).stderr


def test_confined_programs_see_our_users_straight_after_the_install(machine, ada):
    assert_confined_programs_know(machine, ada)


def test_a_profile_that_allows_authentication_can_check_a_password_and_no_more(machine, ada):
    def is_accepted(password):
        check = ["pamtester", "other", ada, "authenticate", "acct_mgmt"]
        return confined(machine, "passwords", *check, input=f"{password}\n").returncode == 0

    assert is_accepted(PASSWORD) and not is_accepted(WRONG_PASSWORD)
    # Whether AppArmor guards a socket at all is up to the kernel. Our rules open no other one.
    listings = [confined(machine, name, "djauthctl", "status") for name in ("bare", "passwords")]
    assert listings[0].returncode == listings[1].returncode


@pytest.mark.parametrize("sudo", ["sudo", "sudo-rs"])
def test_sudo_obeys_the_permission(machine, ada, sudo):
    def becomes(user, password):
        command = f"{sudo} -kS id -un"
        return machine.run(command, user=user, input=f"{password}\n", check=False).stdout.strip()

    assert becomes(ada, PASSWORD) == "root"
    assert becomes(ada, WRONG_PASSWORD) == becomes(add_user(machine), PASSWORD) == ""


def test_polkit_asks_for_the_holders_own_password_until_a_revocation(machine):
    def asks_for(user):
        # The process keeps the group, as an open shell does. It gets no answer to its prompt.
        command = f"setpriv --reuid={user} --regid={user} --groups=djauth-sudo pkexec true"
        script = f"""
            : >/run/shown
            until grep -q 'Password\\|Error\\|Choose' /run/shown; do sleep 1; done |
                script --quiet --flush --command '{command}; true' /run/shown
        """
        return machine.run(script, check=False).stdout

    holder = add_user(machine, "--perm", "djauth.sudo")
    assert f"Authenticating as: {holder}" in asks_for(holder)
    machine.ctl("perm", "revoke", "djauth.sudo", "--user", holder)
    assert "Authenticating as: root" in asks_for(holder)


def test_after_a_reboot_everything_has_started_and_apparmor_still_knows_our_users(machine, ada):
    lou = add_local_user(machine)
    machine.run("systemctl enable atd")
    for user in (ada, lou):
        boot_jobs.schedule(machine, user)
    machine.reboot()
    for user in (ada, lou):
        wait_for(
            lambda user=user: boot_jobs.have_run(machine, user) == boot_jobs.KINDS,
            f"the jobs of {user}",
            TIMEOUT / 6,
        )
    assert machine.out("systemctl --failed --no-legend") == ""
    assert_confined_programs_know(machine, ada)
    assert "0 errors" in machine.ctl("doctor").stdout
