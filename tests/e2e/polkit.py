"""Drives polkit's own prompts, which need a login session and a terminal."""

import re

from .accounts import add_key_file

RESTART = "systemctl restart rsyslog"


def authorize(host, user, password, after_login=lambda: None):
    """Whose password polkit asks `user` for, and whether they may then restart a service."""
    *ssh, address = host.ssh_argv(user, key=add_key_file(host, user))
    with host.terminal([*ssh, "-t", address, f"echo ready; read line; {RESTART}"]) as terminal:
        terminal.expect("ready")
        after_login()
        terminal.sendline("")
        terminal.answer("Password: ", password)
        status = terminal.finish()
        return re.search(r"Authenticating as: (\w+)", terminal.transcript)[1], status == 0
