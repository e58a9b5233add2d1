"""Random changes, and the accounts as a model, the daemon and glibc each see them."""

import itertools
from typing import NamedTuple

GROUPS = {"web": 7001, "ops": 7002, "dev": 7003}
SUDO_GID = 1999999999
MOST_USERS = 12


class Account(NamedTuple):
    first_name: str
    groups: frozenset[str]
    sudo: bool


class Changes:
    def __init__(self, rng):
        self.rng = rng
        self.serial = itertools.count()

    def next(self, accounts):
        """A call, and the accounts after it. Most calls write to several tables."""
        rng, fresh, after = self.rng, f"u{next(self.serial)}", dict(accounts)
        groups, sudo = rng.sample([*GROUPS], rng.randint(0, 3)), rng.random() < 0.5
        perms = ["djauth.sudo"] * sudo
        if len(accounts) < rng.randint(2, MOST_USERS):
            after[fresh] = Account(fresh, frozenset(groups), sudo)
            fields = {"username": fresh, "first_name": fresh, "groups": groups, "perms": perms}
            return "CreateUser", fields, after
        name = rng.choice([*accounts])
        old = after.pop(name)
        method, fields, new = rng.choice(
            [
                ("DeleteUser", {}, {}),
                ("UpdateUser", {"new_username": fresh}, {fresh: old}),
                ("UpdateUser", {"first_name": fresh}, {name: old._replace(first_name=fresh)}),
                (
                    "ChangeUserGroups",
                    {"action": "set", "groups": groups},
                    {name: old._replace(groups=frozenset(groups))},
                ),
                (
                    "ChangeGrants",
                    {"action": "remove" if old.sudo else "add", "perms": ["djauth.sudo"]},
                    {name: old._replace(sudo=not old.sudo)},
                ),
            ]
        )
        return method, {"username": name, **fields}, after | new


def in_the_daemon(daemon):
    """The accounts, and the uid of each."""
    accounts, uids = {}, {}
    with daemon.connect() as connection:
        for user in connection.call("io.djauth.Admin.ListUsers")["users"]:
            name = user["username"]
            details = connection.call("io.djauth.Admin.ShowUser", username=name)
            groups, sudo = frozenset(details["groups"]), bool(details["grants"])
            accounts[name], uids[name] = Account(user["first_name"], groups, sudo), user["uid"]
    return accounts, uids


def in_glibc(probe):
    """The same, as a process sees them."""
    accounts, uids = {}, {}
    probe("setpwent")
    for line in iter(lambda: probe("pwent"), "ENOENT"):
        name, _, uid, gid, first_name, *_ = line.split(":")
        assert probe("pwnam", name) == probe("pwuid", uid) == line
        gids = set(map(int, probe("grouplist", name, int(gid)).split()))
        groups = frozenset(group for group in GROUPS if GROUPS[group] in gids)
        accounts[name], uids[name] = Account(first_name, groups, SUDO_GID in gids), int(uid)
    probe("endpwent")
    return accounts, uids
