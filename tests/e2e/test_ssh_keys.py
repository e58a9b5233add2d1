"""Stored keys, and the package's AuthorizedKeysCommand."""

import pytest

from support import wait_for

from .accounts import add_key, add_local_user, add_user

OURS = "authorizedkeyscommand /usr/bin/djauthctl authorized-keys %u --uid %U"
OWN = "AuthorizedKeysCommand /usr/bin/cat /etc/ssh/own-keys\nAuthorizedKeysCommandUser nobody"


def test_a_stored_key_admits_its_owner_alone(host):
    ada, other = add_user(host, password=None), add_user(host)
    key = add_key(host, ada)
    assert host.ssh(ada, key=key).stdout == f"{ada}\n"
    for user in (other, add_local_user(host), "root"):
        assert host.ssh(user, key=key).refused


def test_users_manage_their_own_keys_and_nobody_elses(host, ada):
    other = add_user(host)
    key, public = host.keygen()
    assert host.ctl("key", "add", other, "-", user=ada, input=public, check=False).returncode
    assert host.ssh(other, key=key).refused
    host.ctl("key", "add", ada, "-", user=ada, input=public)
    assert host.ssh(ada, key=key).stdout == f"{ada}\n"
    fingerprint = host.out(["ssh-keygen", "-lf", key]).split()[1]
    assert host.ctl("key", "remove", ada, fingerprint, user=other, check=False).returncode
    host.ctl("key", "remove", ada, fingerprint, user=ada)
    assert host.ssh(ada, key=key).refused


def test_sshd_obeys_a_stored_keys_options(host):
    ada = add_user(host, password=None)
    (near, near_line), (forced, forced_line), (old, old_line) = (host.keygen() for _ in range(3))
    lines = [
        f'from="127.0.0.9" {near_line}',
        f'restrict,command="echo \\"only, this\\"" {forced_line}',
        f'expiry-time="20010101" {old_line}',
    ]
    host.ctl("key", "add", ada, "-", input="\n".join(lines))
    assert host.ctl("key", "add", ada, "-", user=ada, input=near_line, check=False).returncode
    assert host.ssh(ada, key=near).refused
    assert host.ssh(ada, key=near, source="127.0.0.9").stdout == f"{ada}\n"
    assert host.ssh(ada, key=forced).stdout == "only, this\n"
    assert host.ssh(ada, key=old).refused


@pytest.mark.parametrize("place", ["sshd_config", "included file"])
def test_an_administrators_own_command_wins(host, ada, configure_sshd, change_file, place):
    stored, (own, public) = add_key(host, ada), host.keygen()
    change_file("/etc/ssh/own-keys", public)
    change_file("/etc/ssh/own.conf", OWN)
    configure_sshd(after=OWN if place == "sshd_config" else "Include own.conf")
    assert host.ssh(ada, key=own).stdout == f"{ada}\n"
    assert host.ssh(ada, key=stored).refused
    configure_sshd()
    assert host.ssh(ada, key=stored).stdout == f"{ada}\n"


def test_a_command_in_a_match_block_wins_there_alone(host, ada, configure_sshd, change_file):
    other = add_user(host)
    own, public = host.keygen()
    change_file("/etc/ssh/own-keys", public)
    configure_sshd(after=f"Match User {other}\n{OWN}")
    assert host.ssh(other, key=own).stdout == f"{other}\n"
    assert host.ssh(ada, key=own).refused
    assert host.ssh(ada, key=add_key(host, ada)).stdout == f"{ada}\n"


def test_a_reload_is_enough_to_notice_a_new_command(host, ada, configure_sshd):
    own, public = host.keygen()
    host.write("/etc/ssh/own-keys", public)
    assert OURS in host.out("sshd -T")
    host.run("cat >>/etc/ssh/sshd_config && systemctl reload ssh", input=OWN)
    wait_for(lambda: host.ssh(ada, key=own).returncode == 0, "sshd to use the new command")


def test_installing_leaves_an_earlier_command_alone(make_host):
    host = make_host()
    host.run("cat >>/etc/ssh/sshd_config", input=OWN)
    before = host.out("sshd -T")
    assert "has its own AuthorizedKeysCommand" in host.install().stderr
    assert host.out("sshd -T") == before
