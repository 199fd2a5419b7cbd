"""A control-limit rule: renew the component once its wear reaches a limit, while that can pay."""

import numpy as np

from gridward.envs.maintenance.problem import (
    BADLY_WORN,
    FAILED,
    IS_BROKEN,
    NEW,
    STATES,
    STORM_DAMAGED,
    WORN,
    MaintenanceProblem,
)


def control_limit(problem: MaintenanceProblem) -> np.ndarray:
    """The policy that renews from the state of wear with the least long-run cost per week.

    It skips a renewal that costs more than it can save before the episode ends or a hurricane
    damages the component anyway.
    """
    limit = min((WORN, BADLY_WORN, FAILED), key=lambda state: _cost_per_week(problem, state))
    at_limit = np.arange(len(STATES)) >= limit
    return at_limit & (_saving_by_renewal(problem) > problem.renewal_cost)


def _cost_per_week(problem: MaintenanceProblem, limit: int) -> float:
    """The long-run cost of renewing in state `limit` or worse, without hurricanes.

    By the renewal-reward theorem, it is the mean cost of a renewal over the mean time between two.
    """
    below_limit = problem.ageing[:limit, :limit]
    if (below_limit.diagonal() == 1).any():
        return 0.0  # Wear stops short of the limit.
    weeks_in_state = np.linalg.inv(np.eye(limit) - below_limit)[NEW]
    renewal_chance = weeks_in_state @ problem.ageing[:limit, limit:STORM_DAMAGED]
    return renewal_chance @ problem.renewal_cost[limit:STORM_DAMAGED] / weeks_in_state.sum()


def _saving_by_renewal(problem: MaintenanceProblem) -> np.ndarray:
    """Estimate the dollars that a renewal saves, by week and state, as if no state wore further.

    A broken component saves its downtime, and a working one its extra risk of failure.
    """
    downtime_left = problem.downtime_cost[::-1].cumsum()[::-1]
    extra_terminal_cost = np.array(problem.terminal_cost) - problem.terminal_cost[NEW]
    extra_failure_chance = problem.ageing[:, FAILED] - problem.ageing[NEW, FAILED]
    # A failure shows a week later, and is left unrepaired if that is cheaper.
    cost_if_left = np.append(downtime_left[1:], 0.0) + problem.terminal_cost[FAILED]
    failure_cost = np.minimum(cost_if_left, problem.corrective_cost)

    saving = np.empty((problem.weeks, len(STATES)))
    risk_ahead = extra_terminal_cost
    for week in reversed(range(problem.weeks)):
        risk_ahead = risk_ahead + extra_failure_chance * failure_cost[week]
        risk_ahead *= 1 - problem.damage_chance[week]
        saving[week] = np.where(IS_BROKEN, downtime_left[week] + extra_terminal_cost, risk_ahead)
    return saving
