"""A Django site and a daemon that are told the same things, and must give the same answers."""

import json
import subprocess
import sys
from collections import Counter
from datetime import datetime
from pathlib import Path

from support import Daemon, VarlinkError

AUTH_CALLS = ("Authenticate", "Has", "Get", "WithPerm", "Login", "Logout")
TIMES = ("last_login", "date_joined")


def comparable(reply, like):
    """`reply` without the fields that `like` lacks, such as the Unix account."""
    if isinstance(reply, list) and isinstance(like, list) and len(reply) == len(like):
        return [comparable(*pair) for pair in zip(reply, like, strict=True)]
    if not (isinstance(reply, dict) and isinstance(like, dict)) or "error" in reply:
        return reply
    return {
        key: moment(reply.get(key)) if key in TIMES else comparable(reply.get(key), like[key])
        for key in like
    }


def moment(text):
    """The tests name only times before 2020. Any other was read from the clock."""
    time = text and datetime.fromisoformat(text)
    return "now" if time and time.year >= 2020 else time


class Pair:
    def __init__(self):
        self.daemon = Daemon()
        self.connection = self.daemon.connect()
        self.django = subprocess.Popen(
            [sys.executable, "-m", "oracle"],
            cwd=Path(__file__).parent,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self.backends = None
        self.outcomes = Counter()

    def configure(self, backends, validator="unicode", create_unknown_user=True, deny=None):
        deny = deny if deny and "deny" in backends else {"users": [], "groups": []}
        self.backends = backends
        settings = {
            "auth.backends": backends,
            "auth.username_validator": validator,
            "remote_user.create_unknown_user": create_unknown_user,
            "deny.users": deny["users"],
            "deny.groups": deny["groups"],
        }
        lines = (f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
        self.daemon.config.write_text("".join(lines))
        self.connection.call("io.djauth.Admin.Reload")
        self.ask_django(
            "Configure",
            backends=backends,
            validator=validator,
            create_unknown_user=create_unknown_user,
            deny=deny,
        )

    def accept(self, names):
        """The oracle's deny list goes by the names of the moment; see test_config_names.py."""
        self.connection.call("io.djauth.Admin.Reload", accept=names)

    def ask_django(self, method, /, **parameters):
        print(json.dumps([method, parameters]), file=self.django.stdin, flush=True)
        return json.loads(self.django.stdout.readline())

    def answers(self, method, /, **parameters):
        """Django's answer and the daemon's. A `session` is a pair of tokens in that order."""
        given = {key: value for key, value in parameters.items() if value is not None}
        theirs, ours = given, given
        if "session" in given:
            theirs, ours = ({"session": token} for token in given["session"])
        interface = "Auth" if method.startswith(AUTH_CALLS) else "Admin"
        self.connection.send(f"io.djauth.{interface}.{method}", ours)
        expected = self.ask_django(method, **theirs)
        try:
            return expected, self.connection.receive()
        except VarlinkError as error:
            return expected, {
                "error": error.error.removeprefix("io.djauth.Error."),
                **error.parameters,
            }

    def compare(self, method, /, **parameters):
        """Fails if the answers differ. Returns Django's, or None for an error."""
        expected, actual = self.answers(method, **parameters)
        context = f"{method}({parameters}) under {self.backends}"
        if "session" in expected and "session" in actual:
            expected = {"session": (expected["session"], actual["session"])}
        elif "error" in expected:
            assert actual.get("error") == expected["error"], f"{context}: {actual}"
        else:
            assert comparable(actual, expected) == comparable(expected, expected), context
        self.outcomes[method, outcome(expected)] += 1
        return None if "error" in expected else expected

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.django.communicate()
        self.connection.close()
        self.daemon.close()


def outcome(reply):
    """An error's name, or whether the answer was a yes or a no."""
    if "error" in reply:
        return reply["error"]
    first = next(iter(reply.values()), True)
    return "yes" if first and not (isinstance(first, dict) and first.get("is_anonymous")) else "no"
