"""The rule of thumb, and the agents that plan."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridward.baselines.repair import exact, search
from gridward.baselines.repair.situation import Situation
from gridward.envs.observations import Observation
from gridward.envs.repair.losses import Losses
from gridward.envs.repair.problem import MAX_LINES, RepairProblem
from gridward.envs.repair.scenario import Scenario


class Greedy:
    """Takes the job with the most load back per hour of driving, waiting and repair.

    When no single line brings load back, it follows the survey's order of importance.
    """

    def __init__(self, problem: RepairProblem) -> None:
        self._problem = problem

    def reset(self, seed: int) -> None:
        """The rule has no memory."""

    def act(self, observation: Observation, mask: Any) -> int:
        lines = self._problem.decode(observation)["lines"]
        road_h = np.array([lines["road_from_h"], lines["road_to_h"]])
        job_h = np.maximum(road_h.min(axis=0), lines["survey_left_h"]) + lines["expected_h"]
        rate = lines["gain_mw"] / np.maximum(job_h, 1e-9)
        k = np.where(lines["waiting"] > 0, rate, -np.inf).argmax()
        return int(2 * k + road_h[:, k].argmin())


class Mpc:
    """Plans each crew's next `horizon` repairs on the column `hours`, and starts the first.

    One crew's plan is optimal for those times, as long as the sets to consider number at most
    `exact.MAX_SETS`. Otherwise it comes from search.
    """

    def __init__(
        self, problem: RepairProblem, horizon: int = MAX_LINES, hours: str = "expected_h"
    ) -> None:
        self._problem, self._horizon, self._hours = problem, horizon, hours
        self._losses = Losses.of(problem)
        self._wait = 2 * problem.lines
        self._warm_up()

    def reset(self, seed: int) -> None:
        self._queue: list[int] = []  # actions that no news can change
        self._list = 2 * np.arange(self._problem.lines)  # the search's plan, by observation row
        self._searched = False

    def act(self, observation: Observation, mask: Any) -> int:
        if self._queue:
            return self._queue.pop(0)
        situation = Situation.read(self._problem, self._losses, observation, self._hours)
        if self._problem.crews > 1 or not exact.is_tractable(len(situation.rows), self._horizon):
            return self._search(situation, mask)
        plan = exact.best_plan(situation, self._horizon)
        if plan.depart_h[0] > 0:
            return self._wait
        if not situation.ready_h.any() and len(plan.jobs) == len(situation.rows):
            self._queue = [situation.action(job) for job in plan.jobs[1:]]
        return situation.action(plan.jobs[0])

    def report(self) -> dict[str, float]:
        """`used_search` is 1 if any plan of the episode was not optimal for its own inputs."""
        return {"used_search": float(self._searched)}

    def _search(self, situation: Situation, mask: np.ndarray) -> int:
        self._searched = True
        waiting = self._list[mask[self._list] > 0]
        plan = 2 * situation.rows.searchsorted(waiting // 2) + waiting % 2
        plan = search.improve(situation, plan, self._horizon * self._problem.crews)
        self._list = np.array([situation.action(entry) for entry in plan])
        return situation.action(search.first_job(situation, plan))

    def _warm_up(self) -> None:
        """Load the compiled code now, so that it does not count as time spent deciding."""
        problem, zero = self._problem, np.zeros(1, dtype=np.int64)
        branch = problem.exposed[:1]
        times = (np.ones(1), np.ones(1), zero, np.zeros(1), zero - 1, problem.road_h)
        situation = Situation(zero, problem.ends[branch], *times, self._losses, branch)
        exact.best_plan(situation, 1)
        search.first_job(situation, search.improve(situation, zero, 1))


class OpenLoop(Mpc):
    """Today's practice: no crew moves until the whole ground survey is in."""

    def act(self, observation: Observation, mask: Any) -> int:
        return self._wait if mask[self._wait] else super().act(observation, mask)


class Clairvoyant(Mpc):
    """Knows the true repair times from the start, and plays the best plan for them."""

    def foresee(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def act(self, observation: Observation, mask: Any) -> int:
        if not self._queue:
            seen = Situation.read(self._problem, self._losses, observation, self._hours)
            truth = self._scenario
            self._queue = _actions(
                replace(seen, repair_h=truth.repair_h, ready_h=truth.survey_end_h)
            )
        return self._queue.pop(0)


def no_exact_plan(problem: RepairProblem) -> str | None:
    if problem.crews > 1:
        return "the optimum is known only for one crew"
    if not exact.is_tractable(problem.lines, problem.lines):
        return f"the optimum is computed for at most {exact.MAX_SETS.bit_length() - 1} lines"
    return None


def _actions(start: Situation) -> list[int]:
    """The best plan from an episode's start, with a wait for each survey that it sits out."""
    plan = exact.best_plan(start, MAX_LINES)
    survey_ends_h = np.unique(start.ready_h)
    actions = []
    for job, free_h, depart_h in zip(plan.jobs, [0.0, *plan.finish_h], plan.depart_h, strict=False):
        waits = np.count_nonzero((survey_ends_h > free_h) & (survey_ends_h <= depart_h))
        actions += [2 * len(start.rows)] * waits + [job]
    return actions
