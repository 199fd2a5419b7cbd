"""A step moves every UAV. Each chooses a point, or the station, which is the last choice.

At a point, its own point hovers and a neighbour flies there. At a station, any point sends it
back there, and the station waits. While it is away or has failed, the station is the only choice.
"""

from functools import cached_property
from typing import Any

import numpy as np

from gridward.compiled import jit, kernel, record_dtype
from gridward.envs.dynamics import Dynamics
from gridward.envs.patrol.coverage import holds_in_cycle, worst_ages
from gridward.envs.patrol.problem import AT_STATION, AWAY, FAILED, FUEL_UNITS, PatrolProblem
from gridward.envs.patrol.scenario import draw_scenario, usual_scenario

NOWHERE = -1

EPISODE = record_dtype(
    [
        (name, np.int64)
        for name in ("step", "total", "surveilled", "resilient", "refuels", "closed", "owed")
    ]
)
# `point` and `station` are where it is or is heading; a returning UAV has both.
UAV = record_dtype(
    [(name, np.int64) for name in ("point", "station", "steps_away", "fuel", "failure_step")]
)
# `pending` is the earliest visit that still waits for k + 1 UAVs, and `met` how many it has had.
POINT = record_dtype(
    [(name, np.int16) for name in ("weight", "surveilled", "resilient", "last", "pending", "met")]
)
TYPE = record_dtype(
    [(name, np.int64) for name in ("start", "fuel", "capacity", "flying", "hovering")]
)
PLACE = record_dtype(
    [("station", np.int64), ("reserve_steps", np.int64), ("x", float), ("y", float)]
)
RULES = record_dtype([(name, np.int64) for name in ("period", "tc", "tr", "k", "repeat")])


class PatrolDynamics(Dynamics[PatrolProblem]):
    """`plan[row]` and `fuel[row]` are UAVs by steps, and `visits[row]` is points by steps."""

    def __init__(self, problem: PatrolProblem, size: int) -> None:
        super().__init__(problem, size)
        space, fleet, uavs = problem.airspace, problem.fleet, problem.uav_count
        self.episodes = np.zeros(size, EPISODE)
        self.uavs, self.points = np.zeros((size, uavs), UAV), np.zeros((size, space.points), POINT)
        self.last_visit = np.zeros((size, space.points, uavs), dtype=np.int16)
        self.visits = np.zeros((size, space.points, problem.period), dtype=np.uint32)
        self.plan, self.fuel = np.zeros((2, size, uavs, problem.period), dtype=np.int32)
        self._rules = np.array(
            [(problem.period, problem.tc, problem.tr, problem.k, problem.repeat)], RULES
        )
        self._types = np.array(list(zip(*fleet[:5], strict=True)), TYPE)
        places = zip(space.nearest_station, space.reserve_steps, *space.position.T, strict=True)
        self._map = (
            np.array(list(places), PLACE),
            space.neighbours,
            fleet.segment_cost,
            space.trip_steps,
        )
        self._stations, self._usual = space.stations, usual_scenario(problem)

    def begin(self, rows: np.ndarray) -> None:
        problem, scenario = self.problem, self._usual
        self.points[rows] = (0, 1, 1, 0, 0, 0)
        self.last_visit[rows] = self.visits[rows] = 0
        for row in rows:
            if problem.load_spread or problem.failure_chance:
                scenario = draw_scenario(problem, self.random(row))
            total, uavs = scenario.weights.sum(), self.uavs[row]
            self.episodes[row], self.points["weight"][row] = (
                (0, total, total, total, 0, 0, 0),
                scenario.weights,
            )
            uavs[:] = (0, NOWHERE, 0, 0, 0)
            uavs["point"], uavs["fuel"], uavs["failure_step"] = (
                problem.fleet.start,
                problem.fleet.fuel,
                scenario.failure_step,
            )
        self._observe(rows)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        _step(rows, actions, *self._arrays)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        problem, episodes, points = self.problem, self.episodes[rows], self.points[rows]
        needed = np.array([problem.required_weights(weights) for weights in points["weight"]])
        closed = episodes["closed"] == 2**problem.uav_count - 1
        met = (episodes["surveilled"] >= needed[:, 0]) & (episodes["resilient"] >= needed[:, 1])
        ages = worst_ages(self.visits[rows].reshape(-1, problem.period), problem.k).reshape(
            points.shape
        )
        return {
            "surveilled_share": episodes["surveilled"] / episodes["total"],
            "resilient_share": episodes["resilient"] / episodes["total"],
            "requirements_met": (met & (closed | (not problem.repeat))).astype(np.int64),
            "worst_age": ages.max(axis=1),
            "worst_resilient_age": (ages * points["resilient"]).max(axis=1),
            "refuels": episodes["refuels"],
            "failed_uavs": (self.uavs["failure_step"][rows] <= problem.period).sum(axis=1),
        }

    def _observe(self, rows: np.ndarray) -> None:
        """Enter the next step with the UAVs where they stand."""
        _step(rows, self.fallback[:0], *self._arrays)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_arrays"}

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        return (
            *(self._rules, self.episodes, self.uavs, self.points, self.last_visit, self._types),
            *(*self._map, self._stations, self.visits, self.plan, self.fuel),
            *(self.cost, self.done, self.bad_luck, self.seen["status"], self.seen["points"]),
            *(self.columns("ages"), self.seen["uavs"], self.mask, self.fallback),
        )


@kernel
def _step(
    rows: np.ndarray,
    actions: np.ndarray,
    rules: np.ndarray,
    episodes: np.ndarray,
    uavs: np.ndarray,
    points: np.ndarray,
    last_visit: np.ndarray,
    types: np.ndarray,
    places: np.ndarray,
    neighbours: np.ndarray,
    segment_cost: np.ndarray,
    trip_steps: np.ndarray,
    stations: np.ndarray,
    visits: np.ndarray,
    plan: np.ndarray,
    fuel: np.ndarray,
    cost: np.ndarray,
    done: np.ndarray,
    bad_luck: np.ndarray,
    seen_status: np.ndarray,
    seen_points: np.ndarray,
    seen_ages: np.ndarray,
    seen_uavs: np.ndarray,
    mask: np.ndarray,
    fallback: np.ndarray,
) -> None:
    """One compiled call, since handing over arrays is the cost. No actions, no flight."""
    routes, state = (places, neighbours, segment_cost, trip_steps), (episodes, uavs, points)
    if len(actions):
        _fly(rows, actions, types, *routes, episodes, uavs)
    _watch(rows, rules, *state, last_visit, types, visits, plan, fuel, cost, done)
    seen = (seen_status, seen_points, seen_ages, seen_uavs)
    _show(rows, rules, *state, last_visit, types, *routes, stations, *seen, mask, fallback)
    if len(actions):
        _charge_ageing(rows, rules, episodes, points, bad_luck)


@kernel
def _fly(
    rows: np.ndarray,
    actions: np.ndarray,
    types: np.ndarray,
    places: np.ndarray,
    neighbours: np.ndarray,
    segment_cost: np.ndarray,
    trip_steps: np.ndarray,
    episodes: np.ndarray,
    uavs: np.ndarray,
) -> None:
    for row in rows:
        for u in range(len(types)):
            uav, kind, target = uavs[row, u], types[u], actions[row, u]
            if uav.failure_step <= episodes[row].step + 1:
                continue
            if not uav.steps_away:
                if uav.point == NOWHERE and target < len(places):
                    uav.point, uav.steps_away = target, trip_steps[uav.station, target]
                elif uav.point != NOWHERE and target == len(places):
                    uav.station, uav.steps_away = (
                        places[uav.point].station,
                        places[uav.point].reserve_steps,
                    )
                    uav.point = NOWHERE
                elif target == uav.point:
                    uav.fuel -= kind.hovering
                elif uav.point != NOWHERE:
                    slot = 0
                    while neighbours[uav.point, slot] != target:
                        slot += 1
                    uav.fuel, uav.point = uav.fuel - segment_cost[u, uav.point, slot], target
            if uav.steps_away:
                uav.steps_away, uav.fuel = uav.steps_away - 1, uav.fuel - kind.flying
                if not uav.steps_away and uav.point == NOWHERE:
                    uav.fuel = kind.capacity
                    episodes[row].refuels += 1
                elif not uav.steps_away:
                    uav.station = NOWHERE


@kernel
def _watch(
    rows: np.ndarray,
    all_rules: np.ndarray,
    episodes: np.ndarray,
    uavs: np.ndarray,
    points: np.ndarray,
    last_visit: np.ndarray,
    types: np.ndarray,
    visits: np.ndarray,
    plan: np.ndarray,
    fuel: np.ndarray,
    cost: np.ndarray,
    done: np.ndarray,
) -> None:
    """Enter the next step: record its visits, and charge for the points that it loses."""
    rules = all_rules[0]
    for row in rows:
        episode = episodes[row]
        step = episode.step = episode.step + 1
        episode.closed, done[row] = 0, step == rules.period
        for u in range(len(types)):
            uav = uavs[row, u]
            p = _place(uav, step)
            plan[row, u, step - 1], fuel[row, u, step - 1] = p, uav.fuel
            episode.closed |= (p == types[u].start and uav.fuel >= types[u].fuel) << u
            if p >= 0:
                visits[row, p, step - 1] |= 1 << u
                last_visit[row, p, u] = points[row, p].last = step
                _update_pending(points[row, p], visits[row, p], last_visit[row, p], step, rules.k)

        for p, point in enumerate(points[row]):
            surveilled = step - point.last < rules.tc
            resilient = not point.pending or step < point.pending + rules.tr
            if done[row] and rules.repeat:
                wrapped = holds_in_cycle(
                    visits[row, p], episode.closed, rules.tc, rules.tr, rules.k
                )
                surveilled, resilient = surveilled and wrapped[0], resilient and wrapped[1]
            if point.surveilled and not surveilled:
                point.surveilled, episode.surveilled = 0, episode.surveilled - point.weight
            if point.resilient and not (surveilled and resilient):
                point.resilient, episode.resilient = 0, episode.resilient - point.weight
        cost[row] = (
            100 * (2 * episode.total - episode.surveilled - episode.resilient) / episode.total
        )


@kernel
def _charge_ageing(
    rows: np.ndarray,
    all_rules: np.ndarray,
    episodes: np.ndarray,
    points: np.ndarray,
    bad_luck: np.ndarray,
) -> None:
    """For shaping: a point's loss is owed by instalments as its data ages; a visit refunds them.

    Nothing is owed at the start or the end, so the return does not change.
    """
    rules = all_rules[0]
    for row in rows:
        episode, owed = episodes[row], 0
        for point in points[row]:
            at_stake = point.weight * (point.surveilled + point.resilient)
            owed += at_stake * (episode.step - point.last) * (point.last + rules.tc <= rules.period)
        bad_luck[row] = 100 * (episode.owed - owed) / (rules.tc * episode.total)
        episode.owed = owed


@jit(inline="always")
def _place(uav: np.record, step: int) -> int:
    if uav.failure_step <= step:
        return FAILED
    if uav.steps_away:
        return AWAY
    return AT_STATION if uav.point == NOWHERE else uav.point


@kernel
def _update_pending(
    point: np.record, visits: np.ndarray, last_visit: np.ndarray, step: int, k: int
) -> None:
    for start in range(point.pending or step, step + 1):
        if visits[start - 1]:
            point.pending, point.met = start, 0
            for last in last_visit:
                point.met += last >= start
            if point.met <= k:
                return
    point.pending = point.met = 0


@kernel
def _show(
    rows: np.ndarray,
    all_rules: np.ndarray,
    episodes: np.ndarray,
    uavs: np.ndarray,
    points: np.ndarray,
    last_visit: np.ndarray,
    types: np.ndarray,
    places: np.ndarray,
    neighbours: np.ndarray,
    segment_cost: np.ndarray,
    trip_steps: np.ndarray,
    stations: np.ndarray,
    seen_status: np.ndarray,
    seen_points: np.ndarray,
    seen_ages: np.ndarray,
    seen_uavs: np.ndarray,
    mask: np.ndarray,
    fallback: np.ndarray,
) -> None:
    rules, station = all_rules[0], len(places)
    for row in rows:
        step = seen_status[row].step = episodes[row].step
        for p, point in enumerate(points[row]):
            seen = seen_points[row, p]
            seen.weight, seen.age = point.weight, step - point.last
            seen.surveilled, seen.resilient = point.surveilled, point.resilient
            due = (
                point.resilient
                and point.pending
                and (rules.repeat or point.pending + rules.tr <= rules.period)
            )
            seen.uavs_needed = rules.k + 1 - point.met if due else 0
            seen.resilience_left = point.pending + rules.tr - step if due else rules.tr
            for u in range(len(types)):
                seen_ages[row, p, u] = step - last_visit[row, p, u]

        mask[row] = 0
        for u, kind in enumerate(types):
            uav, shown, choices = uavs[row, u], seen_uavs[row, u], mask[row, u * (station + 1) :]
            here = _place(uav, step)
            shown.point, shown.station, shown.steps_away = uav.point, uav.station, uav.steps_away
            shown.failed, shown.fuel = here == FAILED, uav.fuel / FUEL_UNITS
            place = places[stations[uav.station] if uav.point == NOWHERE else uav.point]
            shown.x, shown.y = place.x, place.y

            # The reserve rule: wherever it goes, it must still be able to reach a station.
            choices[station], fallback[row, u] = 1, station
            if here == AT_STATION:
                for p in range(station):
                    choices[p] = uav.fuel >= kind.flying * (
                        trip_steps[uav.station, p] + places[p].reserve_steps
                    )
            elif here >= 0:
                if uav.fuel - kind.hovering >= kind.flying * places[here].reserve_steps:
                    choices[here], fallback[row, u] = 1, here
                for slot, p in enumerate(neighbours[here]):
                    if p >= 0:
                        choices[p] = (
                            uav.fuel - segment_cost[u, here, slot]
                            >= kind.flying * places[p].reserve_steps
                        )
