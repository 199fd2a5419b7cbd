"""The speed and memory targets of `restoration`."""

from gridward.envs.registry import make_case
from gridward.envs.single import GridwardEnv
from gridward.eval.player import Player
from gridward.studies.speed.measures import (
    Target,
    faster_than_grid2op,
    in_own_processes,
    pandapower_calls,
    rates,
    stepping,
    uncached,
)


def targets(seconds: float) -> list[Target]:
    [((solve_seconds, gap), peak_mb)] = in_own_processes([_solve_paper])
    return [
        uncached_step("restoration", seconds),
        faster_than_grid2op("restoration", seconds),
        Target("milp on paper, % above its proven bound", 100 * gap, "at most", 1, "as played"),
        Target("milp on paper, seconds", solve_seconds, "at most", 300, "125 crews"),
        Target("milp on paper, peak MB", peak_mb, "at most", 4000, "whole process"),
    ]


def uncached_step(task: str, seconds: float) -> Target:
    env = uncached(GridwardEnv(task, "ranked"))
    ours, theirs = rates(seconds, stepping(env), pandapower_calls("rundcopp", "case118"))
    timings = f"{1e3 / ours:.2f} ms against {1e3 / theirs:.0f} ms"
    return Target(
        "Uncached step on ranked, times faster than rundcopp",
        ours / theirs,
        "at least",
        30,
        timings,
    )


def _solve_paper() -> tuple[float, float]:
    episode = Player(make_case("restoration"), "milp").play(0, 0)
    return episode.seconds, episode.metrics["remaining_gap"]
