"""The timetable as a warm start for annealing, on each day's loads and after each failure."""

from typing import NamedTuple

import numpy as np

from gridward.baselines.patrol.agents import LocalSearch, route_starts, weights_at_stake
from gridward.baselines.patrol.annealing import SPARE_WAYPOINTS, Schedule, anneal
from gridward.baselines.patrol.objective import Goal
from gridward.baselines.patrol.routes import STATION
from gridward.baselines.patrol.timetable import Timetable
from gridward.envs.patrol.problem import AT_STATION, AWAY, PatrolProblem


class _Reheating(NamedTuple):
    """One run of annealing, which starts from the best plan so far."""

    moves_per_uav_step: int
    first_temperature: float  # in units of the mean weight
    last_temperature: float


# The timetable needs only touching up for the day. After a failure the grid must be divided anew.
_FOR_THE_DAY = _Reheating(250, 0.2, 0.04)
_AFTER_A_FAILURE = _Reheating(1300, 0.55, 0.08)


def is_ranked(problem: PatrolProblem) -> bool:
    """Whether this is `ranked`, where the agent was tuned and is known to beat local search."""
    if problem.grid.name != PatrolProblem.presets["ranked"]["grid"]:
        return False
    without_effect = {"solver_seconds", "required_surveilled", "required_resilient"}
    return problem == PatrolProblem.from_preset(
        "ranked", {name: getattr(problem, name) for name in without_effect}
    )


class AdaptiveTimetable(LocalSearch):
    """Anneals on from the timetable for the day's loads, and from its own plan after a failure.

    Like the timetable, it prices each point's risk of being lost to a later failure.
    """

    def __init__(self, problem: PatrolProblem) -> None:
        self._timetable = Timetable(problem).plan
        super().__init__(problem)

    def reset(self, seed: int) -> None:
        """Go back to the timetable, and seed the search."""
        super().reset(seed)
        self._plan[:] = self._timetable

    def _replan(self, points: np.ndarray, uavs: np.ndarray, step: int) -> None:
        """Improve the plan's steps after `step`, for the points that are not yet lost."""
        problem = self._problem
        starts = route_starts(problem, uavs, step)
        uav_steps_left = int((problem.period - starts["step"]).clip(0).sum())
        reheating = _AFTER_A_FAILURE if uavs["failed"].any() else _FOR_THE_DAY
        goal = Goal(
            weights=weights_at_stake(points),
            allowance=np.zeros(2),
            tc=problem.tc,
            tr=problem.tr,
            k=problem.k,
            repeat=problem.repeat,
            failure_chance=problem.failure_chance,
            current_step=step - 1,
        )
        schedule = Schedule(
            moves=reheating.moves_per_uav_step * uav_steps_left,
            seed=int(self._random.integers(2**62)),
            first_temperature=reheating.first_temperature,
            last_temperature=reheating.last_temperature,
            initial_routes=remaining_routes(self._plan, starts),
        )
        anneal(self._model, goal, starts, self._plan, schedule)


def remaining_routes(plan: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The routes that fly the rest of a plan from each UAV's ROUTE_START, and then to a station."""
    uav_count, period = plan.shape
    routes = np.full((uav_count, period + SPARE_WAYPOINTS), STATION)
    for route, places, start in zip(routes, plan, starts, strict=True):
        ahead = places[start["step"] :]
        waypoints = ahead[ahead != AWAY]
        route[: len(waypoints)] = np.where(waypoints == AT_STATION, STATION, waypoints)
    return routes
