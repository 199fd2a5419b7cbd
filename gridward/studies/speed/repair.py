"""The speed and memory targets of `repair`."""

from gridward.envs.registry import make_case
from gridward.envs.single import GridwardEnv
from gridward.eval.player import Player
from gridward.studies.speed.measures import (
    Target,
    in_own_processes,
    pandapower_calls,
    rates,
    stepping,
    uncached,
)


def targets(seconds: float) -> list[Target]:
    ours, theirs = rates(
        seconds, stepping(uncached(GridwardEnv("repair"))), pandapower_calls("rundcopp", "case39")
    )
    [(solve_seconds, peak_mb)] = in_own_processes([_solve_15_lines])
    timings = f"{1e3 / ours:.3f} ms against {1e3 / theirs:.1f} ms"
    return [
        Target(
            "Uncached DC step, times faster than rundcopp", ours / theirs, "at least", 100, timings
        ),
        Target(
            "Exact optimum for 15 lines, seconds",
            solve_seconds,
            "at most",
            60,
            "slowest of 3 storms",
        ),
        Target("Exact optimum for 15 lines, peak MB", peak_mb, "at most", 1000, "whole process"),
    ]


def _solve_15_lines() -> float:
    player = Player(make_case("repair", "ranked", {"damaged_lines": 15}), "clairvoyant")
    return max(player.play(0, index).seconds for index in range(3))
