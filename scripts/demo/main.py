"""Boots throwaway hosts, and shows ssh and sudo on them. `make demo` runs this."""

import tempfile
from pathlib import Path

import one_host
import two_hosts
from telling import say

from support import Host, root
from support.ready_made import ReadyMadeSite


def main() -> None:
    layers = root.base()
    say("Boot a throwaway host, with a real sshd and a network of its own.")
    with Host("solo", layers=layers) as host:
        one_host.story(host)

    say("Now start a Django site, and boot two more hosts.")
    with tempfile.TemporaryDirectory() as folder:
        site = ReadyMadeSite(Path(folder))
        with site.serve(), Host("web1", layers=layers) as web1, Host("web2", layers=layers) as web2:
            two_hosts.story(site, [web1, web2])
    say("The hosts and the site are gone, and this machine's logins are as they were.")


if __name__ == "__main__":
    main()
