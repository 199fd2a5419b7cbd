"""A row per move of each UAV: hover, fly to a neighbour, launch to a point, or refuel."""

import numpy as np

from gridward.agents.view import Features, Seen, View, stack
from gridward.compiled import jit, kernel
from gridward.envs.patrol.problem import FUEL_UNITS, PatrolProblem

_ROW_FEATURES = 26
_AHEAD = 10  # steps that a path is followed for
_NEAR, _FAR = 0.75, 0.92  # discounts per step


class PatrolView(View[PatrolProblem]):
    id = "patrol-v1"
    per_row, extra = 1, 0
    blind_to = ("tc", "tr", "k", "repeat")

    def __init__(self, problem: PatrolProblem) -> None:
        super().__init__(problem)
        space = problem.airspace
        # Segments by direction, sorted by the point that they leave.
        leaves, slot = np.nonzero(space.neighbours >= 0)
        first = np.searchsorted(leaves, np.arange(space.points + 1))
        self._map = (
            space.hops,
            space.trip_steps,
            space.reserve_steps,
            first,
            space.neighbours[leaves, slot],
        )
        self._slots = space.neighbours.shape[1] + 2

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        problem, points, uavs = self.problem, seen["points"], seen["uavs"]
        left = problem.period - seen["status"]["step"]
        weight = points["weight"] / points["weight"].mean(axis=1, keepdims=True)
        slack = problem.tc - points["age"]
        stake = weight * (points["surveilled"] + points["resilient"]) / 2 * (slack <= left[:, None])
        ages = seen["ages"].view(float).reshape(*points.shape, -1)
        # A point that still needs UAVs for its resilience wants those that have not been since.
        owed = (weight * (points["uavs_needed"] > 0) / 2)[..., None] * (
            ages > (problem.tr - points["resilience_left"])[..., None]
        )
        rows, actions = _moves(
            *self._map,
            stack(stake, slack, points["resilience_left"], points["surveilled"]),
            np.ascontiguousarray(owed.transpose(0, 2, 1)),
            stack(*(uavs[name] for name in ("point", "station", "steps_away", "failed"))).astype(
                np.int64
            ),
            uavs["fuel"] * FUEL_UNITS / problem.fleet.flying,
            mask.reshape(*uavs.shape, -1).astype(np.bool_),
            left,
            problem.tc,
            problem.tr,
            self._slots,
        )
        status = stack(
            2 * left / problem.period - 1,
            np.minimum(left / problem.tc, 1),
            np.minimum(seen["status"]["step"] / problem.tc, 1),
            np.minimum(left / problem.tr, 1),
            *((weight * points[name]).mean(axis=1) for name in ("surveilled", "resilient")),
            3 * (stake * points["age"]).mean(axis=1) / problem.tc,
            3 * (stake * (slack <= 5)).mean(axis=1),
            3 * owed.max(axis=2).mean(axis=1),
            (uavs["failed"] == 0).sum(axis=1) * problem.tc / points.shape[1],
        )
        return Features(
            rows.reshape(len(mask), -1, _ROW_FEATURES), status, actions.reshape(len(mask), -1)
        )


@jit(fastmath=True)
def _moves(
    hops: np.ndarray,
    trip_steps: np.ndarray,
    reserve_steps: np.ndarray,
    first: np.ndarray,
    heads: np.ndarray,
    points: np.ndarray,
    owed: np.ndarray,
    uavs: np.ndarray,
    range_steps: np.ndarray,
    mask: np.ndarray,
    left: np.ndarray,
    tc: int,
    tr: int,
    slots: int,
) -> tuple[np.ndarray, np.ndarray]:
    """`points` has each one's stake, steps until it is lost, steps until it is no longer resilient,
    and whether it is surveilled. `uavs` has each one's point, station, steps away and failure."""
    count, fleet, station = len(points), uavs.shape[1], len(hops)
    rows = np.zeros((count, fleet, slots, _ROW_FEATURES), np.float32)
    actions = np.full((count, fleet, slots), -1)
    actions[:, :, -1] = station
    decay = np.stack((_NEAR ** np.arange(tr + tc + 1.0), _FAR ** np.arange(tr + tc + 1.0)))
    for row in range(count):
        soonest = _arrivals(hops, trip_steps, uavs[row])
        for u in range(fleet):
            here, base, away, failed = uavs[row, u]
            if failed or away:
                continue
            others = np.full(station, 999.0)  # ties go to the UAV with the lower number
            for other in range(fleet):
                if other != u:
                    for p in range(station):
                        others[p] = min(others[p], soonest[other, p] + (0.5 if other > u else -0.5))
            state = (points[row], owed[row, u], others, tc, tr)
            if here < 0:
                paths = np.zeros(0)
                targets = _landings(first, heads, trip_steps[base], mask[row, u], *state)[
                    : slots - 1
                ]
            else:
                paths = _path_values(first, heads, here, soonest[u], *state)
                targets = np.append(heads[first[here] : first[here + 1]], here)
            for slot, p in enumerate(targets):
                if not mask[row, u, p]:
                    continue
                actions[row, u, slot], seen = p, rows[row, u, slot]
                steps = trip_steps[base, p] if here < 0 else 1
                stake, slack = points[row, p, 0], points[row, p, 1]
                seen[0], seen[1], seen[2] = 1.0, p == here, (here < 0) * steps / 5
                seen[3], seen[4] = _worth(p, steps, *state), stake * (slack == steps)
                seen[5], seen[6] = points[row, p, 3], min(1 - slack / tc, 1.0)
                seen[7], seen[8] = owed[row, u, p], 2 / (2 + max(others[p], 0.0))
                seen[9] = (first[p + 1] - first[p] - 2) / 3
                if slot < len(paths):
                    seen[10], seen[11] = paths[slot] / 2, paths[slot] - paths.max()
                _ahead(seen[12:20], hops[p], steps, soonest[u], decay, *state)
            for slot in range(slots):
                seen = rows[row, u, slot]
                if actions[row, u, slot] >= 0:
                    spare = range_steps[row, u] - (reserve_steps[here] if here >= 0 else 0)
                    seen[20], seen[21] = slot == slots - 1, here < 0
                    seen[22], seen[23] = min(spare / tc, 2.0), spare >= left[row]
                    seen[24] = reserve_steps[here] / 5 if here >= 0 else 0.0
                    seen[25] = paths.max() / 2 if len(paths) else 0.0
    return rows, actions


@jit()
def _arrivals(hops: np.ndarray, trip_steps: np.ndarray, uavs: np.ndarray) -> np.ndarray:
    """UAVs by points: the fewest steps in which it could be there."""
    soonest = np.full((len(uavs), len(hops)), 999, np.int64)
    for u in range(len(uavs)):
        point, station, away, failed = uavs[u]
        for p in range(0 if failed else len(hops)):
            soonest[u, p] = away + (trip_steps[station, p] if point < 0 else hops[point, p])
    return soonest


@kernel
def _worth(
    p: int, steps: int, points: np.ndarray, owed: np.ndarray, others: np.ndarray, tc: int, tr: int
) -> float:
    """What a visit in so many steps is worth: more for staler data, less if another is nearer."""
    slack, due = points[p, 1] - steps, points[p, 2] - steps
    if slack < 0:
        return 0.0
    worth = points[p, 0] * max(1 - slack / tc - steps / (2 * tc), 0.0) ** 1.5
    worth += owed[p] * (due >= 0) * (1 - due / tr) ** 2
    return worth * (1.0 if steps < others[p] else 0.4)


@jit(fastmath=True)
def _path_values(
    first: np.ndarray,
    heads: np.ndarray,
    here: int,
    soonest: np.ndarray,
    points: np.ndarray,
    owed: np.ndarray,
    others: np.ndarray,
    tc: int,
    tr: int,
) -> np.ndarray:
    """For each neighbour, the discounted worth along the best walk that starts there.

    A walk never turns back. `best[p]` is the value of going on from p, `via` the way that gives
    it, and `second` the value for a walk that came from that way.
    """
    best, second, via = (
        np.zeros((2, len(points))),
        np.zeros((2, len(points))),
        np.full((2, len(points)), -1),
    )
    values = np.zeros(first[here + 1] - first[here])
    for steps in range(_AHEAD, 0, -1):
        now, then = steps % 2, 1 - steps % 2
        for p in range(len(points)):
            if soonest[p] < steps:
                best[now, p] = second[now, p] = 0.0
                for segment in range(first[p], first[p + 1]):
                    q = heads[segment]
                    onward = second[then, q] if via[then, q] == p else best[then, q]
                    value = _worth(q, steps, points, owed, others, tc, tr) + _FAR * onward
                    if steps == 1:
                        values[segment - first[p]] = value
                    if value > best[now, p]:
                        second[now, p], best[now, p], via[now, p] = best[now, p], value, q
                    else:
                        second[now, p] = max(second[now, p], value)
    return values


@jit()
def _landings(
    first: np.ndarray,
    heads: np.ndarray,
    trip_steps: np.ndarray,
    legal: np.ndarray,
    points: np.ndarray,
    owed: np.ndarray,
    others: np.ndarray,
    tc: int,
    tr: int,
) -> np.ndarray:
    """Points to launch to, the most promising first."""
    appeal = np.zeros(len(points))
    for p, steps in enumerate(trip_steps):
        onward = 0.0
        for q in heads[first[p] : first[p + 1]]:
            onward = max(onward, _worth(q, steps + 1, points, owed, others, tc, tr))
        worth = _worth(p, steps, points, owed, others, tc, tr) + onward + 1e-3
        appeal[p] = legal[p] * worth * _FAR**steps
    return np.argsort(-appeal, kind="mergesort")


@kernel
def _ahead(
    sums: np.ndarray,
    hops: np.ndarray,
    steps: int,
    soonest: np.ndarray,
    decay: np.ndarray,
    points: np.ndarray,
    owed: np.ndarray,
    others: np.ndarray,
    tc: int,
    tr: int,
) -> None:
    """Eight sums over the points that a move brings nearer and that can still be saved."""
    for p in range(len(points)):
        arrival, slack = steps + hops[p], points[p, 1]
        if arrival > soonest[p] + 1 or arrival > slack or (arrival > soonest[p] and steps == 1):
            continue
        stale = points[p, 0] * (1 - slack / tc)
        mine, near, far = arrival < others[p], decay[0, arrival], decay[1, arrival]
        sums[0] += stale * near * mine
        sums[1] += stale * near * (not mine)
        sums[2] += stale * far * mine
        sums[3] += stale * stale * far / 2
        alone = points[p, 0] * (others[p] > slack + 0.5)  # no other UAV can save it
        sums[4] += alone * far
        sums[5] += alone * decay[0, int(slack - arrival)]
        due = points[p, 2] - arrival
        if due >= 0:
            sums[6] += owed[p] * near
            sums[7] += owed[p] * far * (1 - due / tr) ** 2
    for k in range(len(sums)):
        sums[k] = np.log1p(sums[k])
