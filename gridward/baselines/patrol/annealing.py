"""Simulated annealing over the UAVs' routes.

A move rewrites part of one route. A point's penalty jumps when it is lost and then grows slowly
with the steps by which it was missed, so the search can feel its way towards a point and also
give up on a hopeless one. The plan returned is the best seen by the true cost.
"""

from typing import NamedTuple

import numpy as np

from gridward.baselines.patrol.routes import STATION, World, draw, fly, join, splice, wander
from gridward.compiled import count_bits, jit, kernel, lowest_bit

_JUMP = 0.25  # the share of a point's weight that missing it by one step costs at once
_LONGEST_CHANGE = 24
_SPARE_ENTRIES = 16  # beyond the period, for a short cut to pull in


class Goal(NamedTuple):
    weights: np.ndarray  # per point: what surveillance and resilience are still worth
    allowance: np.ndarray  # the search ends once no more than this of each is lost
    tc: int
    tr: int
    k: int
    repeat: bool
    failure_chance: float = 0.0  # if given, a kept point still costs its chance of being lost


class Search(NamedTuple):
    moves: int
    seed: int
    hot: float = 0.7  # temperatures, in mean weights
    cold: float = 0.06
    routes: np.ndarray = np.empty((0, 0), np.int64)  # to start from, in place of random ones


class _Tally(NamedTuple):
    visits: np.ndarray  # points by steps, a bit per UAV
    busy: np.ndarray  # points by words, a bit per step that has a visit
    penalty: np.ndarray  # per point: smooth, then the weight lost of each kind
    trial: np.ndarray
    touched: np.ndarray
    stamp: np.ndarray
    events: np.ndarray


@jit()
def anneal(
    world: World, goal: Goal, starts: np.ndarray, plan: np.ndarray, search: Search
) -> np.ndarray:
    """Write the best timelines into `plan`, which holds the past, and return their routes."""
    (uavs, period), moves = plan.shape, search.moves
    random = np.array([search.seed | 1], dtype=np.uint64)
    current, work = plan.copy(), np.zeros((uavs, period + _SPARE_ENTRIES), np.int64)
    entries, closed = np.zeros((uavs, period), np.int64), np.zeros(uavs, np.bool_)
    for u in range(uavs):
        if len(search.routes):
            work[u] = search.routes[u]
        else:
            work[u, 0] = starts[u, 1]
            wander(world, work[u], 1, work.shape[1], random)
        closed[u] = fly(world, u, starts[u], work[u], current[u], entries[u])
    tally, totals = _tally(goal, current)

    active = np.flatnonzero(starts[:, 0] < period - 1)
    best, best_rank = totals[1:].copy(), _rank(goal, totals, closed)
    plan[:], best_routes = current, work.copy()
    route, places, entry, change = work[0].copy(), current[0].copy(), entries[0].copy(), np.zeros(3)
    hot, cold = search.hot * goal.weights.mean(), search.cold * goal.weights.mean()
    for move in range(moves * (len(active) > 0)):
        if best_rank[0] == 0 and (best <= goal.allowance).all():
            break
        u = active[draw(random, len(active))]
        _propose(world, work, entries, starts, u, route, random)
        places[:] = current[u]
        closes = fly(world, u, starts[u], route, places, entry)
        if goal.repeat and closed[u] and not closes:
            continue
        _try(goal, tally, u, current[u], places, move, change)
        temperature = hot * (cold / hot) ** (move / moves)
        if change[0] > -temperature * np.log((draw(random, 2**30) + 1) / 2**30):
            _swap(tally, u, places, current[u], move)
            continue
        for i in range(1, tally.touched[0] + 1):
            tally.penalty[tally.touched[i]] = tally.trial[tally.touched[i]]
        work[u], current[u], entries[u], closed[u] = route, places, entry, closes
        totals += change
        rank = _rank(goal, totals, closed)
        if rank < best_rank:
            best[:], best_rank, plan[:], best_routes[:] = totals[1:], rank, current, work
    return best_routes


@jit()
def weight_lost(goal: Goal, plan: np.ndarray) -> float:
    """The weight that is not surveilled plus the weight that is not resilient."""
    return _tally(goal, plan)[1][1:].sum()


@jit()
def _tally(goal: Goal, plan: np.ndarray) -> tuple[_Tally, np.ndarray]:
    """A plan's visits and penalties, and the penalties' totals."""
    (uavs, period), points = plan.shape, len(goal.weights)
    tally = _Tally(
        np.zeros((points, period), np.int64),
        np.zeros((points, period // 64 + 1), np.int64),
        np.zeros((points, 3)),
        np.zeros((points, 3)),
        np.zeros(points + 1, np.int64),
        np.full(points, -1),
        np.zeros((2 * period, 2), np.int64),
    )
    for u in range(uavs):
        for step in range(period):
            _mark(tally, u, step, plan[u, step], -1)
    totals = np.zeros(3)
    for point in range(points):
        _judge(goal, tally, point, tally.penalty[point])
        totals += tally.penalty[point]
    return tally, totals


@kernel
def _rank(goal: Goal, totals: np.ndarray, closed: np.ndarray) -> tuple[int, float, float]:
    """Lower is better: open loops, then the loss beyond the allowance, then the loss."""
    unclosed = 0
    for flag in closed:
        unclosed += goal.repeat and not flag
    beyond = max(totals[1] - goal.allowance[0], 0.0) + max(totals[2] - goal.allowance[1], 0.0)
    return unclosed, beyond, totals[1] + totals[2]


@kernel
def _propose(
    world: World,
    routes: np.ndarray,
    entries: np.ndarray,
    starts: np.ndarray,
    u: int,
    new: np.ndarray,
    random: np.ndarray,
) -> None:
    """Keep the route up to a random entry, put something new in, and rejoin it further on."""
    old, period = routes[u], entries.shape[1]
    step = starts[u, 0] + draw(random, period - 1 - starts[u, 0])
    first = min(entries[u, step], len(old) - 2)
    length = 1 + draw(random, 1 + draw(random, _LONGEST_CHANGE))
    last, size, kind = min(first + length, len(old) - 1), first + 1, draw(random, 20)
    for k in range(size):
        new[k] = old[k]
    if kind < 6:  # a detour
        size = wander(world, new, size, size + 1 + draw(random, length + 2), random)
    elif kind < 9:  # the same stretch, the other way round
        size = splice(world, new, size, old[last:first:-1], random)
    elif kind < 15:  # a stretch that some UAV flies at some time
        source, begin = routes[draw(random, len(routes))], draw(random, period)
        piece = source[begin : begin + 1 + draw(random, length + 2)]
        size = splice(world, new, size, piece[::-1] if kind < 12 else piece[::1], random)
    elif kind == 15:  # a trip to the station
        size = join(world, new, size, STATION, random)
    elif kind == 16:  # a hover
        new[size], size, last = old[first], size + 1, first + 1
    elif kind == 17:  # a new ending
        last = len(old)
    size = splice(world, new, size, old[last:], random)  # with no change, this is a short cut
    wander(world, new, size, len(new), random)


@kernel
def _try(
    goal: Goal,
    tally: _Tally,
    u: int,
    old: np.ndarray,
    new: np.ndarray,
    move: int,
    change: np.ndarray,
) -> None:
    tally.touched[0], change[:] = 0, 0.0
    _swap(tally, u, old, new, move)
    for i in range(1, tally.touched[0] + 1):
        point = tally.touched[i]
        _judge(goal, tally, point, tally.trial[point])
        for part in range(3):
            change[part] += tally.trial[point, part] - tally.penalty[point, part]


@kernel
def _swap(tally: _Tally, u: int, old: np.ndarray, new: np.ndarray, move: int) -> None:
    for step in range(len(old)):
        if old[step] != new[step]:
            _mark(tally, u, step, old[step], move)
            _mark(tally, u, step, new[step], move)


@kernel
def _mark(tally: _Tally, u: int, step: int, point: int, move: int) -> None:
    """Add a visit that is absent or remove one that is present, and note the point as touched."""
    if point >= 0:
        before = tally.visits[point, step]
        tally.visits[point, step] = before ^ 1 << u
        tally.busy[point, step >> 6] ^= (before == 0 or before == 1 << u) << (step & 63)
        if tally.stamp[point] != move:
            tally.touched[0] += 1
            tally.stamp[point], tally.touched[tally.touched[0]] = move, point


@kernel
def _judge(goal: Goal, tally: _Tally, point: int, penalty: np.ndarray) -> None:
    events, period, count = tally.events, tally.visits.shape[1], 0
    for word in range(tally.busy.shape[1]):
        bits = tally.busy[point, word]
        while bits:
            step = 64 * word + lowest_bit(bits)
            events[count, 0], events[count, 1], count = step, tally.visits[point, step], count + 1
            bits &= bits - 1
    known, before, end = count, -1, period
    if goal.repeat and count:
        for i in range(count):
            events[count + i, 0], events[count + i, 1] = events[i, 0] + period, events[i, 1]
        known, before, end = 2 * count, events[count - 1, 0] - period, events[count - 1, 0]

    late, lonely = 0, 0  # steps by which surveillance and resilience are missed
    for i in range(count):
        step, seen = events[i, 0], 0
        late, before = late + max(step - before - goal.tc, 0), step
        if goal.repeat or step + goal.tr < period:
            j = i
            while j < known and count_bits(seen | events[j, 1]) <= goal.k:
                seen, j = seen | events[j, 1], j + 1
            come = events[j, 0] if j < known else step + goal.tr + goal.tc
            lonely = max(lonely, min(come - step - goal.tr, goal.tc))
    late += max(end - before - goal.tc, 0)

    risk = _risk(goal, events, count) if goal.failure_chance else 0.0
    penalty[0] = 0.0
    for kind in range(2):
        missed, weight = late + kind * lonely, goal.weights[point, kind]
        smooth = _JUMP + (1 - _JUMP) * missed / (missed + period / 8) if missed else 0.0
        penalty[0] += weight * (smooth + (1 - smooth) * risk)
        penalty[1 + kind] = weight * (1.0 if missed else risk)


@kernel
def _risk(goal: Goal, events: np.ndarray, count: int) -> float:
    """About the chance that one of a point's UAVs fails before its last visit there."""
    exposed, seen = 0, 0
    for i in range(count - 1, -1, -1):
        exposed += count_bits(events[i, 1] & ~seen) * events[i, 0]
        seen |= events[i, 1]
    failures = goal.failure_chance * exposed
    return min(failures / (1 + failures / 2), 1.0)
