"""The speed targets of `outage`."""

from itertools import cycle
from typing import Any

import numpy as np

from gridward.baselines.outage.agents import read_evidence
from gridward.baselines.outage.evolution import run_search
from gridward.baselines.outage.inference import Inference
from gridward.envs.single import GridwardEnv
from gridward.studies.speed.measures import Target, faster_than_grid2op, pandapower_calls, rates


def targets(seconds: float) -> list[Target]:
    env, random = GridwardEnv("outage", "ranked"), np.random.default_rng(0)
    problem: Any = env.problem
    inference, seen = Inference(problem), [problem.decode(env.reset(seed=s)[0]) for s in range(20)]
    cases = cycle(
        (read_evidence(problem, each), float(each["status"]["noise_mw"])) for each in seen
    )

    def infer() -> int:
        inference.most_probable(*next(cases))
        return 1

    def search() -> int:
        run_search("eda-threshold", next(cases)[0], 500, 200, random)
        return 1

    def reset() -> int:
        env.reset()
        return 1

    inferred, searched = rates(seconds, infer, search)
    resets, flows = rates(seconds, reset, pandapower_calls("rundcpp", "case118"))
    return [
        faster_than_grid2op("outage", seconds),
        Target(
            "Most probable set on 118 buses, ms", 1e3 / inferred, "at most", 20, "mean of 20 cases"
        ),
        Target(
            "The same, times faster than eda-threshold",
            inferred / searched,
            "at least",
            25,
            f"which takes {1e3 / searched:.0f} ms",
        ),
        Target(
            "Reset on 118 buses, times faster than rundcpp",
            resets / flows,
            "at least",
            20,
            f"{1e3 / resets:.3f} ms against {1e3 / flows:.1f} ms",
        ),
    ]
