"""Django's side of the work. It runs inside the host, and prints nanoseconds as driver.c does."""

# mypy: disable-error-code="import-untyped, attr-defined"

import json
import sys
import time
from collections.abc import Callable
from itertools import cycle, islice
from pathlib import Path

import django
from django.conf import settings

HASHERS = {
    "argon2": "django.contrib.auth.hashers.Argon2PasswordHasher",
    "pbkdf2": "django.contrib.auth.hashers.PBKDF2PasswordHasher",
}


def configure(database: str, hasher: str = "argon2") -> None:
    settings.configure(
        INSTALLED_APPS=["django.contrib.contenttypes", "django.contrib.auth"],
        DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": database}},
        # The first is preferred, so a good password causes no upgrade.
        PASSWORD_HASHERS=sorted(HASHERS.values(), key=lambda path: path != HASHERS[hasher]),
    )
    django.setup()


def fill(fixture: str) -> None:
    """Loads the whole population in bulk, for which `loaddata` would need minutes."""
    from django.apps import apps
    from django.db import transaction

    rows: dict[type, list[object]] = {}
    for record in json.loads(Path(fixture).read_text()):
        model, fields = apps.get_model(record["model"]), {}
        links = []
        for key, value in record["fields"].items():
            field = model._meta.get_field(key)
            if field.many_to_many:
                through = field.remote_field.through
                links += [through(None, record["pk"], other) for other in value]
            else:
                fields[field.attname] = value
        for row in [model(pk=record["pk"], **fields), *links]:
            rows.setdefault(type(row), []).append(row)
    with transaction.atomic():
        for model, instances in rows.items():
            model.objects.bulk_create(instances)


def loaddata(fixture: str, users: str) -> None:
    from django.contrib.auth.models import User
    from django.core.management import call_command

    start = time.perf_counter_ns()
    call_command("loaddata", fixture, verbosity=0)
    print(time.perf_counter_ns() - start)
    if User.objects.count() != int(users):
        sys.exit(f"loaddata left {User.objects.count()} users, and not {users}")


def ask(path: str, first: str, count: str) -> None:
    """Answers the calls that the driver sends to djauth."""
    from django.contrib.auth import authenticate
    from django.contrib.auth.models import User

    def has_perm(username: str, perm: str) -> bool:
        return bool(User.objects.get(username=username).has_perm(perm))

    def is_authentic(username: str, password: str) -> bool:
        return authenticate(username=username, password=password) is not None

    methods: dict[str, Callable[..., bool]] = {"HasPerm": has_perm, "Authenticate": is_authentic}
    has_perm(User.objects.values_list("username", flat=True).last(), "warm.up")
    lines = cycle(Path(path).read_text().splitlines())
    for line in islice(lines, int(first), int(first) + int(count)):
        question, expected = line.split("\t")
        call = json.loads(question)
        method = methods[call["method"].rpartition(".")[2]]
        start = time.perf_counter_ns()
        answer = method(**call["parameters"])
        print(time.perf_counter_ns() - start)
        if answer != ("true" in expected):
            sys.exit(f"{question} gave {answer}")


def main(database: str, hasher: str, action: str, *arguments: str) -> None:
    from django.core.management import call_command

    configure(database, hasher)
    if action == "hash":
        from django.contrib.auth.hashers import make_password

        print(make_password(*arguments))
    elif action == "ask":
        ask(*arguments)
    else:
        Path(database).unlink(missing_ok=True)
        call_command("migrate", verbosity=0)
        loaders: dict[str, Callable[..., None]] = {"fill": fill, "loaddata": loaddata}
        loaders[action](*arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
