"""Every hardening agent is a table, whose exact expected cost is known."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gridward.baselines.hardening.induction import Decisions, Rule, solve, timer_states
from gridward.envs.hardening.problem import (
    HARDEN,
    INSPECT,
    MAINTAIN,
    NOTHING,
    REPAIR,
    RESTORE,
    HardeningProblem,
)
from gridward.envs.observations import Observation
from gridward.hazards.fragility import period_survival

INSPECTION_MONTHS = (2, 8)  # March and September


def run_to_failure(problem: HardeningProblem) -> Rule:
    return lambda month: (np.array(NOTHING), np.array(False))


def periodic(problem: HardeningProblem) -> Rule:
    """Inspect twice a year, and maintain whatever is worn.

    Renew hardening once it has run out, in a month when it saves more than it costs at long-run
    storm rates and would save no more by starting a month later. Forecasts are ignored.
    """
    rates = problem.weather.rates(problem.months)[..., None]
    spared = problem.weather.long_run @ period_survival(rates, problem.survival)
    saved = np.cumsum([0, *(spared[:, 1] - spared[:, 0]) * problem.renewal_costs[1]])
    start = np.arange(problem.months + 1)
    saving = saved[np.minimum(start + problem.timer_months, problem.months)] - saved[start]
    worthwhile = (saving[:-1] > problem.hardening_cost) & (saving[:-1] >= saving[1:] - 1e-6)
    worthwhile &= np.diff(saved) > 0
    expired = np.arange(timer_states(problem)) == 0

    def decide(month: int) -> Decisions:
        due = problem.inspections and month % 12 in INSPECTION_MONTHS
        action = np.where(expired & worthwhile[month], HARDEN, INSPECT if due else NOTHING)
        return action, np.array([[False], [True], [True]])

    return decide


class TableAgent:
    """Plays the optimal policy, or the one that `rule` makes."""

    def __init__(
        self, problem: HardeningProblem, rule: Callable[[HardeningProblem], Rule] | None = None
    ) -> None:
        self._problem = problem
        self.solution = solve(problem, rule(problem) if rule else None)
        self._shapes = [problem.outlook.shape(month) for month in range(problem.months)]

    def reset(self, seed: int) -> None:
        """A table has no memory."""

    def act(self, observation: Observation, mask: Any) -> int:
        asset = self._problem.decode(observation)["asset"][()]
        if asset["failed"] or asset["storm_damaged"]:
            return REPAIR if asset["failed"] else RESTORE
        month = self._problem.months - int(asset["months_left"])
        action, maintains = self.solution.decisions[month]
        known = (int(asset[name]) for name in ("known_phase", "forecast", "storms"))
        outlook = np.ravel_multi_index(tuple(known), self._shapes[month], mode="clip")
        where = (
            outlook,
            int(asset["belief_node"]),
            min(int(asset["hardened_months"]), action.shape[2] - 1),
        )
        if asset["inspected"]:
            return MAINTAIN if maintains[where] else NOTHING
        return int(action[where])

    def report(self) -> dict[str, float]:
        name = "approximate_cost" if self._problem.epsilon else "expected_cost"
        return {name: self.solution.expected_cost}
