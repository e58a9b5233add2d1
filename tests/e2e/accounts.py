"""Accounts for one test. Their names are new each time, so tests can share a host."""

import itertools
import json
from dataclasses import dataclass

from support import Host

PASSWORD = "correct horse battery staple"
NEW_PASSWORD = "purple monkey dishwasher 7"
WRONG_PASSWORD = "not the right one at all"

_numbers = itertools.count(1)


def fresh(stem: str) -> str:
    return f"{stem}{next(_numbers)}"


def add_user(host: Host, *options: str, login: bool = True, password: str | None = PASSWORD) -> str:
    """A djauth user. `options` are those of `djauthctl user add`."""
    name = fresh("ada")
    rights = ["--perm", "djauth.login"] if login else []
    secret = "--unusable" if password is None else "--password-stdin"
    host.ctl("user", "add", name, secret, *rights, *options, input=f"{password}\n")
    return name


def add_group(host: Host) -> str:
    name = fresh("team")
    host.ctl("group", "add", name)
    return name


def add_local_user(host: Host, name: str = "") -> str:
    """An account in /etc/passwd, with sudo."""
    name = name or fresh("lou")
    host.run(["useradd", "--create-home", "--shell=/bin/bash", "--groups=sudo", name])
    host.run(["chpasswd", "--crypt-method=SHA512"], input=f"{name}:{PASSWORD}\n")
    return name


def add_key(host: Host, user: str) -> str:
    """Stores a new ssh key in djauth, and returns the private key's path."""
    key, _ = host.keygen()
    host.ctl("key", "add", user, f"{key}.pub")
    return key


def add_key_file(host: Host, user: str) -> str:
    """Puts a new key in ~/.ssh/authorized_keys, where sshd finds it without asking djauth."""
    key, public = host.keygen()
    host.run(f"mkhomedir_helper {user}")
    host.run("mkdir -p ~/.ssh && cat >>~/.ssh/authorized_keys", user=user, input=f"{public}\n")
    return key


def has_password(host: Host, user: str, password: str) -> bool:
    result = host.ctl(
        "user", "check-password", user, "--password-stdin", input=f"{password}\n", check=False
    )
    assert result.returncode in (0, 1), result.stderr
    return result.returncode == 0


def record(host: Host, user: str) -> dict:
    return json.loads(host.ctl("user", "show", user, "--json").stdout)["user"]


@dataclass
class Revocation:
    """A way to take a user's access away, as arguments of djauthctl."""

    name: str
    words: str

    def apply(self, host: Host, user: str) -> None:
        host.ctl(*self.words.format(user).split())


REVOCATIONS = [
    Revocation("deactivated", "user set {} --active false"),
    Revocation("permission revoked", "perm revoke djauth.login --user {}"),
    Revocation("expired", "user set {} --expires 2001-01-01"),
]
