"""What chance decides in a cascade."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.cascade.problem import CascadeProblem


@dataclass(frozen=True)
class Scenario:
    failed: np.ndarray
    phase_rad: np.ndarray


def draw_scenario(problem: CascadeProblem, random: np.random.Generator) -> Scenario:
    return Scenario(*(each[0] for each in problem.draw_events(random, 1)))
