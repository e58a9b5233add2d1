"""A steady stream of attempts, for what must not fail while something else goes on."""

import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from support import TIMEOUT, Host

from .accounts import fresh


@contextmanager
def never_failing(host: Host, *commands: str) -> Iterator[None]:
    """Repeats each shell command from before the block until after it. None may fail."""
    stop = f"/run/{fresh('stop')}"
    with ExitStack() as stack:
        loops = []
        for command in commands:
            script = f"""
                attempt() {{ said=$({{ {command}; }} 2>&1) || echo "failed: $said"; }}
                attempt; echo started
                until [ -e {stop} ]; do attempt; sleep 0.02; done
            """
            loops.append(stack.enter_context(host.popen(script, stdout=subprocess.PIPE, text=True)))
        try:
            assert [loop.stdout.readline() for loop in loops] == ["started\n"] * len(loops)
            yield
        finally:
            host.path(stop).touch()
        assert [loop.communicate(timeout=TIMEOUT)[0] for loop in loops] == [""] * len(loops)
