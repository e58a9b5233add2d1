"""Replays a shell transcript against a daemon.

A line that starts with `$ ` is a command. Under it stands what it prints, standard error last and
marked with `! `, and then its exit status unless that is 0. Lines that start with `#` are comments.
DJAUTH_UPDATE_GOLDEN=1 rewrites the transcripts in golden/ with what was printed.
"""

import datetime
import os
import re

from support import binary, run


def environment(daemon):
    return os.environ | {
        "PATH": f"{binary('djauthctl').parent}:{os.environ['PATH']}",
        "DJAUTH_SOCKET": str(daemon.admin_socket),
        "TZ": "UTC",
        "LC_ALL": "C.UTF-8",
    }


def shell(daemon, command, check=True):
    """Runs a command line, as typed, in the daemon's directory."""
    script = f"cd {daemon.dir} && {{ {command}\n}}"
    return run(["bash", "-o", "pipefail", "-c", script], env=environment(daemon), check=check)


def steady(text, daemon):
    """Hides what differs from run to run, and keeps the width of a time in a table."""
    today = datetime.datetime.now(datetime.UTC).date()
    days = "|".join(str(today + datetime.timedelta(days)) for days in range(-1, 16))
    text = re.sub(rf"({days})T\d\d:\d\d:\d\d(\.\d+)?", "YYYY-MM-DDThh:mm:ss", text)
    return re.sub(r'(actor|uid|pid)="\w+"', r'\1="…"', text).replace(str(daemon.dir), "DIR")


def replay(transcript, daemon):
    replayed = ""
    for line in transcript.splitlines():
        if line.startswith("#"):
            replayed += ("\n" if replayed else "") + line + "\n"
        elif line.startswith("$ "):
            result = shell(daemon, line[2:], check=False)
            errors = "".join(f"! {error}".rstrip() + "\n" for error in result.stderr.splitlines())
            status = f"[exit {result.returncode}]\n" if result.returncode else ""
            replayed += f"{line}\n{steady(result.stdout + errors, daemon)}{status}"
    return replayed
