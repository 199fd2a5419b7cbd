"""The order of the last round's jobs, which decides how well the last of the money is used.

A crew starts only if the money left covers a sound line, and finishes a worn one only if it also
covers the renewal. So a list of jobs is itself a policy, whose outcome depends on the wear that is
found. Lists are judged on sampled wear, and improved by annealing.
"""

import math
from typing import NamedTuple

import numpy as np

from gridward.baselines.fleet.programme.annealing import Goal, flow_of, mean_lost_mw
from gridward.baselines.fleet.programme.loss_model import Network, allocate, copy_flow, flip
from gridward.compiled import jit, kernel

MOST_CANDIDATES = 62  # A set of candidates is held as the bits of one number.
DRAWS_PER_STEP = 8
_FIRST_TEMPERATURE = 0.008  # as a share of the cost
_SECOND_CHANGE_CHANCE = 0.4
_REORDER_CHANCE = 0.4  # that a change takes its line from the list itself


class Candidates(NamedTuple):
    """The lines that may be hardened. Each array is by candidate."""

    branch: np.ndarray
    inspection_price: np.ndarray
    sound_price: np.ndarray
    worn_price: np.ndarray
    is_worn: np.ndarray  # with a row for each sample of the wear


@jit(error_model="numpy")
def best_list(arcs: tuple, aims: tuple, lines: tuple, crews: int, draws: np.ndarray) -> np.ndarray:
    """Search for a list of candidates to harden, starting from the first ones.

    Args:
        arcs: A `Network`, as a plain tuple.
        aims: A `Goal`, as a plain tuple.
        lines: The `Candidates`, as a plain tuple. There are at least as many as `crews`.
        crews: The length of the list.
        draws: A row of `DRAWS_PER_STEP` uniform numbers for each step.
    """
    network = Network(*arcs)
    goal = Goal(*aims)
    candidates = Candidates(*lines)
    today, workspace = flow_of(network, ~goal.is_open)
    trial, _ = allocate(network)
    losses = {0: goal.repair_cost.sum()}  # the dollars, by the set that is hardened
    losses[0] += goal.dollars_per_mw * mean_lost_mw(network, goal, today, workspace)

    current = np.arange(crews)
    best = current
    cost = np.inf
    least_cost = np.inf
    for step in range(len(draws)):
        changed = _changed(current, len(candidates.branch), draws[step]) if step else current
        changed_cost = 0.0
        for is_worn in candidates.is_worn:
            hardened, spent = _carry_out(changed, candidates, is_worn, goal.money)
            if hardened not in losses:
                copy_flow(today, trial)
                loss = goal.repair_cost.sum()
                for candidate, branch in enumerate(candidates.branch):
                    if (hardened >> candidate) & 1:
                        flip(network, trial, branch)
                        loss -= goal.repair_cost[branch]
                lost_mw = mean_lost_mw(network, goal, trial, workspace)
                losses[hardened] = loss + goal.dollars_per_mw * lost_mw
            changed_cost += losses[hardened] + spent
        temperature = _FIRST_TEMPERATURE * (1 - step / len(draws))
        if changed_cost < cost * (1 - temperature * math.log1p(-draws[step, -1])):
            current = changed
            cost = changed_cost
        if cost < least_cost:
            best = current
            least_cost = cost
    return best


@jit()
def _changed(jobs: np.ndarray, candidates: int, draws: np.ndarray) -> np.ndarray:
    """Put a candidate in a random place, once or twice. One that is listed changes places."""
    changed = jobs.copy()
    for change in range(2 if draws[0] < _SECOND_CHANGE_CHANCE else 1):
        kind_draw = draws[1 + 3 * change]
        line_draw = draws[2 + 3 * change]
        place = int(draws[3 + 3 * change] * len(jobs))
        candidate = int(line_draw * candidates)
        if kind_draw < _REORDER_CHANCE:
            candidate = changed[int(line_draw * len(jobs))]
        for other in range(len(jobs)):
            if changed[other] == candidate:
                changed[other] = changed[place]
        changed[place] = candidate
    return changed


@kernel
def _carry_out(
    jobs: np.ndarray, candidates: Candidates, is_worn: np.ndarray, money: float
) -> tuple[int, float]:
    """Return the set of candidates that the crews would harden, and what they would spend."""
    hardened = 0
    left = money
    for job in jobs:
        price = candidates.worn_price[job] if is_worn[job] else candidates.sound_price[job]
        if price <= left:
            hardened |= 1 << int(job)
            left -= price
        elif candidates.sound_price[job] <= left:
            left -= min(candidates.inspection_price[job], left)
    return hardened, money - left
