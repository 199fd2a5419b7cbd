"""The random part of an episode: the cascades on which the finished network is tried."""

import numpy as np

from gridward.envs.scada.problem import ScadaProblem
from gridward.grid.cascade.closed_loop import Contingencies


def draw_scenario(problem: ScadaProblem, random: np.random.Generator) -> Contingencies:
    """Draw the failures that start an episode's cascades."""
    return problem.draw_contingencies(random, problem.cascades)
