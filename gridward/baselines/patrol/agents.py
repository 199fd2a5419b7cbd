"""The agents that make a plan and fly it."""

from typing import Any

import numpy as np

from gridward.baselines.patrol.annealing import Goal, Search, anneal
from gridward.baselines.patrol.checker import check_plan
from gridward.baselines.patrol.greedy import Greedy
from gridward.baselines.patrol.routes import world_of
from gridward.baselines.patrol.smt import Synthesis, synthesise
from gridward.envs.observations import Observation
from gridward.envs.patrol.problem import AWAY, FUEL_UNITS, PatrolProblem

MOVES_PER_UAV_STEP = 2000


def actions_for(problem: PatrolProblem, plan: np.ndarray, step: int, mask: Any) -> np.ndarray:
    """What each UAV must choose at `step` to follow the plan."""
    station = problem.airspace.points
    actions = np.full(len(plan), station)
    for u, places in enumerate(plan[:, step:]):
        legal, arrivals = np.flatnonzero(mask[u][:-1]), places[places != AWAY]
        if len(arrivals) and arrivals[0] in legal:
            actions[u] = arrivals[0]
    return actions


class LocalSearch:
    """Anneals all routes at the start, and what is left of them whenever a UAV fails.

    Its budget is a number of moves, so a seed gives the same plan on any machine. With
    `satisfice`, it stops at the first plan that meets the required scores.
    """

    def __init__(self, problem: PatrolProblem, satisfice: bool = False) -> None:
        self._problem, self._world, self._satisfice = problem, world_of(problem), satisfice
        self.reset(0)
        idle = np.tile([problem.period, 0, 0, 0], (problem.uav_count, 1))
        self._anneal(np.zeros((problem.airspace.points, 2)), np.zeros(2), idle, 0)  # loads the code

    def reset(self, seed: int) -> None:
        problem = self._problem
        self._random, self._failures = np.random.default_rng(seed), -1
        self._plan = np.full((problem.uav_count, problem.period), AWAY)

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        seen = self._problem.decode(observation)
        step, failures = int(seen["status"]["step"]), int(seen["uavs"]["failed"].sum())
        if failures != self._failures:
            self._replan(seen, step)
            self._failures = failures
        return actions_for(self._problem, self._plan, step, mask)

    def _replan(self, seen: dict[str, np.ndarray], step: int) -> None:
        problem, points, uavs = self._problem, seen["points"], seen["uavs"]
        failed = uavs["failed"] > 0
        self._plan[failed, step - 1 :] = AWAY
        self._plan[:, step:] = AWAY
        fuel = np.rint(uavs["fuel"] * FUEL_UNITS) - problem.fleet.flying * uavs["steps_away"]
        free = np.where(failed, problem.period, step - 1 + uavs["steps_away"])
        starts = np.column_stack([free, uavs["point"], uavs["station"], fuel]).astype(np.int64)
        weights = np.column_stack(
            [points["weight"] * points[kind] for kind in ("surveilled", "resilient")]
        )
        allowance = np.zeros(2)
        if self._satisfice:
            required = np.array(problem.required_weights(points["weight"]))
            weights *= required > 0
            allowance = weights.sum(axis=0) - required
        moves = MOVES_PER_UAV_STEP * int((problem.period - free).clip(0).sum())
        self._anneal(weights, allowance, starts, moves)

    def _anneal(
        self, weights: np.ndarray, allowance: np.ndarray, starts: np.ndarray, moves: int
    ) -> None:
        problem = self._problem
        goal = Goal(weights, allowance, problem.tc, problem.tr, problem.k, problem.repeat)
        search = Search(moves, int(self._random.integers(2**62)))
        anneal(self._world, goal, starts, self._plan, search)


class Z3Agent:
    """Flies Z3's plan to the end, whatever fails. With no plan it flies the rule."""

    def __init__(self, problem: PatrolProblem) -> None:
        self._problem, self._rule = problem, Greedy(problem)
        self._weights: np.ndarray = np.zeros(0)
        self._synthesis: Synthesis

    def reset(self, seed: int) -> None:
        """The plan is kept for as long as the weights stay the same."""

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        seen = self._problem.decode(observation)
        weights = seen["points"]["weight"].astype(np.int64)
        if not np.array_equal(weights, self._weights):
            self._weights, self._synthesis = weights, synthesise(self._problem, weights)
        if self._synthesis.plan is None:
            return self._rule.act(observation, mask)
        return actions_for(self._problem, self._synthesis.plan, int(seen["status"]["step"]), mask)

    def report(self) -> dict[str, float]:
        """`remaining_gap` is the cost that Z3 neither removed nor proved unavoidable."""
        found, gap = self._synthesis, 200.0
        if found.plan is not None:
            gap = check_plan(self._problem, found.plan, self._weights).cost * (not found.optimal)
        answers = {answer: float(found.answer == answer) for answer in ("sat", "unsat", "timeout")}
        return answers | {
            "answer_seconds": found.seconds,
            "hit_time_limit": float(not found.optimal),
            "remaining_gap": gap,
        }
