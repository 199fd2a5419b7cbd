"""What chance decides in a patrol: the day's loads, and which UAVs fail when."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.patrol.problem import PatrolProblem


@dataclass(frozen=True)
class Scenario:
    weights: np.ndarray  # each point's criticality, which agents see
    failure_step: np.ndarray  # per UAV, the first step that it misses; beyond the period if none


def usual_scenario(problem: PatrolProblem) -> Scenario:
    return Scenario(problem.weights, np.full(problem.uav_count, problem.period + 1))


def draw_scenario(problem: PatrolProblem, random: np.random.Generator) -> Scenario:
    usual, spread = usual_scenario(problem), problem.load_spread
    weights, failure_step = usual.weights, usual.failure_step
    load_factor = random.lognormal(-(spread**2) / 2, spread, len(problem.grid.buses))
    if spread:
        weights = problem.airspace.weights(problem.criticality.levels(load_factor))
    if problem.failure_chance:
        failure_step = 1 + random.geometric(problem.failure_chance, problem.uav_count).clip(
            max=problem.period
        )
    return Scenario(weights, failure_step)
