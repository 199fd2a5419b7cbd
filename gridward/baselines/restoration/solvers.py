"""Solving the thesis's programme, directly or by Benders decomposition.

Both plan once, on the estimated repair times. A plan's worth is what it costs when played, so the
gap that they report is between that and their proven bound.
"""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridward.baselines.restoration.model import Model, Objective
from gridward.envs.common.operation import Operator
from gridward.envs.observations import Observation
from gridward.envs.restoration.dynamics import Restoration
from gridward.envs.restoration.problem import RestorationProblem
from gridward.envs.restoration.scenario import Scenario
from gridward.errors import GridwardError
from gridward.grid.solvers.highs import INFINITY

MAX_BUS_HOURS = 60_000
BENDERS_GAP = 0.05  # the thesis's epsilon, unless the problem asks for an exact answer
OBJECTIVES: dict[str, Objective] = {
    "milp": "all",
    "milp-voll": "voll",
    "milp-energy": "energy",
    "benders": "all",
}


@dataclass(frozen=True)
class Plan:
    """`on` is units by hours, or empty to leave commitment to the env's rule."""

    start_h: np.ndarray
    on: np.ndarray

    def action(self, hour: int, chosen: np.ndarray, mask: np.ndarray) -> int:
        """Jobs start no sooner than planned, and units follow the plan where they may."""
        jobs = len(self.start_h)
        start_h = np.where(mask[:jobs], self.start_h, np.inf)
        if start_h.min() <= hour or not mask[jobs]:
            return int(start_h.argmin())
        if not len(self.on) or len(mask) == jobs + 1 or hour >= self.on.shape[1]:
            return jobs
        wrong = (self.on[:, hour] != chosen) & (mask[jobs + 2 :] > 0)
        return jobs + 2 + int(wrong.argmax()) if wrong.any() else jobs + 1


def rehearse(
    problem: RestorationProblem, operator: Operator, scenario: Scenario, plan: Plan
) -> Restoration:
    """Play a plan that keeps to the crews."""
    episode = Restoration(problem, operator, scenario)
    while not episode.done:
        free = operator.may_switch(episode.units, episode.down())[: problem.switches]
        mask = np.concatenate([episode.startable, [True] * (1 + bool(problem.switches)), free])
        episode.act(plan.action(episode.hour, episode.chosen, mask))
    return episode


def too_large(problem: RestorationProblem) -> str | None:
    size = problem.first_line * problem.horizon
    return (
        f"its model would have {size:,} bus-hours, and the limit is {MAX_BUS_HOURS:,}"
        if size > MAX_BUS_HOURS
        else None
    )


class Solve:
    """One run. `objective` is the programme's last value, and `played` the best plan's."""

    def __init__(
        self, name: str, problem: RestorationProblem, operator: Operator, scenario: Scenario
    ) -> None:
        self._given, self._objective = (problem, operator, scenario), OBJECTIVES[name]
        self._deadline = time.perf_counter() + problem.solver_seconds
        self._target = (
            BENDERS_GAP if name == "benders" and problem.solver_gap else problem.solver_gap
        )
        self.bound, self.played, self.objective, self.rounds = -np.inf, np.inf, 0.0, 0
        self.plan = Plan(np.zeros(problem.jobs), np.empty((0, 0)))
        self._benders() if name == "benders" else self._direct()
        self.out_of_time = self.gap > self._target + 1e-7 and self._seconds() <= 0

    @property
    def gap(self) -> float:
        """Relative to the played cost, and at most 1."""
        found = np.isfinite(self.played)
        return (
            float(np.clip((self.played - self.bound) / max(abs(self.played), 1.0), 0, 1))
            if found
            else 1.0
        )

    def _direct(self) -> None:
        """The coarse model gives a bound and a plan. The whole one runs if they are far apart."""
        for coarse in (True, False):
            model = Model(*self._given, self._objective, coarse, commit=not coarse)
            outcome = model.lp.optimise(self._seconds(), self._target / (4 if coarse else 2))
            self._note(model, outcome.x, outcome.objective, outcome.bound)
            if self.gap <= self._target + 1e-7 or self._seconds() <= 0:
                return

    def _benders(self) -> None:
        """Algorithm 3.1. The master keeps the coarse model as a floor under the operating cost.

        Load can always be shed and output spilled, so there are no feasibility cuts.
        """
        master, whole = (
            Model(*self._given, "all", coarse, commit=True) for coarse in (True, False)
        )
        lp, operating = master.lp, np.arange(master.scheduling, len(master.lp.cost))
        theta = lp.variables(1, -INFINITY, INFINITY, 1.0)
        lp.add(lp.rows(1, lp.constant, INFINITY, (1.0, theta)), -lp.cost[operating], operating)
        lp.cost[operating], lp.constant = 0.0, 0.0
        whole.lp.cost[: whole.scheduling] = 0.0
        ours, theirs = (
            np.concatenate([model.start.ravel(), model.on.ravel()]) for model in (master, whole)
        )
        least = np.inf
        while self._seconds() > 0 and self.gap > self._target + 1e-7:
            outcome = lp.optimise(self._seconds(), self._target / 2)
            self._note(master, outcome.x, outcome.objective, outcome.bound)
            if (
                outcome.x is None
                or least - self.bound <= 1e-7 * abs(self.bound)
                or self.gap <= self._target
            ):
                return
            chosen = outcome.x[ours].round()
            sub = whole.lp.optimise(self._seconds(), fixed=(theirs, chosen))
            if sub.x is None:
                return
            least = min(least, sub.objective + lp.cost[ours] @ chosen)
            slope = sub.reduced_cost[theirs]
            lp.add(lp.rows(1, sub.objective - slope @ chosen, INFINITY, (1.0, theta)), -slope, ours)

    def _note(self, model: Model, x: np.ndarray | None, objective: float, bound: float) -> None:
        if bound == np.inf:
            problem = self._given[0]
            raise GridwardError(
                f"{problem.crews} crews cannot repair everything within {problem.horizon} hours."
            )
        self.bound, self.rounds = max(self.bound, bound), self.rounds + 1
        if x is not None:
            self.objective, own = objective, Plan(x[model.start].argmax(axis=1), x[model.on] > 0.5)
            for plan in (own, replace(own, on=own.on[:0])):
                episode = rehearse(*self._given, plan)
                figures = episode.metrics()
                played = {
                    "energy": figures["lost_mwh"],
                    "voll": figures["lost_load_cost"] + figures["crew_cost"],
                    "all": episode.cost,
                }[self._objective]
                if played < self.played - 1e-6:
                    self.plan, self.played = plan, played

    def _seconds(self) -> float:
        return self._deadline - time.perf_counter()


class Planner:
    """Follows one solve's plan. The solve is kept for as long as the damage stays the same."""

    def __init__(self, name: str, problem: RestorationProblem) -> None:
        self._name, self._problem, self._operator, self._damage = (
            name,
            problem,
            Operator(problem),
            b"",
        )

    def reset(self, seed: int) -> None:
        self._planned = False

    def act(self, observation: Observation, mask: Any) -> int:
        seen = self._problem.decode(observation)
        if not self._planned:
            parts, hours, back_h = (
                column.astype(np.int64)
                for column in (
                    seen["jobs"]["part"],
                    seen["jobs"]["estimate_h"],
                    seen["units"]["back_in_h"],
                )
            )
            damage, self._planned = np.concatenate([parts, hours, back_h]).tobytes(), True
            if damage != self._damage:
                self.solve, self._damage = (
                    Solve(
                        self._name,
                        self._problem,
                        self._operator,
                        Scenario(parts, hours, hours, back_h),
                    ),
                    damage,
                )
        return self.solve.plan.action(
            int(seen["status"]["hour"]), seen["units"]["chosen"] > 0, mask
        )

    def report(self) -> dict[str, float]:
        """In the units of the agent's own objective, on the estimated repair times."""
        solve = self.solve
        bound = {"proven_bound": solve.bound} if np.isfinite(solve.bound) else {}
        return {
            "objective": solve.objective,
            "remaining_gap": solve.gap,
            "hit_time_limit": solve.out_of_time,
            "solves": solve.rounds,
        } | bound
