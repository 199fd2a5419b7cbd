"""Rolling-horizon search, for several crews or too many lines. It is not exact.

A plan is a priority list: whichever crew is free takes the next line. An entry 2k enters line k at
the nearer end, and 2k + 1 at the farther. The search takes the best change to the front of the
list until none helps. The rest of the list gets its turn at later decisions.
"""

import numpy as np

from gridward.baselines.repair.situation import Situation
from gridward.compiled import jit

_FRONT_PER_CREW = 4
_LEAST_FRONT = 8


def improve(situation: Situation, plan: np.ndarray, horizon: int) -> np.ndarray:
    """A list that no single move improves, judged on its first `horizon` repairs."""
    front = min(len(plan), horizon, max(_FRONT_PER_CREW * len(situation.crew_bus), _LEAST_FRONT))
    cost = costs(situation, plan[None, :horizon])[0]
    while cost > 0:
        candidates = _neighbours(plan, front)
        cost_of = costs(situation, candidates[:, :horizon])
        if cost_of.min() >= cost * (1 - 1e-9):
            break
        plan, cost = candidates[cost_of.argmin()], cost_of.min()
    return plan


def costs(situation: Situation, plans: np.ndarray) -> np.ndarray:
    """The energy lost until each list's last repair ends."""
    sets, hours = _simulate(
        np.ascontiguousarray(plans),
        situation.ends,
        situation.repair_h,
        situation.ready_h,
        situation.road_h,
        situation.crew_bus,
        situation.crew_free_h,
        situation.crew_line,
    )
    distinct, where = np.unique(sets, return_inverse=True)
    return (situation.loss_mw(distinct)[where] * hours).sum(axis=1)


def first_job(situation: Situation, plan: np.ndarray) -> int:
    """The deciding crew's job."""
    side = _side(plan[0], situation.crew_bus[0], situation.ends, situation.road_h)
    return plan[0] // 2 * 2 + side


@jit()
def _side(entry: int, bus: int, ends: np.ndarray, road_h: np.ndarray) -> int:
    k = entry // 2
    return int(road_h[bus, ends[k, 1]] < road_h[bus, ends[k, 0]]) ^ entry % 2


@jit()
def _neighbours(plan: np.ndarray, front: int) -> np.ndarray:
    """Each line moved to or turned round in the front, swapped with one there, or sent last."""
    size = len(plan)
    found = np.empty((front * (2 * size + 1), size), dtype=np.int64)
    found[:] = plan
    count = 0
    for j in range(front):
        found[count, j:-1], found[count, -1] = plan[j + 1 :], plan[j]
        count += 1
        for i in range(size):
            moved = found[count]
            moved[j + 1 : i + 1], moved[i:j] = plan[j:i], plan[i + 1 : j + 1]
            moved[j] = plan[i] ^ (i == j)
            count += 1
            if i > j + 1:
                found[count, i], found[count, j] = plan[j], plan[i]
                count += 1
    return found[:count]


@jit()
def _simulate(
    plans: np.ndarray,
    ends: np.ndarray,
    repair_h: np.ndarray,
    ready_h: np.ndarray,
    road_h: np.ndarray,
    crew_bus: np.ndarray,
    crew_free_h: np.ndarray,
    crew_line: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each list, the repaired sets that it passes through and the hours spent in each."""
    stages = plans.shape[1] + (crew_line >= 0).sum()
    sets, hours = np.empty((len(plans), stages), np.int64), np.empty((len(plans), stages))
    for p, plan in enumerate(plans):
        bus, free_h, line = crew_bus.copy(), crew_free_h.copy(), crew_line.copy()
        repaired, clock_h, stage, taken = 0, 0.0, 0, 0
        while stage < stages:
            crew = free_h.argmin()
            if line[crew] >= 0:
                sets[p, stage], hours[p, stage] = repaired, free_h[crew] - clock_h
                repaired, clock_h, stage = repaired | 1 << line[crew], free_h[crew], stage + 1
            if taken == len(plan):
                line[crew], free_h[crew] = -1, np.inf
                continue
            k, side = plan[taken] // 2, _side(plan[taken], bus[crew], ends, road_h)
            arrive_h = free_h[crew] + road_h[bus[crew], ends[k, side]]
            free_h[crew] = max(arrive_h, ready_h[k]) + repair_h[k]
            line[crew], bus[crew], taken = k, ends[k, 1 - side], taken + 1
    return sets, hours
