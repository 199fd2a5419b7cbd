"""The rule of thumb."""

from typing import Any

import numpy as np

from gridward.envs.observations import Observation
from gridward.envs.patrol.problem import PatrolProblem

_DISCOUNT = 0.8  # per step of distance


class Greedy:
    """Each UAV heads for the point with the most criticality times staleness, less its distance.

    It passes over points that are lost, that it cannot reach in time, or that lie on another UAV's
    way. It refuels when the reserve rule stops it, and on a repeating plan in time to be home.
    """

    def __init__(self, problem: PatrolProblem) -> None:
        self._problem, self._hops = problem, problem.airspace.hops

    def reset(self, seed: int) -> None:
        """The rule has no memory."""

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        problem, space, seen = (
            self._problem,
            self._problem.airspace,
            self._problem.decode(observation),
        )
        points, left = seen["points"], problem.period - int(seen["status"]["step"])
        slack = problem.tc - points["age"]
        worth = (
            points["weight"] * points["surveilled"] * (slack <= left + problem.repeat * problem.tc)
        )
        actions = np.full(problem.uav_count, space.points)
        for u, uav in enumerate(seen["uavs"]):
            here, legal = int(uav["point"]), mask[u][:-1] > 0
            if not legal.any():
                continue
            steps = space.trip_steps[int(uav["station"])] if here < 0 else self._hops[here]
            # Data is also stale to a UAV that the point needs for its resilience.
            needed = points["uavs_needed"] * (
                seen["ages"][f"uav_{u + 1}"] > problem.tr - points["resilience_left"]
            )
            staleness = np.maximum(
                points["age"] / problem.tc,
                (needed > 0) * (1 - points["resilience_left"] / problem.tr),
            )
            appeal = (
                (worth * (steps <= slack) + 1e-6)
                * (staleness + 0.01)
                * _DISCOUNT ** np.minimum(steps, 500.0)
                * (steps > 0)
            )
            target = int((appeal * (legal if here < 0 else 1)).argmax())
            if here >= 0:
                worth = worth * (steps.astype(int) + self._hops[target] > steps[target])
                near = space.neighbours[here][space.neighbours[here] >= 0]
                target = near[self._hops[near, target].argmin()] if len(near) else here
            if legal[target]:
                actions[u] = target
            if problem.repeat:
                actions[u] = self._homeward(u, uav, actions[u], left)
        return actions

    def _homeward(self, u: int, uav: np.void, action: int, left: int) -> int:
        """`action`, unless it would leave too little time to get home by way of a station."""
        space, home = self._problem.airspace, self._problem.fleet.start[u]
        if uav["point"] < 0 and left == space.trip_steps[int(uav["station"]), home]:
            return home
        if action == space.points:
            return action
        there = space.trip_steps[int(uav["station"]), action] if uav["point"] < 0 else 1
        back = space.reserve_steps[action] + space.trip_steps[space.nearest_station[action], home]
        return action if there + back <= left else space.points
