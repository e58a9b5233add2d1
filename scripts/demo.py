"""Boots a throwaway host, and shows a user's ssh and sudo on it. `make demo` runs this."""

import sys
import textwrap

from support import Host, root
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


def story(host: Host) -> None:
    say("Install the package.")
    host.install()
    as_root(host, "dpkg-query --show djauth && systemctl is-active djauthd")

    say("Add a user who may log in.")
    as_root(host, "djauthctl user add ada --perm djauth.login --password-stdin", input=PASSWORD)
    require("(ada)" in as_ada(host, "id").stdout, "ada should have got in")

    say("A wrong password is refused.")
    require(as_ada(host, "id", "a guess").refused, "the wrong password should have been refused")

    say("sudo takes a permission of its own.")
    sudo = "sudo --stdin --prompt= whoami"
    require(as_ada(host, sudo).returncode == 1, "sudo should have refused ada")
    as_root(host, "djauthctl perm grant djauth.sudo --user ada")
    require(as_ada(host, sudo).stdout == "root\n", "sudo should have made ada root")

    say("Deactivate her, and the right password no longer helps.")
    as_root(host, "djauthctl user set ada --active false")
    mark = len(host.syslog())
    require(as_ada(host, "id").refused, "ada should have been refused")
    as_root(host, "djauthctl explain ada --service sshd", status=1)

    say("Each step left a signal in syslog.")
    host.wait_for_syslog("user_login_failed", after=mark)
    as_root(host, r"sed -n 's/.* djauthd\[[0-9]*\]: //p' /var/log/auth.log")


def main() -> None:
    say("Boot a throwaway host, with a real sshd and a network of its own.")
    with Host(layers=root.base()) as host:
        story(host)
    say("The host is gone, and this machine's logins are as they were.")


if __name__ == "__main__":
    main()
