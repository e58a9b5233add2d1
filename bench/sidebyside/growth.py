"""djauth with a large population against itself with the usual one, on two hosts side by side."""

from collections.abc import Iterator

from . import questions, work
from .results import Contestant, Result, medians
from .stage import Stage

# No more than half as slow again.
FLAT = 0.67


def kinds_of_work(stage: Stage) -> dict[str, tuple[Contestant, float | None]]:
    """Each with its target. `id` lists its groups' members, and a change rewrites the snapshot."""
    usual = "files djauth"
    return {
        "`getpwnam`, hit": (work.every_user(stage, "djauth", "pwnam", questions.hit), FLAT),
        "`getpwnam`, miss": (work.every_user(stage, "djauth", "pwnam", questions.miss), FLAT),
        "`getgrouplist`": (
            work.every_user(stage, "djauth", "grouplist", questions.grouplist),
            FLAT,
        ),
        "PAM account": (
            work.new_questions(stage, usual, "account", questions.account, 100, "pam_djauth"),
            FLAT,
        ),
        "Password check, Argon2id": (work.calls(stage, questions.argon2, 4), FLAT),
        "`HasPerm`": (work.has_perm(stage), FLAT),
        "`id USER`": (work.new_questions(stage, usual, "command", questions.id_command, 50), None),
        "Adding a user": (work.additions(stage, stage.view(usual), questions.user_add, 1), None),
    }


def rows(usual: Stage, large: Stage, rounds: int) -> Iterator[Result]:
    peer = f"{usual.population.size:,} users"
    linear = usual.population.size / large.population.size
    (usual_time, usual_peak), (time, peak) = usual.import_afresh(), large.import_afresh()
    yield Result("Import", time, peer, usual_time, linear)
    yield Result("Import, peak memory", peak, peer, usual_peak, linear, is_memory=True)
    usual_work = kinds_of_work(usual)
    for title, (contestant, target) in kinds_of_work(large).items():
        found = medians({"large": contestant, "usual": usual_work[title][0]}, max(1, rounds // 2))
        yield Result(title, found["large"], peer, found["usual"], target)
    idle = work.idle_memory([(large, "djauthd"), (usual, "djauthd")])
    yield Result("Idle memory", idle[0], peer, idle[1], linear, is_memory=True)
