"""The config's names on a booted host: a mapped group under sudo, and `config check`."""

from .programs import open_shell, sudo


def test_an_open_shell_loses_a_local_group_whose_mapping_is_removed(host, ada, configure):
    host.ctl("perm", "add", "infra.admin")
    host.ctl("perm", "grant", "infra.admin", "--user", ada)
    configure('access.local_groups.sudo = "infra.admin"')
    with open_shell(host, ada) as shell:
        assert shell.sudo() == "root"
        configure("")
        assert shell.sudo() == ""
    host.ctl("perm", "grant", "djauth.sudo", "--user", ada)
    assert sudo(host, ada) == "root"


def test_config_check_reads_the_hosts_accounts_and_services(host, ada):
    text = f'totp.services = ["ssh"]\nauth.backends = ["deny"]\ndeny.users = ["{ada.upper()}"]'
    host.write("/root/new.toml", text)
    said = host.ctl("config", "check", "/root/new.toml").stderr
    assert 'write "sshd"' in said and f'write "{ada}"' in said
    host.run("systemctl stop djauthd")
    assert host.ctl("config", "check", "/root/new.toml").stderr == said
    host.run("systemctl start djauthd")
    # The check has left no file of root's in the way of a write.
    host.ctl("user", "set", ada, "--first-name", "Ada")
