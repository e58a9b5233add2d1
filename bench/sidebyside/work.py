"""Each kind of work, as something that `interleave` can run."""

import json
import os
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from support import wait_for

from . import questions
from .questions import Questions
from .results import Contestant
from .stage import ADMIN_SOCKET, Stage

# SSSD is warm for so few users that its cache also fits the processor's.
WARM_USERS = 100
PASSES = 200
IDLE_SECONDS = 15
DATABASE = "/var/lib/djauth/djauth.sqlite3"


def every_user(
    stage: Stage, services: str, kind: str, asked: Questions, limit: int | None = None
) -> Contestant:
    count = min(stage.population.size, limit or stage.population.size)
    return lambda _: stage.figures(stage.driver_argv(services, kind, asked, 0, count))


def warm_users(stage: Stage, services: str, kind: str, asked: Questions) -> Contestant:
    """The driver's checking pass warms the cache."""
    return lambda _: stage.figures(
        stage.driver_argv(services, kind, asked, 0, WARM_USERS, str(PASSES))
    )


def cold_users(stage: Stage, kind: str, asked: Questions, count: int) -> Contestant:
    """Users whom SSSD has never been asked about."""
    return lambda _: stage.figures(
        stage.driver_argv("sss", kind, asked, WARM_USERS + stage.take("cold", count), count)
    )


def new_questions(
    stage: Stage, services: str, kind: str, asked: Questions, count: int, *target: str
) -> Contestant:
    """Each round goes on where the last one stopped."""
    return lambda n: stage.figures(
        stage.driver_argv(services, kind, asked, n * count, count, *target)
    )


def warm_questions(
    stage: Stage, services: str, kind: str, asked: Questions, count: int, *target: str
) -> Contestant:
    """Each round repeats questions that were asked once before the first."""
    argv = stage.driver_argv(services, kind, asked, 0, count, *target)
    stage.figures(argv)
    return lambda _: stage.figures(argv)


def calls(stage: Stage, asked: Questions, count: int, kind: str = "varlink") -> Contestant:
    return new_questions(stage, "files djauth", kind, asked, count, ADMIN_SOCKET)


def django_calls(stage: Stage, asked: Questions, count: int, hasher: str = "argon2") -> Contestant:
    words = stage.django_argv(stage.django_database, hasher, "ask", stage.file(asked))
    return lambda n: stage.figures([*words, str(n * count), str(count)])


def from_page_cache(stage: Stage, path: str, contestant: Contestant) -> Contestant:
    """Reads `path` before each turn, since a virtual machine may drop pages that lie unused."""

    def turn(number: int) -> Sequence[float]:
        stage.host.run(f"cat {path} >/dev/null")
        return contestant(number)

    return turn


def has_perm(stage: Stage) -> Contestant:
    return from_page_cache(stage, DATABASE, calls(stage, questions.has_perm, 5000))


def additions(stage: Stage, view: Sequence[str], asked: Questions, count: int) -> Contestant:
    return lambda _: stage.figures(
        [*view, *stage.driver("addition", asked, stage.take(asked, count), count)]
    )


@contextmanager
def no_republishing(stage: Stage) -> Iterator[None]:
    """Ends with a login, and fails if that or anything before it replaced the snapshot."""
    stage.load()
    snapshot = stage.host.path("/var/lib/djauth/accounts.snapshot")
    published = snapshot.stat().st_mtime_ns
    yield
    stage.figures(
        stage.driver_argv("files djauth", "session", questions.account, 0, 1, "pam_djauth")
    )
    user, _ = next(questions.account(stage.population))
    wait_for(
        lambda: json.loads(stage.host.ctl("user", "show", user, "--json").stdout)["user"][
            "last_login"
        ],
        "the login to be stored",
    )
    if snapshot.stat().st_mtime_ns != published:
        raise RuntimeError("a login republished the snapshot")


@contextmanager
def preferring_pbkdf2(stage: Stage) -> Iterator[None]:
    """Otherwise the first good password would upgrade the hash to Argon2id."""
    stage.load()
    stage.host.configure('[passwords]\nhasher = "pbkdf2_sha256"\n')
    yield
    stage.host.configure("")


@contextmanager
def password_checks_on_every_core(stage: Stage) -> Iterator[None]:
    """Two clients for each core check passwords without a break."""
    check = stage.driver_argv("files djauth", "varlink", questions.argon2, 0, 5, ADMIN_SOCKET)
    loop = 'while [ -e /run/busy ]; do "$@" >/dev/null || exit; touch /run/checked; done'
    stage.host.run("touch /run/busy; rm -f /run/checked")
    clients = [
        stage.host.popen(["sh", "-c", loop, "sh", *check], stdin=subprocess.DEVNULL)
        for _ in range(2 * len(os.sched_getaffinity(0)))
    ]
    try:
        wait_for(stage.host.path("/run/checked").exists, "the first password checks")
        yield
    finally:
        stage.host.run("rm /run/busy")
        statuses = [client.wait() for client in clients]
    if any(statuses):
        raise RuntimeError("a password check failed under load")


def idle_memory(units: Sequence[tuple[Stage, str]]) -> list[float]:
    time.sleep(IDLE_SECONDS)
    return [stage.memory(unit) for stage, unit in units]
