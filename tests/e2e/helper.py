"""The root helper of a test host, and the rules that it writes."""

import json
import socket
from contextlib import contextmanager

from .accounts import fresh

RULES = "/etc/sudoers.d/0-djauth-rules"
UNITS = "djauth-helper.socket djauth-helper.service"


@contextmanager
def helper_down(host):
    host.run(f"systemctl stop {UNITS} && systemctl mask --runtime {UNITS}")
    try:
        yield
    finally:
        host.run(f"systemctl unmask --runtime {UNITS} && systemctl start djauth-helper.socket")


def ask_helper(host, request):
    """As the daemon does."""
    with socket.socket(socket.AF_UNIX) as helper:
        helper.connect(str(host.path("/run/djauth-helper.sock")))
        helper.sendall(json.dumps(request).encode())
        helper.shutdown(socket.SHUT_WR)
        return json.loads(helper.recv(4096))


def add_rule(host, *options):
    """Returns the rule's permission."""
    name = fresh("rule")
    host.ctl("sudo-rule", "add", name, *options)
    return f"djauth.sudo_{name}"


def findings(host, check):
    report = json.loads(host.ctl("doctor", "--json", check=False).stdout)
    return [it for it in report["findings"] if it["check"] == check and it["severity"] != "ok"]


def processes(host, uid):
    """The commands that run as `uid`."""
    listed = host.run(["ps", "-U", str(uid), "-o", "stat=,args="], check=False).stdout.splitlines()
    return [line.split(maxsplit=1)[1] for line in listed if not line.startswith("Z")]
