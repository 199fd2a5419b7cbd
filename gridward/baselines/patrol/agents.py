"""The agents that make a plan and then fly it: local search, and Z3."""

from typing import Any

import numpy as np

from gridward.agents.protocol import NO_PLAN
from gridward.baselines.patrol.annealing import Schedule, anneal
from gridward.baselines.patrol.checker import check_plan
from gridward.baselines.patrol.greedy import Greedy
from gridward.baselines.patrol.objective import Goal
from gridward.baselines.patrol.routes import ROUTE_START, flight_model
from gridward.baselines.patrol.smt import Synthesis, synthesise
from gridward.envs.observations import Observation
from gridward.envs.patrol.problem import AWAY, PatrolProblem
from gridward.envs.patrol.uavs import FUEL_UNITS

MOVES_PER_UAV_STEP = 2000


def actions_for(problem: PatrolProblem, plan: np.ndarray, step: int, mask: Any) -> np.ndarray:
    """Find what each UAV must choose to follow a plan.

    Args:
        problem: The patrol.
        plan: UAVs by steps, as `check_plan` takes it.
        step: The current step, counted from 1.
        mask: For each UAV, an array that flags its legal choices.

    Returns:
        Each UAV's next place in the plan, if that is a legal point, and otherwise the station.
    """
    station_action = problem.airspace.points
    actions = np.full(len(plan), station_action)
    for u, places in enumerate(plan[:, step:]):
        legal_points = np.flatnonzero(mask[u][:station_action])
        arrivals = places[places != AWAY]
        if len(arrivals) and arrivals[0] in legal_points:
            actions[u] = arrivals[0]
    return actions


def route_starts(problem: PatrolProblem, uavs: np.ndarray, step: int) -> np.ndarray:
    """A ROUTE_START for each observed UAV. One that is on a trip starts when the trip ends."""
    trip_fuel = problem.fleet.flying * uavs["steps_away"]
    starts = np.zeros(problem.uav_count, ROUTE_START)
    starts["step"] = np.where(uavs["failed"], problem.period, step - 1 + uavs["steps_away"])
    starts["point"] = uavs["point"]
    starts["station"] = uavs["station"]
    starts["fuel"] = np.rint(uavs["fuel"] * FUEL_UNITS) - trip_fuel
    return starts


def weights_at_stake(points: np.ndarray) -> np.ndarray:
    """Points by 2: what each observed point's surveillance and resilience are still worth."""
    return np.column_stack(
        [points["weight"] * points["surveilled"], points["weight"] * points["resilient"]]
    )


class LocalSearch:
    """Anneals all routes at the start, and what is left of them whenever a UAV fails.

    Its budget is a number of moves, so a seed gives the same plan on any machine.

    Args:
        problem: The patrol.
        satisfice: Whether to stop at the first plan that meets the required scores.
    """

    def __init__(self, problem: PatrolProblem, satisfice: bool = False) -> None:
        self._problem = problem
        self._model = flight_model(problem)
        self._satisfice = satisfice
        self.reset(0)
        # An empty search loads the compiled code now, so that no episode is timed for that.
        grounded = np.zeros(problem.uav_count, ROUTE_START)
        grounded["step"] = problem.period
        self._anneal(np.zeros((problem.airspace.points, 2)), np.zeros(2), grounded, moves=0)

    def reset(self, seed: int) -> None:
        """Forget the plan, and seed the search."""
        self._random = np.random.default_rng(seed)
        self._failures_planned_for: int | None = None
        self._plan = np.full((self._problem.uav_count, self._problem.period), AWAY)

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        """Follow the plan, after making a new one if there is none or a UAV has just failed."""
        seen = self._problem.decode(observation)
        step = int(seen["status"]["step"])
        failed = seen["uavs"]["failed"] > 0
        failures = int(failed.sum())
        if failures != self._failures_planned_for:
            self._plan[failed, step - 1 :] = AWAY  # A UAV that has failed misses this step too.
            self._replan(seen["points"], seen["uavs"], step)
            self._failures_planned_for = failures
        return actions_for(self._problem, self._plan, step, mask)

    def _replan(self, points: np.ndarray, uavs: np.ndarray, step: int) -> None:
        """Plan all the steps after `step`, for the points that are not yet lost."""
        problem = self._problem
        self._plan[:, step:] = AWAY
        starts = route_starts(problem, uavs, step)
        weights = weights_at_stake(points)
        allowance = np.zeros(2)
        if self._satisfice:
            required = np.array(problem.required_weights(points["weight"]))
            weights *= required > 0
            allowance = weights.sum(axis=0) - required
        uav_steps_left = int((problem.period - starts["step"]).clip(0).sum())
        self._anneal(weights, allowance, starts, MOVES_PER_UAV_STEP * uav_steps_left)

    def _anneal(
        self, weights: np.ndarray, allowance: np.ndarray, starts: np.ndarray, moves: int
    ) -> None:
        problem = self._problem
        goal = Goal(weights, allowance, problem.tc, problem.tr, problem.k, problem.repeat)
        schedule = Schedule(moves, seed=int(self._random.integers(2**62)))
        anneal(self._model, goal, starts, self._plan, schedule)


class Z3Agent:
    """Flies Z3's plan to the end, whichever UAVs fail.

    If Z3 finds no plan, it reports that, and the greedy rule finishes the episode.
    """

    def __init__(self, problem: PatrolProblem) -> None:
        self._problem = problem
        self._rule = Greedy(problem)
        self._weights: np.ndarray = np.zeros(0)  # the criticality that the plan was made for
        self._synthesis: Synthesis

    def reset(self, seed: int) -> None:
        """The plan is kept for as long as the weights stay the same."""

    def act(self, observation: Observation, mask: Any) -> np.ndarray:
        """Follow the plan, after asking Z3 for one if the weights are new."""
        seen = self._problem.decode(observation)
        weights = seen["points"]["weight"].astype(np.int64)
        if not np.array_equal(weights, self._weights):
            self._synthesis = synthesise(self._problem, weights)
            self._weights = weights
        if self._synthesis.plan is None:
            return self._rule.act(observation, mask)
        return actions_for(self._problem, self._synthesis.plan, int(seen["status"]["step"]), mask)

    def report(self) -> dict[str, float]:
        """Z3's metrics. `remaining_gap` is the cost that it neither removed nor proved needed."""
        synthesis = self._synthesis
        figures = {
            NO_PLAN: float(synthesis.plan is None),
            "sat": float(synthesis.answer == "sat"),
            "unsat": float(synthesis.answer == "unsat"),
            "timeout": float(synthesis.answer == "timeout"),
            "answer_seconds": synthesis.seconds,
            "hit_time_limit": float(not synthesis.optimal),
        }
        if synthesis.plan is not None:
            cost = check_plan(self._problem, synthesis.plan, self._weights).cost
            figures["remaining_gap"] = 0.0 if synthesis.optimal else cost
        return figures
