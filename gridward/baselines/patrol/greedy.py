"""The greedy rule, which chooses each UAV's move afresh at every step."""

from typing import Any

import numpy as np

from gridward.envs.observations import Observation
from gridward.envs.patrol.problem import PatrolProblem

_DISCOUNT = 0.8  # per step of distance
_FARTHEST_STEPS = 500.0  # Greater distances count as this, so that the discount never reaches 0.
# These keep every score above 0, so that a UAV with nothing urgent to do still has a target.
_LEAST_VALUE = 1e-6
_LEAST_STALENESS = 0.01


class Greedy:
    """Each UAV heads for the point with the most criticality times staleness, less its distance.

    It passes over points that are lost, that it cannot reach in time, or that lie on another UAV's
    way. It refuels when the reserve rule stops it, and on a repeating plan in time to be home.
    """

    def __init__(self, problem: PatrolProblem) -> None:
        self._problem = problem
        self._hops = problem.airspace.hops

    def reset(self, seed: int) -> None:
        """The rule has no memory."""

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        """Choose for the UAVs in turn, each leaving the points on its way to itself."""
        problem = self._problem
        airspace = problem.airspace
        station_action = airspace.points
        seen = problem.decode(observation)
        points = seen["points"]
        steps_left = problem.period - int(seen["status"]["step"])
        slack = problem.tc - points["age"]  # the steps until each point is lost
        horizon = steps_left + problem.tc if problem.repeat else steps_left
        value = points["weight"] * points["surveilled"] * (slack <= horizon)

        actions = np.full(problem.uav_count, station_action)
        for u, uav in enumerate(seen["uavs"]):
            legal = mask[u][:station_action] > 0
            if not legal.any():
                continue
            here = int(uav["point"])
            at_station = here < 0
            distance = airspace.trip_steps[int(uav["station"])] if at_station else self._hops[here]
            score = (
                (value * (distance <= slack) + _LEAST_VALUE)
                * (self._staleness(points, seen["ages"][f"uav_{u + 1}"]) + _LEAST_STALENESS)
                * _DISCOUNT ** np.minimum(distance, _FARTHEST_STEPS)
                * (distance > 0)
            )
            if at_station:
                choice = int((score * legal).argmax())
            else:
                target = int(score.argmax())
                off_the_way = distance.astype(int) + self._hops[target] > distance[target]
                value = value * off_the_way
                choice = self._next_hop(here, target)
            if legal[choice]:
                actions[u] = choice
            if problem.repeat:
                actions[u] = get_home_in_time(problem, u, uav, actions[u], steps_left)
        return actions

    def _staleness(self, points: np.ndarray, own_ages: np.ndarray) -> np.ndarray:
        """The share of the time until each point's deadline that has passed, for one UAV.

        The deadline for resilience counts too, where the point still needs this UAV.
        """
        problem = self._problem
        open_visit_age = problem.tr - points["resilience_left"]
        needs_this_uav = (points["uavs_needed"] > 0) & (own_ages > open_visit_age)
        return np.maximum(
            points["age"] / problem.tc,
            needs_this_uav * (1 - points["resilience_left"] / problem.tr),
        )

    def _next_hop(self, here: int, target: int) -> int:
        """The neighbour that is nearest to `target`, or `here` if it has no neighbours."""
        slots = self._problem.airspace.neighbours[here]
        neighbours = slots[slots >= 0]
        return neighbours[self._hops[neighbours, target].argmin()] if len(neighbours) else here


def get_home_in_time(
    problem: PatrolProblem, u: int, uav: np.void, action: int, steps_left: int
) -> int:
    """Keep `action`, unless it would leave too little time to get home by way of a station."""
    airspace = problem.airspace
    station_action = airspace.points
    home = problem.fleet.start[u]
    at_station = uav["point"] < 0
    if at_station and steps_left == airspace.trip_steps[int(uav["station"]), home]:
        return home
    if action == station_action:
        return action
    steps_there = airspace.trip_steps[int(uav["station"]), action] if at_station else 1
    station = airspace.nearest_station[action]
    steps_home = airspace.reserve_steps[action] + airspace.trip_steps[station, home]
    return action if steps_there + steps_home <= steps_left else station_action
