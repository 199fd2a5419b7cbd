"""Every maintenance agent is a table of weeks by states."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gridward.baselines.maintenance.induction import expected_costs
from gridward.envs.maintenance.problem import (
    FAILED,
    NOTHING,
    RENEWAL,
    STATES,
    MaintenanceProblem,
)
from gridward.envs.observations import Observation

PERIOD_WEEKS = 13


def run_to_failure(problem: MaintenanceProblem) -> np.ndarray:
    return np.tile(np.arange(5) >= FAILED, (problem.weeks, 1))


def periodic(problem: MaintenanceProblem) -> np.ndarray:
    policy = run_to_failure(problem)
    policy[PERIOD_WEEKS::PERIOD_WEEKS, 1:] = True
    return policy


class TableAgent:
    """`actions` has a row per week and a column per state."""

    def __init__(
        self, make_policy: Callable[[MaintenanceProblem], np.ndarray], problem: MaintenanceProblem
    ) -> None:
        self._problem, policy = problem, make_policy(problem)
        self.actions = np.where(policy, RENEWAL, NOTHING)
        self.expected_costs = expected_costs(problem, policy)

    def reset(self, seed: int) -> None:
        """A table has no memory."""

    def act(self, observation: Observation, mask: Any) -> int:
        asset = self._problem.decode(observation)["asset"][()]
        state = next(state for state, name in enumerate(STATES) if asset[name])
        return int(self.actions[-int(asset["weeks_left"]), state])

    def report(self) -> dict[str, float]:
        return {"expected_cost": self.expected_costs[self._problem.initial_state - 1]}
