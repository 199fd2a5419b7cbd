"""Simulated annealing over plans. A plan flags each branch that is to be firm in the end.

A plan's score is the logarithm of its cost, plus a penalty that grows as its price nears and passes
the money. The budget is soft since wear is unknown, and so only the expected price is.
"""

import math
from typing import NamedTuple

import numpy as np

from gridward.baselines.fleet.programme import moves
from gridward.baselines.fleet.programme.loss_model import (
    Flow,
    Network,
    Workspace,
    allocate,
    copy_flow,
    flip,
    lost_for_capacity_mw,
    lost_for_paths_mw,
)
from gridward.compiled import jit, kernel

DRAWS_PER_STEP = moves.DRAWS + 1
_WINDOW = 0.15  # A refused plan is still scored in full if it misses by less than this.


class Goal(NamedTuple):
    """What plans are scored by. The arrays are by branch."""

    is_open: np.ndarray  # It is an asset, and is not hardened yet.
    price: np.ndarray  # the expected dollars to harden it, or zero if it is not open
    repair_cost: np.ndarray  # the dollars that its repairs will cost if it is not hardened
    survival: np.ndarray  # from `draw_survival`
    dollars_per_mw: float  # that the mean storm cuts off, over all the storms to come
    money: float
    shadow_price: float  # the penalty for one more dollar, when a plan takes all the money
    slack: float  # The penalty begins this many dollars short of the money.


@jit(error_model="numpy")
def anneal(
    arcs: tuple, aims: tuple, first: np.ndarray, temperatures: np.ndarray, draws: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Improve a plan by random changes.

    Args:
        arcs: A `Network`, as a plain tuple.
        aims: A `Goal`, as a plain tuple.
        first: The plan to start from.
        temperatures: One for each step, in units of the score.
        draws: A row of `DRAWS_PER_STEP` uniform numbers for each step.

    Returns:
        The best plan, and the lowest score seen without (row 0) and with (row 1) each branch.
    """
    network = Network(*arcs)
    goal = Goal(*aims)
    current, workspace = flow_of(network, first)
    trial, _ = allocate(network)
    score = _score(network, goal, current, workspace, np.inf)
    best = first.copy()
    best_score = score
    lowest = np.full((2, len(first)), np.inf)
    _note(first, score, lowest)
    choices = np.flatnonzero(goal.is_open)
    planned = moves.sort_choices(goal.is_open, first, choices)
    for step, temperature in enumerate(temperatures):
        copy_flow(current, trial)
        moves.change(network, goal.is_open, choices, planned, draws[step], trial)
        limit = score - temperature * math.log1p(-draws[step, moves.DRAWS])
        trial_score = _score(network, goal, trial, workspace, limit + _WINDOW)
        if trial_score <= limit + _WINDOW:
            _note(trial.is_firm, trial_score, lowest)
        if trial_score < limit:
            copy_flow(trial, current)
            score = trial_score
            planned = moves.sort_choices(goal.is_open, current.is_firm, choices)
            if score < best_score:
                best = current.is_firm.copy()
                best_score = score
    return best, lowest


@jit(error_model="numpy")
def merits(arcs: tuple, aims: tuple, plan: np.ndarray) -> np.ndarray:
    """The dollars that each open branch saves for each dollar, if the others keep to a plan."""
    return _merits(Network(*arcs), Goal(*aims), plan, Goal(*aims).is_open)


@jit(error_model="numpy")
def ranks(arcs: tuple, aims: tuple, plan: np.ndarray) -> np.ndarray:
    """Number a plan's open branches from 1, by dropping the one of least merit again and again."""
    network = Network(*arcs)
    goal = Goal(*aims)
    firm = plan.copy()
    rank = np.zeros(len(plan))
    for place in range(np.count_nonzero(plan & goal.is_open)):
        least = _merits(network, goal, firm, firm & goal.is_open).argmin()
        firm[least] = False
        rank[least] = place + 1
    return rank


@jit(error_model="numpy")
def _merits(network: Network, goal: Goal, plan: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """A branch that is not wanted gets infinity."""
    current, workspace = flow_of(network, plan)
    trial, _ = allocate(network)
    lost_mw = mean_lost_mw(network, goal, current, workspace)
    merit = np.full(len(plan), np.inf)
    for branch in range(len(plan)):
        if wanted[branch]:
            copy_flow(current, trial)
            flip(network, trial, branch)
            change_mw = mean_lost_mw(network, goal, trial, workspace) - lost_mw
            saving = goal.dollars_per_mw * (change_mw if plan[branch] else -change_mw)
            merit[branch] = (saving + goal.repair_cost[branch]) / goal.price[branch]
    return merit


@jit()
def flow_of(network: Network, plan: np.ndarray) -> tuple[Flow, Workspace]:
    """Make an empty flow over a plan's branches, and a workspace."""
    flow, workspace = allocate(network)
    for branch in range(len(plan)):
        if plan[branch]:
            flip(network, flow, branch)
    return flow, workspace


@kernel
def mean_lost_mw(network: Network, goal: Goal, flow: Flow, workspace: Workspace) -> float:
    """Raise a flow to the maximum, and estimate the load that the mean storm cuts off."""
    lost_mw = lost_for_capacity_mw(network, flow, workspace)
    return lost_mw + lost_for_paths_mw(network, goal.survival, flow, workspace)


@kernel
def _score(network: Network, goal: Goal, flow: Flow, workspace: Workspace, limit: float) -> float:
    """A plan's score, or infinity as soon as it is sure to exceed `limit`."""
    price = 0.0
    cost = 1.0  # This dollar keeps the logarithm finite.
    for branch, is_firm in enumerate(flow.is_firm):
        price += is_firm * goal.price[branch]
        cost += (not is_firm) * goal.repair_cost[branch]
    penalty = budget_penalty(price - goal.money, goal.shadow_price, goal.slack)
    cost += price + goal.dollars_per_mw * lost_for_capacity_mw(network, flow, workspace)
    if math.log(cost) + penalty > limit:
        return np.inf
    cost += goal.dollars_per_mw * lost_for_paths_mw(network, goal.survival, flow, workspace)
    return math.log(cost) + penalty


@kernel
def budget_penalty(overspending: float, shadow_price: float, slack: float) -> float:
    """A parabola that starts at `-slack`, and has the slope `shadow_price` at zero."""
    return shadow_price * max(overspending + slack, 0.0) ** 2 / (2 * slack)


@kernel
def _note(plan: np.ndarray, score: float, lowest: np.ndarray) -> None:
    for branch in range(len(plan)):
        side = 1 if plan[branch] else 0
        lowest[side, branch] = min(lowest[side, branch], score)
