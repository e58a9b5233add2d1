"""The accounts that every peer holds, in the form that each one loads."""

import json
import random
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

GROUPS = 1000
GROUPS_EACH = 5
PERMISSIONS = 200
PERMISSIONS_EACH = 4
SAMPLE = 50_000
FIRST_UID = 1_900_000_000
FIRST_GID = 2_000_000_000
PASSWORD = "correct horse battery staple"
SUFFIX = "dc=bench,dc=test"

# These users are special. The others have an Argon2id hash, and may log in.
PBKDF2_USER = 0
# So many that refusing them over and over locks none out.
INACTIVE_USERS = range(1, 101)


def name(user: int) -> str:
    return f"user{user:07}"


def group_name(group: int) -> str:
    return f"team{group:04}"


def full_name(user: int) -> tuple[str, str]:
    return f"Given{user % 997}", f"Family{user}"


def passwd_fields(user: int) -> list[str]:
    """A line of passwd without the password field, which differs between the peers."""
    uid = str(FIRST_UID + user)
    return [name(user), uid, uid, " ".join(full_name(user)), f"/home/{name(user)}", "/bin/bash"]


def groups_of(user: int) -> list[int]:
    step = 1 + user // GROUPS % (GROUPS // GROUPS_EACH - 1)
    return sorted((user + n * step) % GROUPS for n in range(GROUPS_EACH))


def permissions_of(group: int) -> list[int]:
    return [(group * 7 + n * 13) % PERMISSIONS for n in range(PERMISSIONS_EACH)]


def has_permission(user: int, permission: int) -> bool:
    return any(permission in permissions_of(group) for group in groups_of(user))


@dataclass(frozen=True)
class Hashes:
    """Made by Django at its default costs. Users share them, since making one takes 0.1 s."""

    argon2: str
    pbkdf2: str


@dataclass(frozen=True)
class Population:
    size: int
    hashes: Hashes

    @cached_property
    def shuffled(self) -> list[int]:
        """Everyone, in an order that defeats prefetching."""
        users = list(range(self.size))
        random.Random(1).shuffle(users)
        return users

    @cached_property
    def sample(self) -> list[int]:
        """The ordinary users that the slower kinds of work draw from."""
        return [user for user in self.shuffled[:SAMPLE] if user >= INACTIVE_USERS.stop]

    @cached_property
    def members(self) -> list[list[str]]:
        members: list[list[str]] = [[] for _ in range(GROUPS)]
        for user in range(self.size):
            for group in groups_of(user):
                members[group].append(name(user))
        return members

    def fixture(self) -> Iterator[str]:
        """What `dumpdata` writes for the site."""
        for number, (model, key, fields) in enumerate(self.records()):
            record = {"model": model, "pk": key, "fields": fields}
            yield ("," if number else "[") + json.dumps(record)
        yield "]"

    def records(self) -> Iterator[tuple[str, int, dict[str, object]]]:
        # Clear of the rows that Django's migrations make.
        shop, host, login = 101, 102, 1000
        yield "contenttypes.contenttype", shop, {"app_label": "shop", "model": "order"}
        yield "contenttypes.contenttype", host, {"app_label": "djauth", "model": "host"}
        codenames = [(host, "login"), *((shop, f"do_{n}") for n in range(PERMISSIONS))]
        for key, (kind, codename) in enumerate(codenames, login):
            yield (
                "auth.permission",
                key,
                {"name": codename, "content_type": kind, "codename": codename},
            )
        for group in range(GROUPS):
            granted = [login, *(login + 1 + n for n in permissions_of(group))]
            yield "auth.group", group + 1, {"name": group_name(group), "permissions": granted}
        for user in range(self.size):
            first_name, last_name = full_name(user)
            fields: dict[str, object] = {
                "password": self.hashes.pbkdf2 if user == PBKDF2_USER else self.hashes.argon2,
                "last_login": None,
                "is_superuser": False,
                "username": name(user),
                "first_name": first_name,
                "last_name": last_name,
                "email": f"{name(user)}@example.org",
                "is_staff": False,
                "is_active": user not in INACTIVE_USERS,
                "date_joined": "2024-01-01T00:00:00Z",
                "groups": [group + 1 for group in groups_of(user)],
                "user_permissions": [],
            }
            yield "auth.user", user + 1, fields

    def ldif(self) -> Iterator[str]:
        yield f"dn: {SUFFIX}\nobjectClass: domain\ndc: bench\n"
        for user in range(self.size):
            login, uid, gid, gecos, home, shell = passwd_fields(user)
            yield (
                f"dn: uid={login},{SUFFIX}\nobjectClass: account\nobjectClass: posixAccount\n"
                f"uid: {login}\ncn: {gecos}\ngecos: {gecos}\nuidNumber: {uid}\ngidNumber: {gid}\n"
                f"homeDirectory: {home}\nloginShell: {shell}\n"
            )
        for group, members in enumerate(self.members):
            yield (
                f"dn: cn={group_name(group)},{SUFFIX}\nobjectClass: posixGroup\n"
                f"cn: {group_name(group)}\ngidNumber: {FIRST_GID + group}\n"
            ) + "".join(f"memberUid: {member}\n" for member in members)

    def etc_files(self, private_groups: bool) -> dict[str, Iterator[str]]:
        """The lines to append to each account file."""
        users = range(self.size)
        groups = [
            *(
                (group_name(n), FIRST_GID + n, ",".join(names))
                for n, names in enumerate(self.members)
            ),
            *((name(user), FIRST_UID + user, "") for user in users if private_groups),
        ]
        # As long as a yescrypt hash. No password is checked against it.
        hashed = f"$y$j9T${'s' * 22}${'h' * 43}"
        return {
            "passwd": (":".join([name(user), "x", *passwd_fields(user)[1:]]) for user in users),
            "shadow": (f"{name(user)}:{hashed}:19700:0:99999:7:::" for user in users),
            "group": (f"{group}:x:{gid}:{members}" for group, gid, members in groups),
            "gshadow": (f"{group}:!::{members}" for group, _, members in groups),
        }
