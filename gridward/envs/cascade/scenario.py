"""The random part of a cascade, which is all drawn at the start."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.cascade.problem import CascadeProblem


@dataclass(frozen=True)
class Scenario:
    """What chance decides in one episode.

    Attributes:
        failed: Whether each bus fails at the start.
        phase_rad: An offset per bus. An island's measured angles carry that of its lowest bus.
    """

    failed: np.ndarray
    phase_rad: np.ndarray


def draw_scenario(problem: CascadeProblem, random: np.random.Generator) -> Scenario:
    """Draw a failure that overloads at least one line."""
    drawn = problem.draw_contingencies(random, 1)
    return Scenario(failed=drawn.failed[0], phase_rad=drawn.phase_rad[0])
