"""The best plan for one crew, by dynamic programming over the sets of repaired lines.

A label is one way to have repaired a set and to stand at the end of a line, with its time and its
cost. Time matters only through waiting for surveys, and it cuts both ways. Of two labels:

- the later waits no longer from then on, so it wins if it has cost no more;
- the earlier waits at most the difference longer, at no more than the worst loss still to come.

That worst loss is taken over all larger sets, because a repair can raise the loss. For the same
reason it can pay to wait before setting out, and such labels are made too.
"""

from dataclasses import dataclass
from math import comb

import numpy as np

from gridward.baselines.repair.situation import Situation
from gridward.compiled import jit, record_dtype

MAX_SETS = 2**16

_LABEL = record_dtype(
    [
        ("time_h", float),
        ("cost", float),
        ("depart_h", float),
        ("bus", np.int32),
        ("job", np.int32),
        ("parent", np.int64),
    ]
)


@dataclass(frozen=True)
class Plan:
    jobs: list[int]
    depart_h: list[float]  # where the crew waits before a job: until when; otherwise zero
    finish_h: list[float]
    cost: float


def is_tractable(lines: int, horizon: int) -> bool:
    return sum(comb(lines, size) for size in range(min(horizon, lines) + 1)) <= MAX_SETS


def best_plan(situation: Situation, horizon: int) -> Plan:
    """The next `horizon` repairs with the least energy lost until the last of them ends."""
    lines = len(situation.rows)
    sets = _sets_up_to(lines, min(horizon, lines))
    unfinished = np.bitwise_count(sets) < min(horizon, lines)
    loss_mw = np.zeros(len(sets))
    loss_mw[unfinished] = situation.loss_mw(sets[unfinished])
    path = _best_path(
        sets,
        loss_mw,
        unfinished,
        situation.ends,
        situation.repair_h,
        situation.ready_h,
        situation.road_h,
        situation.crew_bus[0],
    )
    jobs, depart_h, finish_h = (path[name].tolist() for name in ("job", "depart_h", "time_h"))
    return Plan(jobs, depart_h, finish_h, float(path["cost"][-1]))


def _sets_up_to(lines: int, size: int) -> np.ndarray:
    """In rising order, which puts each set after its subsets."""
    sets = np.zeros(1, dtype=np.int64)
    for k in range(lines):
        sets = np.concatenate([sets, sets[np.bitwise_count(sets) < size] | 1 << k])
    return sets


@jit()
def _best_path(
    sets: np.ndarray,
    loss_mw: np.ndarray,
    unfinished: np.ndarray,
    ends: np.ndarray,
    repair_h: np.ndarray,
    ready_h: np.ndarray,
    road_h: np.ndarray,
    bus: int,
) -> np.ndarray:
    worst_mw = _worst_ahead(sets, loss_mw, len(ends))
    labels = np.zeros(4 * len(sets), dtype=_LABEL)
    labels[0].bus = bus
    first = np.zeros(len(sets) + 1, dtype=np.int64)  # set s owns labels first[s]:first[s + 1]
    count = first[1] = 1
    departures = np.concatenate((np.zeros(1), np.unique(ready_h[ready_h > 0])))
    best = -1
    for s in range(1, len(sets)):
        settled_h = 0.0  # from then on nobody waits
        for k in range(len(ends)):
            if not sets[s] >> k & 1:
                settled_h = max(settled_h, ready_h[k])
        for job in range(2 * len(ends)):
            k, side = divmod(job, 2)
            if not sets[s] >> k & 1:
                continue
            before, rivals = np.searchsorted(sets, sets[s] ^ 1 << k), count
            choices = len(departures) if worst_mw[before] > loss_mw[before] else 1
            while count + choices * (first[before + 1] - first[before]) > len(labels):
                labels = np.concatenate((labels, np.empty_like(labels)))
            for parent in range(first[before], first[before + 1]):
                old = labels[parent]
                for depart_h in departures[:choices]:
                    if 0 < depart_h <= old.time_h:
                        continue
                    arrive_h = max(depart_h, old.time_h) + road_h[old.bus, ends[k, side]]
                    new = labels[count]
                    new.time_h = max(arrive_h, ready_h[k]) + repair_h[k]
                    new.cost = old.cost + loss_mw[before] * (new.time_h - old.time_h)
                    new.depart_h, new.bus, new.job = depart_h, ends[k, 1 - side], job
                    new.parent = parent
                    count = _admit(labels, rivals, count, worst_mw[s], settled_h)
        first[s + 1] = count
        if not unfinished[s]:
            for i in range(first[s], count):
                key = (labels[i].cost, labels[i].time_h)
                if best < 0 or key < (labels[best].cost, labels[best].time_h):
                    best = i

    path = [best]
    while labels[path[-1]].parent:
        path.append(labels[path[-1]].parent)
    return labels[np.array(path[::-1])]


@jit()
def _worst_ahead(sets: np.ndarray, loss_mw: np.ndarray, lines: int) -> np.ndarray:
    worst_mw = loss_mw.copy()
    for s in range(len(sets) - 1, 0, -1):
        for k in range(lines):
            if sets[s] >> k & 1:
                before = np.searchsorted(sets, sets[s] ^ 1 << k)
                worst_mw[before] = max(worst_mw[before], worst_mw[s])
    return worst_mw


@jit(inline="always")
def _admit(labels: np.ndarray, start: int, new: int, worst_mw: float, settled_h: float) -> int:
    """Let `labels[new]` compete with `labels[start:new]`. Returns where the survivors end."""
    for old in range(start, new):
        if _dominates(labels[old], labels[new], worst_mw, settled_h) and not (
            labels[new].time_h < labels[old].time_h
            and _dominates(labels[new], labels[old], worst_mw, settled_h)
        ):
            return new
    kept = start
    for old in range(start, new):
        if not _dominates(labels[new], labels[old], worst_mw, settled_h):
            labels[kept] = labels[old]
            kept += 1
    labels[kept] = labels[new]
    return kept + 1


@jit(inline="always")
def _dominates(one: np.record, other: np.record, worst_mw: float, settled_h: float) -> bool:
    extra_wait_h = max(min(other.time_h, settled_h) - one.time_h, 0.0)
    return one.cost + worst_mw * extra_wait_h <= other.cost
