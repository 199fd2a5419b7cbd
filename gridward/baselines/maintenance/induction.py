"""Backward induction for the maintenance problem (Algorithm 5.1 of the thesis).

The problem is a finite-horizon Markov decision process. Starting from the terminal cost, each
week's expected cost to go follows from the next week's, with the component either renewed or left.
A policy is an array of flags, by week and state, that say whether to renew.
"""

import numpy as np

from gridward.envs.maintenance.problem import (
    IS_BROKEN,
    NEW,
    STATES,
    STORM_DAMAGED,
    MaintenanceProblem,
)


def optimal_policy(problem: MaintenanceProblem) -> np.ndarray:
    """Find the policy with the least expected cost.

    Args:
        problem: The problem to solve.

    Returns:
        Whether to renew, by week and state. On a tie the component is left as it is.
    """
    policy = np.zeros((problem.weeks, len(STATES)), dtype=bool)
    cost_to_go = np.array(problem.terminal_cost)
    for week in reversed(range(problem.weeks)):
        if_renewed, if_left = _action_values(problem, week, cost_to_go)
        policy[week] = if_renewed < if_left
        cost_to_go = np.where(policy[week], if_renewed, if_left)
    return policy


def expected_costs(problem: MaintenanceProblem, policy: np.ndarray) -> np.ndarray:
    """Evaluate a policy exactly.

    Args:
        problem: The problem that the policy is for.
        policy: Whether to renew, by week and state.

    Returns:
        The expected cost of an episode from each initial state, in dollars.
    """
    cost_to_go = np.array(problem.terminal_cost)
    for week in reversed(range(problem.weeks)):
        if_renewed, if_left = _action_values(problem, week, cost_to_go)
        cost_to_go = np.where(policy[week], if_renewed, if_left)
    return cost_to_go


def _action_values(
    problem: MaintenanceProblem, week: int, next_cost_to_go: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each state's expected cost from `week` on, if the component is renewed and if it is left."""
    damage_chance = problem.damage_chance[week]
    if_spared = ((1 - damage_chance) * problem.ageing) @ next_cost_to_go
    after_action = if_spared + damage_chance * next_cost_to_go[STORM_DAMAGED]
    if_renewed = problem.renewal_cost + after_action[NEW]
    if_left = after_action + problem.downtime_cost[week] * IS_BROKEN
    return if_renewed, if_left
