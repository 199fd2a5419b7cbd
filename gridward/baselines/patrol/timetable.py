"""One plan for every episode: what can be had without looking at loads or failures."""

from functools import lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from gridward.baselines.patrol.agents import actions_for
from gridward.baselines.patrol.annealing import Schedule, anneal
from gridward.baselines.patrol.checker import check_plan
from gridward.baselines.patrol.objective import Goal, weight_lost
from gridward.baselines.patrol.routes import ROUTE_START, flight_model
from gridward.envs.observations import Observation
from gridward.envs.patrol.problem import AWAY, FAILED, PatrolProblem
from gridward.envs.patrol.scenario import Scenario, draw_scenario
from gridward.envs.patrol.state import NOWHERE


class _Round(NamedTuple):
    """One round of selection and reheating."""

    plans_kept: int
    first_temperature: float  # in units of the mean weight


class _Candidate(NamedTuple):
    cost: float  # summed over the sampled days
    plan: np.ndarray  # UAVs by steps
    routes: np.ndarray  # from which the plan can be annealed again


_SAMPLED_DAYS = 500
_SAMPLED_DAYS_IF_REPEATING = 50  # A repeating plan is priced by the checker, which is slow.
_MOVES_PER_UAV_STEP = 700
_INITIAL_PLANS = 48
_INITIAL_FIRST_TEMPERATURE = 0.45
_INITIAL_LAST_TEMPERATURE = 0.08
_ROUNDS = (
    _Round(12, 0.3),
    _Round(6, 0.3),
    _Round(4, 0.3),
    _Round(4, 0.27),
    _Round(3, 0.24),
    _Round(2, 0.15),
)
_PLANS_PER_ROUND = 24
_ROUND_LAST_TEMPERATURE = 0.03
_CACHED_PLANS = 8  # A plan takes minutes, and imitation and the board make many agents.


class Timetable:
    """Flies the same routes whatever the day's loads, and whichever UAVs fail.

    Attributes:
        plan: UAVs by steps, as `check_plan` takes it.
    """

    def __init__(self, problem: PatrolProblem) -> None:
        self._problem = problem
        self.plan = _best_plan(problem).copy()

    def reset(self, seed: int) -> None:
        """Every episode has the same plan."""

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        """Follow the plan. Of the observation, only the step is read."""
        step = int(self._problem.decode(observation)["status"]["step"])
        return actions_for(self._problem, self.plan, step, mask)


def episodes_alike(problem: PatrolProblem) -> str | None:
    """Say why a timetable is of no use on a problem, or return None if its episodes differ."""
    if problem.load_spread or problem.failure_chance:
        return None
    return "all episodes are alike, so local-search's plan is already a timetable"


def cost_on(problem: PatrolProblem, plan: np.ndarray, day: Scenario) -> float:
    """What the env would charge for following `plan` through one day's loads and failures."""
    steps = np.arange(1, problem.period + 1)
    flown = np.where(steps < day.failure_step[:, None], plan, FAILED)
    if problem.repeat:  # Only the checker knows which UAVs count round the end of the period.
        return check_plan(problem, flown, day.weights).cost
    percentages = 100 * day.weights / day.weights.sum()
    return weight_lost(_goal(problem, percentages), flown)


def _goal(problem: PatrolProblem, weights: np.ndarray, failure_chance: float = 0.0) -> Goal:
    """The goal of covering everything, with surveillance and resilience worth the same."""
    return Goal(
        weights=np.column_stack([weights, weights]),
        allowance=np.zeros(2),
        tc=problem.tc,
        tr=problem.tr,
        k=problem.k,
        repeat=problem.repeat,
        failure_chance=failure_chance,
    )


@lru_cache(maxsize=_CACHED_PLANS)
def _best_plan(problem: PatrolProblem) -> np.ndarray:
    """Anneal many plans, then reheat those that are cheapest on sampled days, ever more gently.

    One annealing freezes into a division of the grid among the UAVs, and a longer one is hardly
    better. Choosing among many short ones is.
    """
    random = np.random.default_rng(0)
    day_count = _SAMPLED_DAYS_IF_REPEATING if problem.repeat else _SAMPLED_DAYS
    days = [draw_scenario(problem, random) for _ in range(day_count)]
    mean_weights = np.mean([day.weights for day in days], axis=0)
    goal = _goal(problem, mean_weights, problem.failure_chance)
    model = flight_model(problem)
    starts = np.zeros(problem.uav_count, ROUTE_START)
    starts["point"] = problem.fleet.start
    starts["station"] = NOWHERE
    starts["fuel"] = problem.fleet.fuel

    def annealed(hot: float, cold: float, parent: _Candidate | None = None) -> _Candidate:
        plan = np.full((problem.uav_count, problem.period), AWAY)
        schedule = Schedule(_MOVES_PER_UAV_STEP * plan.size, int(random.integers(2**62)), hot, cold)
        if parent is not None:
            schedule = schedule._replace(initial_routes=parent.routes)
        routes = anneal(model, goal, starts, plan, schedule)
        return _Candidate(sum(cost_on(problem, plan, day) for day in days), plan, routes)

    pool = [
        annealed(_INITIAL_FIRST_TEMPERATURE, _INITIAL_LAST_TEMPERATURE)
        for _ in range(_INITIAL_PLANS)
    ]
    for plans_kept, temperature in _ROUNDS:
        parents = sorted(pool, key=attrgetter("cost"))[:plans_kept]
        pool = parents + [
            annealed(temperature, _ROUND_LAST_TEMPERATURE, parents[i % plans_kept])
            for i in range(_PLANS_PER_ROUND)
        ]
    return min(pool, key=attrgetter("cost")).plan
