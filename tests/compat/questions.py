"""Asks a daemon what a program might, in a form that can be stored and asked again."""

import json
import re
import subprocess

from support import Varlink, VarlinkError

from .release import losses


def ask(daemon, question):
    """A question is a command line, or a method with its parameters."""
    if isinstance(question, str):
        result = daemon.ctl("--json", *question.split(), check=False)
        lines = [json.loads(line) for line in result.stdout.splitlines()]
        return {"status": result.returncode, "printed": lines}
    method, parameters = question
    socket = daemon.pam_socket if method.startswith("Pam.") else daemon.admin_socket
    with Varlink(socket) as connection:
        try:
            reply = connection.call(f"io.djauth.{method}", **parameters)
        except VarlinkError as error:
            return {"error": error.error}
    # A later release may judge by further rules. The verdict is what has to stay.
    return {"allowed": reply["allowed"]} if "steps" in reply else reply


def changed_answers(daemon, recorded):
    return [
        f"{question}: {loss}"
        for question, answer in recorded
        for loss in losses(answer, ask(daemon, question))
    ]


def signal_fields(daemon):
    """Each signal that the daemon has sent to syslog, with the names of its fields."""
    found = {}
    for line in daemon.syslog():
        text = line.partition("djauthd")[2].partition(": ")[2]
        fields = dict(re.findall(r'(\w+)=("(?:[^"\\]|\\.)*")', text))
        name = " ".join([text.split()[0], fields.get("action", "")]).strip()
        found[name] = sorted({*found.get(name, ()), *fields})
    return found


def interfaces(daemon):
    """The text of every interface on both sockets, by name."""
    found = {}
    for socket in (daemon.admin_socket, daemon.pam_socket):
        with Varlink(socket) as connection:
            for name in connection.call("org.varlink.service.GetInfo")["interfaces"]:
                method = "org.varlink.service.GetInterfaceDescription"
                found[name] = connection.call(method, interface=name)["description"]
    return {name: text for name, text in found.items() if name.startswith("io.djauth.")}


def accounts_through_nss(sandbox, snapshot):
    """What glibc lists, given the snapshot's bytes and no daemon."""
    sandbox.publish(snapshot)
    script = "getent passwd; getent group; getent initgroups $(getent passwd | cut -d: -f1)"
    listed = subprocess.check_output(sandbox.argv(["sh", "-c", script]), text=True)
    return sorted(" ".join(line.split()) for line in listed.splitlines())
