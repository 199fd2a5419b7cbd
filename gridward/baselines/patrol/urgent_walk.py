"""The strongest rule: each UAV sets out on the short walk that passes the most urgent points."""

from typing import Any

import numpy as np

from gridward.baselines.patrol.greedy import get_home_in_time
from gridward.envs.observations import Observation
from gridward.envs.patrol.problem import PatrolProblem
from gridward.envs.patrol.uavs import FUEL_UNITS

# These were tuned on validation episodes of `ranked`.
_WALK_STEPS = 18
_DISCOUNT = 0.85  # per step until a visit
_URGENCY_POWER = 2  # A visit's worth grows with this power of the share of a deadline gone by.
_RESILIENCE_WORTH = 0.5  # of a visit that an open resilience deadline needs
_SHORT_TRIP_STEPS = 3  # A UAV that must refuel at some time does so when a station is this near.

_MOST_WALKS = 100_000  # On a grid that has more, the walks are shorter.


class UrgentWalk:
    """Each UAV in turn scores every short walk, claims the best one's points, and takes one step.

    A visit is worth more the nearer the point is to its deadline, and twice as much while the point
    is resilient. It is worth nothing if the point is lost by then, or if another UAV has claimed
    it and will come in time.
    """

    def __init__(self, problem: PatrolProblem) -> None:
        self._problem = problem
        self._walks = list_walks(problem.airspace.neighbours, _WALK_STEPS)
        same_point = self._walks[:, :, None] == self._walks[:, None, :]
        self._is_first_visit = ~np.tril(same_point, -1).any(axis=2)
        self._first_walk_from = np.searchsorted(
            self._walks[:, 0], np.arange(problem.airspace.points + 1)
        )
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Forget the claims, which give the steps until each UAV means to be at each point."""
        self._claims = np.full((self._problem.uav_count, self._problem.airspace.points), np.inf)

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        """Choose each UAV's walk afresh, given the others' latest claims."""
        problem = self._problem
        seen = problem.decode(observation)
        steps_left = problem.period - int(seen["status"]["step"])
        self._claims -= 1
        self._claims[self._claims <= 0] = np.inf
        self._claims[seen["uavs"]["failed"] > 0] = np.inf

        actions = np.full(problem.uav_count, problem.airspace.points)
        for u, uav in enumerate(seen["uavs"]):
            self._claims[u] = np.inf
            is_bound_for_a_station = uav["point"] < 0 and uav["steps_away"]
            if uav["failed"] or is_bound_for_a_station:
                continue
            if not self._should_refuel(u, uav, steps_left):
                actions[u] = self._claim_a_walk(u, seen, mask[u], steps_left)
            if problem.repeat and not uav["steps_away"]:
                actions[u] = get_home_in_time(problem, u, uav, actions[u], steps_left)
        return actions

    def _should_refuel(self, u: int, uav: np.void, steps_left: int) -> bool:
        """Whether a station is near, and the UAV needs just one more tank to last the period."""
        if uav["point"] < 0 or uav["steps_away"]:
            return False
        fleet = self._problem.fleet
        is_near = self._problem.airspace.reserve_steps[int(uav["point"])] <= _SHORT_TRIP_STEPS
        fuel_needed = fleet.flying[u] * steps_left
        return is_near and uav["fuel"] * FUEL_UNITS < fuel_needed < fleet.capacity[u]

    def _claim_a_walk(
        self, u: int, seen: dict[str, np.ndarray], legal: np.ndarray, steps_left: int
    ) -> int:
        """Claim UAV u's best walk, and return its first move, or the station if it has none."""
        airspace = self._problem.airspace
        uav = seen["uavs"][u]
        here = int(uav["point"])
        if here < 0:  # From a station, a walk may start anywhere.
            rows = slice(None)
            moves = self._walks[:, 0]
            delay = airspace.trip_steps[int(uav["station"]), moves]
        else:
            rows = slice(*self._first_walk_from[here : here + 2])
            moves = self._walks[rows, 1]
            delay = np.full(len(moves), int(uav["steps_away"]))
        walks = self._walks[rows]
        arrival = delay[:, None] + np.arange(walks.shape[1])
        flying_steps = uav["fuel"] * FUEL_UNITS / self._problem.fleet.flying[u]
        has_fuel = arrival + airspace.reserve_steps[walks] <= flying_steps
        counted = self._is_first_visit[rows] & has_fuel

        worth = self._worth_of_visits(u, seen, arrival.max(), steps_left)
        scores = (worth[arrival, walks] * counted).sum(axis=1)
        best = np.where(legal[moves], scores, scores - scores.max() - 1).argmax()
        self._claims[u, walks[best, counted[best]]] = arrival[best, counted[best]]
        return int(moves[best]) if legal[moves[best]] else airspace.points

    def _worth_of_visits(
        self, u: int, seen: dict[str, np.ndarray], most_steps: int, steps_left: int
    ) -> np.ndarray:
        """Steps from now by points: what a visit by UAV u would be worth."""
        problem = self._problem
        points = seen["points"]
        steps = np.arange(most_steps + 1)[:, None]
        slack = problem.tc - points["age"]  # the steps until each point is lost
        is_claimed = self._claims.min(axis=0) <= slack
        is_at_risk = ~is_claimed & (problem.repeat | (slack <= steps_left))
        at_stake = (points["surveilled"] + points["resilient"]) * is_at_risk
        surveillance = at_stake * ((points["age"] + steps) / problem.tc) ** _URGENCY_POWER

        open_visit_age = problem.tr - points["resilience_left"]
        own_ages = seen["ages"][f"uav_{u + 1}"]
        needs_this_uav = (points["uavs_needed"] > 0) & (own_ages > open_visit_age)
        waited = (open_visit_age + steps) / problem.tr
        resilience = _RESILIENCE_WORTH * needs_this_uav * waited * (waited <= 1)

        in_time = (is_claimed | (steps <= slack)) & (steps > 0) & (steps <= steps_left)
        return points["weight"] * (surveillance + resilience) * in_time * _DISCOUNT**steps


def list_walks(neighbours: np.ndarray, steps: int) -> np.ndarray:
    """List every walk that turns back only at a dead end, as a row of points, in order of start.

    The walks have `steps` steps, or fewer if there would be too many. They stay at a point that has
    no neighbours.
    """
    neighbours = neighbours.copy()
    isolated = np.flatnonzero(neighbours[:, 0] < 0)
    neighbours[isolated, 0] = isolated
    walks = np.arange(len(neighbours))[:, None]
    for step in range(steps):
        onward = neighbours[walks[:, -1]]
        allowed = onward >= 0
        if step:
            is_dead_end = allowed.sum(axis=1, keepdims=True) == 1
            allowed &= (onward != walks[:, -2, None]) | is_dead_end
            if allowed.sum() > _MOST_WALKS:
                break
        rows, slots = np.nonzero(allowed)
        walks = np.column_stack([walks[rows], onward[rows, slots]])
    return walks
