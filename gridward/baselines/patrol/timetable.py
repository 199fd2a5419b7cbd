"""One plan for every episode: what can be had without looking at loads or failures."""

from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from gridward.baselines.patrol.agents import actions_for
from gridward.baselines.patrol.annealing import Goal, Search, anneal, weight_lost
from gridward.baselines.patrol.checker import check_plan
from gridward.baselines.patrol.routes import world_of
from gridward.envs.observations import Observation
from gridward.envs.patrol.dynamics import NOWHERE
from gridward.envs.patrol.problem import AWAY, FAILED, PatrolProblem
from gridward.envs.patrol.scenario import Scenario, draw_scenario

_SAMPLED_DAYS, _DAYS_IF_REPEATING = 500, 50  # the checker is slow
_MOVES_PER_UAV_STEP = 700
_FIRST_PLANS, _FIRST_COOLING = 48, (0.45, 0.08)
_ROUNDS = ((12, 0.3), (6, 0.3), (4, 0.3), (4, 0.27), (3, 0.24), (2, 0.15))  # plans kept, and heat
_PLANS_PER_ROUND, _COLD = 24, 0.03
_by_cost = attrgetter("cost")


class _Candidate(NamedTuple):
    cost: float
    plan: np.ndarray
    routes: np.ndarray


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
    if problem.repeat:  # only the checker knows which UAVs count round the end of the period
        return check_plan(problem, flown, day.weights).cost
    return weight_lost(_goal(problem, 100 * day.weights / day.weights.sum()), flown)


def _goal(problem: PatrolProblem, weights: np.ndarray, failure_chance: float = 0.0) -> Goal:
    rules = (problem.tc, problem.tr, problem.k, problem.repeat)
    return Goal(np.column_stack([weights, weights]), np.zeros(2), *rules, failure_chance)


@lru_cache(maxsize=1)
def _best_plan(problem: PatrolProblem) -> np.ndarray:
    """Anneal many plans, then reheat those that are cheapest on sampled days, ever more gently.

    One annealing freezes into a division of the grid among the UAVs, and a longer one is hardly
    better. Choosing among many short ones is.
    """
    random, fleet, world = np.random.default_rng(0), problem.fleet, world_of(problem)
    count = _DAYS_IF_REPEATING if problem.repeat else _SAMPLED_DAYS
    days = [draw_scenario(problem, random) for _ in range(count)]
    goal = _goal(problem, np.mean([day.weights for day in days], axis=0), problem.failure_chance)
    starts = np.column_stack(np.broadcast_arrays(0, fleet.start, NOWHERE, fleet.fuel))

    def annealed(hot: float, cold: float, *routes: np.ndarray) -> _Candidate:
        plan = np.full((problem.uav_count, problem.period), AWAY)
        moves, seed = _MOVES_PER_UAV_STEP * plan.size, int(random.integers(2**62))
        found = anneal(world, goal, starts, plan, Search(moves, seed, hot, cold, *routes))
        return _Candidate(sum(cost_on(problem, plan, day) for day in days), plan, found)

    pool = [annealed(*_FIRST_COOLING) for _ in range(_FIRST_PLANS)]
    for kept, hot in _ROUNDS:
        pool = sorted(pool, key=_by_cost)[:kept]
        pool += [annealed(hot, _COLD, pool[k % kept].routes) for k in range(_PLANS_PER_ROUND)]
    return min(pool, key=_by_cost).plan
