"""How long a user's processes outlive a kick, or the loss of their access."""

import time
from collections.abc import Iterator

from . import population as people
from .results import Result
from .stage import Stage

CONFIG = "/etc/djauth/djauth.toml"
LIMIT_NANOSECONDS = 2e9
# It ignores the polite signals, so each turn waits out the grace time.
STUBBORN = "trap '' TERM HUP; setsid sleep 600 >/dev/null 2>&1 &"


def rows(stage: Stage, rounds: int) -> Iterator[Result]:
    stage.load()
    host, name = stage.host, people.name(stage.population.sample[1])
    before = host.read(CONFIG) if host.path(CONFIG).exists() else ""
    host.configure(f"access.end_sessions = true\n{before}")
    for title, command in [
        ("`user kick`, worst", f"user kick {name}"),
        ("A deactivation under `end_sessions`, worst", f"user set {name} --active false"),
    ]:
        worst = max(_turn(stage, name, command) for _ in range(rounds))
        yield Result(title, worst, "limit", LIMIT_NANOSECONDS, 1)
    host.configure(before)


def _turn(stage: Stage, name: str, command: str) -> int:
    host = stage.host
    uid = host.out(["id", "-u", name])
    host.run(["runuser", "--login", name, "--command", STUBBORN])
    host.run(["pgrep", "--uid", uid, "sleep"])
    started = time.perf_counter_ns()
    host.run(f"djauthctl {command} && while pgrep --uid {uid} >/dev/null; do sleep 0.01; done")
    took = time.perf_counter_ns() - started
    host.ctl("user", "set", name, "--active", "true")
    return took
