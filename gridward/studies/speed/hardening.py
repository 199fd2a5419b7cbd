"""The speed targets of `hardening`."""

import time

from gridward.baselines.hardening.induction import solve
from gridward.envs.hardening.problem import HardeningProblem
from gridward.studies.papers.hardening import CASES
from gridward.studies.speed.measures import Target, against_cartpole


def targets(seconds: float) -> list[Target]:
    """Time the env's steps, and backward induction on the thesis's cases in both its climates.

    Args:
        seconds: The time allowed for each measurement of step rates.

    Returns:
        Each measurement, with the limit that it should meet.
    """
    slowest_seconds = 0.0
    for parameters in CASES.values():
        for climate in ("constant", "cycle"):
            began = time.perf_counter()
            solve(HardeningProblem(**parameters, climate=climate))
            slowest_seconds = max(slowest_seconds, time.perf_counter() - began)
    return [
        *against_cartpole("gridward/Hardening-v0", seconds, single=1, vector=1),
        Target(
            "Solving a case of the thesis, seconds", slowest_seconds, "at most", 1, "slowest of 12"
        ),
    ]
