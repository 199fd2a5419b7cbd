"""Backward induction for the hardening POMDP: Algorithm 6.1 of Arab (2015).

Only finitely many beliefs about the transformer's wear can arise, and the same holds for the ENSO
phase. So the POMDP is a finite MDP over beliefs. Working back from the last month, each state gets
the expected cost of its cheapest action. With a given rule's action in place of the cheapest, the
same recursion evaluates that rule exactly.

Arrays have the axes (outlook state, belief node, hardening timer), and hold dollars discounted to
their own month. The outlook is what is known of the phase: see `gridward.hazards.outlook`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import NamedTuple

import numpy as np

from gridward.envs.hardening.problem import HARDEN, INSPECT, NOTHING, HardeningProblem
from gridward.hazards.wear import LEVELS

MAX_STATES = 4 * 10**8


class Decisions(NamedTuple):
    """A policy for one month. A rule may leave out axes that do not matter, as they broadcast."""

    action: np.ndarray  # for a working transformer: NOTHING, INSPECT or HARDEN
    maintain: np.ndarray  # whether to maintain after an inspection; the nodes are the three levels


Rule = Callable[[int], Decisions]  # from the number of a month to its decisions


@dataclass(frozen=True)
class Solution:
    """A policy and its cost.

    Attributes:
        expected_cost: The expected discounted dollars of an episode.
        decisions: The policy for each month, with all three axes.
    """

    expected_cost: float
    decisions: list[Decisions]


class _CostToGo(NamedTuple):
    """The expected cost from the start of a month on, by the transformer's condition."""

    working: np.ndarray
    failed: np.ndarray  # This and the next have one node, since the belief does not matter.
    damaged: np.ndarray


def timer_states(problem: HardeningProblem) -> int:
    """Return the length of the timer axis. Hardening that outlasts the episode is on or off."""
    return 2 if _outlasts_episode(problem) else problem.hardening_months + 1


def too_large(problem: HardeningProblem) -> str | None:
    """Return why `problem` has too many states to tabulate, or None if it can be solved."""
    outlooks = sum(prod(problem.outlook.shape(month)) for month in range(problem.months))
    states = outlooks * len(problem.beliefs.chance) * timer_states(problem)
    if states > MAX_STATES:
        return f"it has {states:,} states, and the limit is {MAX_STATES:,}"
    return None


def solve(problem: HardeningProblem, rule: Rule | None = None) -> Solution:
    """Find the optimal policy, or evaluate a given one.

    Args:
        problem: The problem to solve.
        rule: The policy to evaluate. With None, the cheapest action is taken in every state.

    Returns:
        The policy and its expected cost, which is exact unless `problem.epsilon` freezes beliefs.

    Example:
        >>> round(solve(HardeningProblem()).expected_cost)
        108485
    """
    beliefs = problem.beliefs
    final_outlooks = prod(problem.outlook.shape(problem.months))
    no_cost = np.zeros((final_outlooks, len(beliefs.chance), timer_states(problem)))
    cost_to_go = _CostToGo(working=no_cost, failed=no_cost[:, :1], damaged=no_cost[:, :1])
    decisions: list[Decisions] = []
    for month in reversed(range(problem.months)):
        wait_cost = _cost_of_waiting(problem, month, cost_to_go)
        as_new_cost = wait_cost[:, :1]
        # An inspection leads to one of the first nodes, which are certainty of each level.
        leave_cost = wait_cost[:, :LEVELS]
        maintain_cost = as_new_cost + problem.maintenance_cost[:, None]

        given = rule(month) if rule else None
        maintain = maintain_cost < leave_cost if given is None else given.maintain
        inspected_cost = np.where(maintain, maintain_cost, leave_cost)
        inspect_cost = problem.inspection_cost + beliefs.chance @ inspected_cost
        harden_cost = problem.hardening_cost + wait_cost[..., -1:]  # The timer is then full.

        if given is None:
            action, working_cost = _cheapest_action(problem, wait_cost, inspect_cost, harden_cost)
        else:
            action = given.action
            uninspected_cost = np.where(action == HARDEN, harden_cost, wait_cost)
            working_cost = np.where(action == INSPECT, inspect_cost, uninspected_cost)
        cost_to_go = _CostToGo(
            working=working_cost,
            failed=as_new_cost + problem.renewal_costs.repair,
            damaged=as_new_cost + problem.renewal_costs.restoration,
        )
        decisions.append(
            Decisions(
                action=np.broadcast_to(action, wait_cost.shape),
                maintain=np.broadcast_to(maintain, leave_cost.shape),
            )
        )
    # In the first month, the outlook is just last year's phase.
    cost_by_phase = cost_to_go.working[:, beliefs.initial, 0]
    return Solution(float(problem.weather.long_run @ cost_by_phase), decisions[::-1])


def _outlasts_episode(problem: HardeningProblem) -> bool:
    return problem.hardening_months >= problem.months


def _cost_of_waiting(problem: HardeningProblem, month: int, next_month: _CostToGo) -> np.ndarray:
    """Eq. 6.16: the expected cost if the transformer is left as it is for the rest of `month`.

    It is computed as the cost if storm damage were certain, plus the difference that surviving the
    storms makes, weighted by the chance of that.
    """
    timers = np.arange(timer_states(problem))
    next_timer = timers if _outlasts_episode(problem) else np.maximum(timers - 1, 0)
    failure = problem.beliefs.failure[:, None]
    # These tables can be large, so they are built up in place.
    change_if_spared = next_month.working[:, problem.beliefs.successor]
    change_if_spared *= 1 - failure
    change_if_spared += failure * next_month.failed - next_month.damaged
    if_damaged = np.tensordot(problem.outlook.transition(month), next_month.damaged, 1)

    wait_cost = np.empty((len(if_damaged), *next_month.working.shape[1:]))
    as_built = slice(1)  # The timer is at zero.
    hardened = slice(1, None)
    for part, survival in zip((as_built, hardened), problem.survival, strict=True):
        surviving_transition = problem.outlook.transition(month, survival)
        wait_cost[..., part] = np.tensordot(
            surviving_transition, change_if_spared[..., next_timer[part]], 1
        )
    wait_cost += if_damaged[..., next_timer]
    wait_cost *= problem.discount
    return wait_cost


def _cheapest_action(
    problem: HardeningProblem,
    wait_cost: np.ndarray,
    inspect_cost: np.ndarray,
    harden_cost: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each state's cheapest allowed action and its cost. A tie goes to the lower action."""
    action = np.full(wait_cost.shape, NOTHING, dtype=np.int8)
    least_cost = wait_cost
    if problem.inspections:
        action[inspect_cost < least_cost] = INSPECT
        least_cost = np.minimum(least_cost, inspect_cost)
    if problem.hardening_months > 0:
        action[harden_cost < least_cost] = HARDEN
        least_cost = np.minimum(least_cost, harden_cost)
    return action, least_cost
