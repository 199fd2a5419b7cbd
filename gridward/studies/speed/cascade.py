"""The speed target of `cascade`."""

from itertools import cycle

import numpy as np

from gridward.envs.cascade.problem import CascadeProblem
from gridward.grid.cascade.simulator import settle, strike
from gridward.studies.speed.measures import Target, faster_than_grid2op, pandapower_calls, rates


def targets(seconds: float) -> list[Target]:
    problem = CascadeProblem()
    failures, _ = problem.draw_events(np.random.default_rng(0), 50)
    states = cycle([strike(problem.system, failed) for failed in failures])

    def stage() -> int:
        settle(problem.system, next(states))
        return 1

    stages, flows = rates(seconds, stage, pandapower_calls("rundcpp", "case118"))
    return [
        faster_than_grid2op("cascade", seconds),
        Target(
            "Cascade stage on 118 buses, times faster than rundcpp",
            stages / flows,
            "at least",
            50,
            f"islands, rebalancing and flow in {1e6 / stages:.1f} µs against {1e3 / flows:.1f} ms",
        ),
    ]
