"""The ground survey's plan: which lines matter most, and when each is inspected.

It depends only on which lines are down, so it gives nothing away about their damage.
"""

import numpy as np

from gridward.compiled import jit
from gridward.envs.repair.losses import Losses

EXACT_UP_TO = 7


def importance_order(losses: Losses, branches: np.ndarray) -> np.ndarray:
    """Each storm's lines, in the order that restores load soonest if all jobs take equal time.

    Up to `EXACT_UP_TO` lines, every subset is solved and the order is optimal. Beyond that, lines
    are taken greedily by the load they bring back. Where none brings any by itself, the tie goes
    to the line that a backward pass, which drops the least needed line first, keeps longest.
    """
    storms, lines = branches.shape
    if lines <= EXACT_UP_TO:
        return _best_orders(
            losses.each_loss_mw(branches, np.tile(np.arange(2**lines), (storms, 1)))
        )
    neutral = np.tile(np.arange(lines), (storms, 1))
    backward = _greedy(losses, branches, 2**lines - 1, neutral)[:, ::-1]
    return _greedy(losses, branches, 0, backward)


def _greedy(losses: Losses, branches: np.ndarray, start: int, ties: np.ndarray) -> np.ndarray:
    """Toggle lines one by one, each time for the least loss, and the earliest in `ties`."""
    order, repaired = ties.copy(), np.full(len(branches), start)
    for rank in range(branches.shape[1] - 1):
        loss_mw = losses.each_loss_mw(branches, repaired[:, None] ^ 1 << order[:, rank:])
        _promote(order, rank, loss_mw, repaired)
    return order


@jit()
def _promote(order: np.ndarray, rank: int, loss_mw: np.ndarray, repaired: np.ndarray) -> None:
    for storm in range(len(order)):
        for k in range(rank + loss_mw[storm].argmin(), rank, -1):
            order[storm, k], order[storm, k - 1] = order[storm, k - 1], order[storm, k]
        repaired[storm] ^= 1 << order[storm, rank]


@jit()
def _best_orders(loss_mw: np.ndarray) -> np.ndarray:
    storms, sets = loss_mw.shape
    lines = round(np.log2(sets))
    order = np.empty((storms, lines), dtype=np.int64)
    to_go, best = np.zeros(sets), np.zeros(sets, dtype=np.int64)
    for storm in range(storms):
        for repaired in range(sets - 2, -1, -1):
            least = np.inf
            for k in range(lines):
                if not repaired >> k & 1 and to_go[repaired | 1 << k] < least - 1e-9:
                    least, best[repaired] = to_go[repaired | 1 << k], k
            to_go[repaired] = loss_mw[storm, repaired] + least
        repaired = 0
        for rank in range(lines):
            order[storm, rank] = best[repaired]
            repaired |= 1 << best[repaired]
    return order


@jit()
def schedule_survey(
    lines: np.ndarray, crews: int, depot: int, road_h: np.ndarray, survey_h: np.ndarray
) -> None:
    """Deal the lines to the survey crews in turn. A crew enters each line at its nearer end."""
    for crew in range(crews):
        bus, clock_h = depot, 0.0
        for line in lines[crew::crews]:
            near, far = line.from_bus, line.to_bus
            if road_h[bus, far] < road_h[bus, near]:
                near, far = far, near
            line.survey_start_h = clock_h + road_h[bus, near]
            clock_h = line.survey_end_h = line.survey_start_h + survey_h[line.branch]
            bus = far
