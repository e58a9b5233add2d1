"""Does one task on a site: a request in JSON on standard input, the reply on standard output."""

import json
import os
import sys

import django
from django.core.management import call_command


def main() -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "settings"
    django.setup()
    import accounts
    import settings

    request = json.load(sys.stdin)
    call_command("migrate", run_syncdb=True, verbosity=0)
    if request["task"] == "load":
        call_command("loaddata", request["fixture"], ignore=settings.site["custom"], verbosity=0)
        passwords = request["passwords"]
    else:
        passwords = accounts.populate(request["seed"])
        for file, words in request["dumps"].items():
            call_command("dumpdata", *words, output=file, verbosity=0)
    json.dump(accounts.describe(passwords), sys.stdout)


if __name__ == "__main__":
    main()
