"""What chance decides: the cascades on which the finished network is tried."""

from typing import NamedTuple

import numpy as np

from gridward.envs.scada.problem import ScadaProblem


class Scenario(NamedTuple):
    """A row per cascade, and a column per bus."""

    failed: np.ndarray
    phase_rad: np.ndarray


def draw_scenario(problem: ScadaProblem, random: np.random.Generator) -> Scenario:
    return Scenario(*problem.draw_events(random, problem.cascades))
