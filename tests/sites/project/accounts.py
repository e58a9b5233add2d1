"""Makes a site's accounts, and asks Django about them."""

import random
from collections.abc import Iterator
from typing import Any

from django.contrib.auth import get_user_model
from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.hashers import get_hashers, make_password
from django.contrib.auth.models import Group, Permission
from django.contrib.contenttypes.models import ContentType
from django.utils import timezone
from polls.models import Question

AWKWARD = ["ada", "Ada", "j.doe", "zoë", "田中", "4711", "-n", ".x", "root", "null", "y" * 140]
GROUPS = ["Night Shift", "night-shift", "sudo", "Wheel", "Q&A: <north>, 'south'", "Données", "运营"]


def populate(seed: int) -> dict[str, str]:
    """Returns each user's password."""
    rng = random.Random(seed)
    Question.objects.create(text='Tricky "text" <&> ]} \n- model: auth.user')
    host = ContentType.objects.create(app_label="djauth", model="host")
    for codename in ("login", "sudo"):
        Permission.objects.create(content_type=host, codename=codename, name=f"Can {codename}")
    permissions = list(Permission.objects.all())
    groups = [Group.objects.create(name=name) for name in GROUPS]
    for group in groups:
        group.permissions.set(rng.sample(permissions, rng.randrange(8)))
    groups[0].permissions.add(*Permission.objects.filter(codename="login"))

    model, hashers, passwords = get_user_model(), get_hashers(), {}
    for index, name in enumerate(AWKWARD + [f"user{number}" for number in range(13)]):
        user = model(is_active=index % 9 != 8, is_superuser=index % 6 == 2)
        if model.USERNAME_FIELD == "email":
            user.email = f"{name}@example.org"
        else:
            user.username, user.email = name, f"u{index}@example.org"
            user.first_name, user.last_name = "Zoë", rng.choice(["O'Neil: Jr.", "no", "1e3", ""])
            user.is_staff = rng.random() < 0.3
        user.last_login = timezone.now() if index % 2 else None
        password = passwords[user.get_username()] = f"pässword {index}"
        hasher = hashers[index % len(hashers)].algorithm
        user.password = make_password(None if index % 10 == 9 else password, hasher=hasher)
        user.save()
        user.groups.set(rng.sample(groups, rng.randrange(4)))
        user.user_permissions.set(rng.sample(permissions, rng.randrange(4)))
    return passwords


def describe(passwords: dict[str, str]) -> dict[str, Any]:
    users = {}
    for user in get_user_model().objects.all():
        name = user.get_username()
        # Unlike `user.check_password`, this leaves the hash as it is.
        works = any(
            user.password.startswith(f"{hasher.algorithm}$")
            and hasher.verify(passwords[name], user.password)
            for hasher in get_hashers()
        )
        fields = ["email", "first_name", "last_name", "is_active", "is_staff", "is_superuser"]
        users[name] = {
            "fields": {field: getattr(user, field) for field in fields if hasattr(user, field)},
            "groups": sorted(group.name for group in user.groups.all()),
            "hash": user.password,
            "password_works": works,
            "may_log_in": user.has_perm("djauth.login"),
            "may_sudo": user.has_perm("djauth.sudo"),
        }
    return {"passwords": passwords, "users": users, "answers": list(answers())}


def answers() -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Calls of io.djauth.Auth, each with the reply that Django would give."""
    model = get_user_model()
    perms = ["djauth.login", "djauth.sudo", "polls.publish", "auth.view_group", "no.such"]
    for user in model.objects.order_by(model.USERNAME_FIELD):
        who = {"username": user.get_username()}
        for method, found in [
            ("GetUserPermissions", user.get_user_permissions()),
            ("GetGroupPermissions", user.get_group_permissions()),
            ("GetAllPermissions", user.get_all_permissions()),
        ]:
            yield method, who, {"permissions": sorted(found)}
        for perm in perms:
            yield "HasPerm", who | {"perm": perm}, {"allowed": user.has_perm(perm)}
        for some in (perms[:2], perms[2:4]):
            yield "HasPerms", who | {"perms": some}, {"allowed": user.has_perms(some)}
        for app in ("polls", "djauth"):
            allowed = user.has_module_perms(app)
            yield "HasModulePerms", who | {"app_label": app}, {"allowed": allowed}
    for perm in perms:
        for activity, is_active in [("active", True), ("inactive", False), ("any", None)]:
            for superusers in (True, False):
                found = ModelBackend().with_perm(perm, is_active, superusers)
                asked = {"perm": perm, "activity": activity, "include_superusers": superusers}
                names = sorted(user.get_username() for user in found)
                yield "WithPerm", asked, {"usernames": names}
