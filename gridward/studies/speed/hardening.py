"""The speed targets of `hardening`."""

import time

from gridward.baselines.hardening.induction import solve
from gridward.envs.hardening.problem import HardeningProblem
from gridward.studies.papers.hardening import CASES
from gridward.studies.speed.measures import Target, against_cartpole


def targets(seconds: float) -> list[Target]:
    slowest = 0.0
    for parameters in CASES.values():
        for climate in ("constant", "cycle"):
            began = time.perf_counter()
            solve(HardeningProblem(**parameters, climate=climate))
            slowest = max(slowest, time.perf_counter() - began)
    return [
        *against_cartpole("gridward/Hardening-v0", seconds, single=1, vector=1),
        Target("Solving a case of the thesis, seconds", slowest, "at most", 1, "slowest of 12"),
    ]
