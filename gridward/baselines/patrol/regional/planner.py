"""The agents that anneal a regional patrol's routes: the reference, and its two yardsticks."""

from typing import Any

import numpy as np

from gridward.baselines.patrol.regional.annealing import Schedule, anneal
from gridward.baselines.patrol.regional.coverage import gap_costs, past_coverage
from gridward.baselines.patrol.regional.moves import shortest_paths
from gridward.baselines.patrol.regional.routes import (
    POINT_BITS,
    Flights,
    count_arrivals,
    describe_flights,
    take_first_legs,
)
from gridward.baselines.patrol.regional.rule import by_slot
from gridward.baselines.patrol.regional.walks import allocate_beam
from gridward.envs.observations import Observation
from gridward.envs.patrol.problem import PatrolProblem
from gridward.envs.patrol.regional.scenario import Future

ROUNDS_PER_UAV_STEP = 32.0
LONG_SEARCH_FACTOR = 16
_SPARE_WAYPOINTS = 6  # beyond the period, for a short cut to pull in


class Replanner:
    """Anneals all routes at the start, and again whenever the wind shifts or a UAV fails.

    It plans for the present wind and fleet, and allows for upsets through `gap_costs`. Its budget
    is a number of rounds, so a seed gives the same plans however fast the machine is.

    Args:
        problem: A regional patrol.
        work: What its budget is multiplied by.
    """

    hedge = 0.1

    def __init__(self, problem: PatrolProblem, work: float = 1.0) -> None:
        self._problem = problem
        self._work = work
        self._beam = allocate_beam(problem.region_points or 0, problem.period)
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Forget the plan, and seed the search."""
        state = np.random.default_rng(seed).integers(1, 2**62)  # xorshift must not start from 0.
        self._random = np.array([state], np.uint64)
        self._routes = np.zeros((0, 0), np.int16)
        self._planned_for: Future | None = None

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        """Follow the plan, after making a new one if the forecast has changed."""
        seen = self._problem.decode(observation)
        now = int(seen["status"]["step"])
        forecast = self._forecast(seen)
        flights = describe_flights(
            seen["points"],
            by_slot(seen["neighbours"]),
            by_slot(seen["bearings"]),
            seen["uavs"],
            now,
            forecast.wind_from.astype(float),
            forecast.wind_speed.astype(float),
            forecast.failure_step - 1,
        )
        if (
            self._planned_for is None
            or self._drop_abandoned_routes(seen["uavs"])
            or not all(map(np.array_equal, forecast, self._planned_for))
        ):
            self._replan(flights, seen["points"], now)
            self._planned_for = forecast
        choices = np.zeros(len(self._routes), np.int64)
        take_first_legs(flights, now, self._routes, choices)
        return choices

    def _drop_abandoned_routes(self, uavs: np.ndarray) -> bool:
        """Let each UAV that has left its route hover, and tell whether there was one.

        That happens only when another agent, such as a rollout, has overruled the last action.
        """
        is_astray = (self._routes[:, 0] & POINT_BITS != uavs["point"]) & (uavs["failed"] == 0)
        self._routes[is_astray] = uavs["point"][is_astray, None]
        return bool(is_astray.any())

    def _forecast(self, seen: dict[str, np.ndarray]) -> Future:
        """The wind stays as it is, and no further UAV fails."""
        steps = self._problem.period + 1
        return Future(
            wind_from=np.full(steps, seen["status"]["wind_from"]),
            wind_speed=np.full(steps, seen["status"]["wind_speed"]),
            failure_step=np.where(seen["uavs"]["failed"], 1, steps),
        )

    def _replan(self, flights: Flights, points: np.ndarray, now: int) -> None:
        """Anneal on from the present routes, or at the start from hovering."""
        problem = self._problem
        steps_left = problem.period - now
        length = steps_left + _SPARE_WAYPOINTS
        if self._planned_for is None:
            self._routes = flights.starts["point"].astype(np.int16)[:, None].repeat(length, axis=1)
        self._routes = self._routes[:, :length].copy()
        gap_cost = gap_costs(now, problem.period, problem.tc, discount=1.0, hedge=self.hedge)
        coverage = past_coverage(points, now, gap_cost)
        count_arrivals(flights, coverage)
        rounds = round(self._work * ROUNDS_PER_UAV_STEP * problem.uav_count * steps_left)
        paths = shortest_paths(flights.neighbours)
        anneal(flights, paths, coverage, self._beam, self._routes, Schedule(rounds), self._random)


class InformedPlanner(Replanner):
    """The reference, told the winds and failures to come.

    Nothing can upset its plan. So it does not hedge, and its one plan gets twice the
    work, which is about what all of the reference's get together on `challenge`.
    """

    hedge = 0.0

    def __init__(self, problem: PatrolProblem, work: float = 1.0) -> None:
        super().__init__(problem, 2 * work)

    def foresee(self, scenario: Future) -> None:
        """Take the episode's true future as the forecast."""
        self._future = scenario

    def _forecast(self, seen: dict[str, np.ndarray]) -> Future:
        return self._future
