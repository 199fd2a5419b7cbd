"""The speed and memory targets of `repair`, which `gridward bench` checks."""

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
    """Time a step against pandapower's DC optimal power flow, and time the exact planner.

    Args:
        seconds: Roughly how long to measure each rate for.

    Returns:
        Each target with its measured value.
    """
    steps_per_second, pandapower_per_second = rates(
        seconds, stepping(uncached(GridwardEnv("repair"))), pandapower_calls("rundcopp", "case39")
    )
    [(solve_seconds, peak_mb)] = in_own_processes([_slowest_15_line_solve_seconds])
    return [
        Target(
            "Uncached DC step, times faster than rundcopp",
            measured=steps_per_second / pandapower_per_second,
            side="at least",
            limit=100,
            method=f"{1e3 / steps_per_second:.3f} ms against {1e3 / pandapower_per_second:.1f} ms",
        ),
        Target(
            "Exact optimum for 15 lines, seconds",
            measured=solve_seconds,
            side="at most",
            limit=60,
            method="slowest of 3 storms",
        ),
        Target(
            "Exact optimum for 15 lines, peak MB",
            measured=peak_mb,
            side="at most",
            limit=1000,
            method="whole process",
        ),
    ]


def _slowest_15_line_solve_seconds() -> float:
    player = Player(make_case("repair", "ranked", {"damaged_lines": 15}), "clairvoyant")
    return max(player.play(0, episode).seconds for episode in range(3))
