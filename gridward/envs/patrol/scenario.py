"""What chance decides in a patrol: the day's loads, and which UAVs fail when."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.patrol.problem import PatrolProblem


@dataclass(frozen=True)
class Scenario:
    """One day of a patrol.

    Attributes:
        weights: Each point's criticality, which agents see.
        failure_step: For each UAV, the first step that it misses, or `period + 1` if it never
            fails. Agents do not see this.
    """

    weights: np.ndarray
    failure_step: np.ndarray


def nominal_scenario(problem: PatrolProblem) -> Scenario:
    """The day with the grid's own loads and no failures."""
    return Scenario(problem.weights, np.full(problem.uav_count, problem.period + 1))


def draw_scenario(problem: PatrolProblem, random: np.random.Generator) -> Scenario:
    """Draw a lognormal load factor of mean 1 for each bus, and a geometric life for each UAV."""
    nominal = nominal_scenario(problem)
    spread = problem.load_spread
    load_factor = random.lognormal(-(spread**2) / 2, spread, len(problem.grid.buses))
    weights = nominal.weights
    if spread:
        weights = problem.airspace.weights(problem.criticality.levels(load_factor))
    failure_step = nominal.failure_step
    if problem.failure_chance:
        life_steps = random.geometric(problem.failure_chance, problem.uav_count)
        failure_step = 1 + life_steps.clip(max=problem.period)
    return Scenario(weights, failure_step)
