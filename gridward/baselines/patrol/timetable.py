"""One plan for every episode: what can be had without looking at loads or failures."""

from functools import lru_cache
from typing import Any

import numpy as np

from gridward.baselines.patrol.agents import MOVES_PER_UAV_STEP, actions_for
from gridward.baselines.patrol.annealing import Goal, anneal
from gridward.baselines.patrol.checker import check_plan
from gridward.baselines.patrol.routes import world_of
from gridward.envs.observations import Observation
from gridward.envs.patrol.dynamics import NOWHERE
from gridward.envs.patrol.problem import AWAY, FAILED, PatrolProblem
from gridward.envs.patrol.scenario import Scenario, draw_scenario

_CANDIDATES = 16
_SAMPLED_DAYS = 200


class Timetable:
    """Flies the same routes whatever the day's loads, and whichever UAVs fail."""

    def __init__(self, problem: PatrolProblem) -> None:
        self._problem, self.plan = problem, _best_plan(problem)

    def reset(self, seed: int) -> None:
        """Every episode has the same plan."""

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        step = int(self._problem.decode(observation)["status"]["step"])
        return actions_for(self._problem, self.plan, step, mask)


def episodes_alike(problem: PatrolProblem) -> str | None:
    if problem.load_spread or problem.failure_chance:
        return None
    return "all episodes are alike, so local-search's plan is already a timetable"


def cost_on(problem: PatrolProblem, plan: np.ndarray, day: Scenario) -> float:
    flown = np.where(np.arange(1, problem.period + 1) < day.failure_step[:, None], plan, FAILED)
    return check_plan(problem, flown, day.weights).cost


@lru_cache(maxsize=1)
def _best_plan(problem: PatrolProblem) -> np.ndarray:
    """Of several plans annealed for the mean criticality, the cheapest on sampled days."""
    random, fleet, world = np.random.default_rng(0), problem.fleet, world_of(problem)
    days = [draw_scenario(problem, random) for _ in range(_SAMPLED_DAYS)]
    weights = np.mean([day.weights for day in days], axis=0)
    rules = (problem.tc, problem.tr, problem.k, problem.repeat)
    goal = Goal(np.column_stack([weights, weights]), np.zeros(2), *rules)
    starts = np.column_stack(np.broadcast_arrays(0, fleet.start, NOWHERE, fleet.fuel))
    plans = np.full((_CANDIDATES, problem.uav_count, problem.period), AWAY)
    for plan in plans:
        moves = 2 * MOVES_PER_UAV_STEP * plan.size
        anneal(world, goal, starts, plan, moves, int(random.integers(2**62)))
    return min(plans, key=lambda plan: sum(cost_on(problem, plan, day) for day in days))
