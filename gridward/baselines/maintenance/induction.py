"""Algorithm 5.1. A policy is a flag per week and state: whether to make the component new."""

import numpy as np

from gridward.envs.maintenance.problem import FAILED, NEW, STORM_DAMAGED, MaintenanceProblem


def optimal_policy(problem: MaintenanceProblem) -> np.ndarray:
    return _induct(problem, None)[0]


def expected_costs(problem: MaintenanceProblem, policy: np.ndarray) -> np.ndarray:
    """The policy's exact expected cost from each initial state."""
    return _induct(problem, policy)[1]


def _induct(problem: MaintenanceProblem, given: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    policy = np.zeros((problem.weeks, 5), dtype=bool) if given is None else given
    value, down = np.array(problem.terminal_cost), np.arange(5) >= FAILED
    for week in reversed(range(problem.weeks)):
        damage = problem.damage_chance[week]
        ahead = (1 - damage) * problem.ageing @ value + damage * value[STORM_DAMAGED]
        leave, renew = ahead + problem.downtime_cost[week] * down, problem.renewal_cost + ahead[NEW]
        if given is None:
            policy[week] = renew < leave
        value = np.where(policy[week], renew, leave)
    return policy, value
