"""How the demo shows its steps, and checks each."""

import sys
import textwrap

from support import Host
from support.host import SshResult
from support.process import Result

PASSWORD = "correct horse battery staple"


def say(text: str) -> None:
    print(f"\n\033[1m{text}\033[0m" if sys.stdout.isatty() else f"\n{text}", flush=True)


def show(command: str, result: Result | SshResult) -> None:
    output = (result.stdout + result.stderr).splitlines()
    lines = [command, *(line for line in output if "list of known hosts" not in line)]
    print(textwrap.indent("\n".join(lines), "    "), flush=True)


def require(condition: bool, expected: str) -> None:
    if not condition:
        sys.exit(f"\nThe demo failed: {expected}.")


def as_root(host: Host, command: str, *, input: str = "", status: int = 0) -> None:
    result = host.run(command, input=input, check=False)
    show(f"root@{host.hostname}# {command}", result)
    require(result.returncode == status, f"that should have ended with status {status}")


def as_ada(host: Host, command: str, password: str = PASSWORD) -> SshResult:
    result = host.ssh("ada", command, password=password, input=f"{password}\n")
    show(f"$ ssh ada@{host.hostname} {command}", result)
    return result
