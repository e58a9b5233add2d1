"""Answers each line `[method, parameters]` with a line of JSON."""

import json
import sys

import django
from django.conf import settings
from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.core.management import call_command
from django.db import IntegrityError, transaction


def kind(error: Exception) -> str:
    """The djauth error that stands for one of Django's."""
    if isinstance(error, ObjectDoesNotExist):
        return "NotFound"
    if isinstance(error, IntegrityError):
        return "AlreadyExists"
    if isinstance(error, ValidationError):
        codes = {each.code for errors in error.error_dict.values() for each in errors}
        if codes <= {"unique", "unique_together"}:
            return "AlreadyExists"
    return "Invalid"


def main() -> None:
    settings.configure(
        INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "oracle"],
        DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
        PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
        SESSION_ENGINE="django.contrib.sessions.backends.cache",
        SECRET_KEY="first",
    )
    django.setup()
    call_command("migrate", run_syncdb=True, verbosity=0)
    from . import calls

    calls.start()
    for line in sys.stdin:
        method, parameters = json.loads(line)
        try:
            with transaction.atomic():
                reply = calls.dispatch(method, parameters)
        except (IntegrityError, ObjectDoesNotExist, ValidationError, ValueError) as error:
            reply = {"error": kind(error)}
        print(json.dumps(reply), flush=True)


main()
