"""Algorithm 6.1, over beliefs about both the transformer and the ENSO phase.

Arrays have the axes (outlook state, belief node, hardening timer).
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod

import numpy as np

from gridward.envs.hardening.problem import HARDEN, INSPECT, NOTHING, HardeningProblem
from gridward.hazards.wear import LEVELS

MAX_STATES = 4 * 10**8
# For a month: the action of a working transformer, and whether to maintain each inspected level.
# Both may leave out axes that do not matter to them.
Decisions = tuple[np.ndarray, np.ndarray]
Rule = Callable[[int], Decisions]


@dataclass(frozen=True)
class Solution:
    expected_cost: float
    decisions: list[Decisions]


def timer_states(problem: HardeningProblem) -> int:
    """Hardening that outlasts the horizon needs no countdown: it is on or off."""
    return 2 if problem.hardening_months >= problem.months else problem.hardening_months + 1


def too_large(problem: HardeningProblem) -> str | None:
    outlooks = sum(prod(problem.outlook.shape(month)) for month in range(problem.months))
    states = outlooks * len(problem.beliefs.chance) * timer_states(problem)
    return (
        f"it has {states:,} states, and the limit is {MAX_STATES:,}"
        if states > MAX_STATES
        else None
    )


def solve(problem: HardeningProblem, rule: Rule | None = None) -> Solution:
    """The optimal policy, or the given one, with its exact expected cost."""
    beliefs, outlook, timers = problem.beliefs, problem.outlook, timer_states(problem)
    permanent = problem.hardening_months >= problem.months
    next_timer = np.arange(timers) if permanent else np.maximum(np.arange(timers) - 1, 0)
    failure = beliefs.failure[:, None]

    value = np.zeros((prod(outlook.shape(problem.months)), len(failure), timers))
    failed = damaged = value[:, :1]
    decisions: list[Decisions] = []
    for month in reversed(range(problem.months)):
        # Eq. 6.16: the cost from the next month on, if the transformer is left as it is.
        spared = (1 - failure) * value[:, beliefs.successor] + (failure * failed - damaged)
        lost = np.tensordot(outlook.transition(month), damaged, 1)
        wait = np.empty((len(lost), *value.shape[1:]))
        for part, survival in zip((slice(1), slice(1, None)), problem.survival, strict=True):
            ahead = next_timer[part]
            wait[..., part] = np.tensordot(
                outlook.transition(month, survival), spared[..., ahead], 1
            )
        wait = problem.discount * (wait + lost[..., next_timer])

        renewed = wait[:, :1]
        leave, maintain = wait[:, :LEVELS], renewed + problem.maintenance_cost[:, None]
        action, maintains = rule(month) if rule else (None, maintain < leave)
        inspect = problem.inspection_cost + beliefs.chance @ np.where(maintains, maintain, leave)
        harden = problem.hardening_cost + wait[..., -1:]
        if action is None:
            action, value = np.full(wait.shape, NOTHING, dtype=np.int8), wait
            for code, cost, allowed in (
                (INSPECT, inspect, problem.inspections),
                (HARDEN, harden, timers > 1),
            ):
                if allowed:
                    action[cost < value] = code
                    value = np.minimum(value, cost)
        else:
            value = np.where(action == INSPECT, inspect, np.where(action == HARDEN, harden, wait))
        failed, damaged = (renewed + cost for cost in problem.renewal_costs)
        decisions.append(
            (np.broadcast_to(action, wait.shape), np.broadcast_to(maintains, leave.shape))
        )
    return Solution(float(problem.weather.long_run @ value[:, beliefs.initial, 0]), decisions[::-1])
