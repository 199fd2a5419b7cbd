"""The features of each move in the patrol's view, which look ahead along the lines.

Stored policies depend on these features and on their order, so neither may change. Weights are
relative to the episode's mean weight.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, kernel, record_dtype

_WALK_STEPS = 10  # how far a walk is followed
_NEAR_DISCOUNT = 0.75  # per step
_FAR_DISCOUNT = 0.92
_NEVER = 999  # the arrival time of a UAV that has failed, in steps
_CONTESTED_SHARE = 0.4  # of a visit's value, if another UAV can be there sooner
_TYPICAL_TRIP_STEPS = 5

POINT = record_dtype(
    [
        ("stake", np.float32),  # the weight still to be lost, or 0 if its data outlasts the period
        ("slack", np.float32),  # steps until it is lost
        ("resilience_left", np.float32),  # steps until it is no longer resilient
        ("surveilled", np.float32),  # flag
    ]
)
UAV = record_dtype(
    [
        ("point", np.int64),  # This and the next three are as in the observation.
        ("station", np.int64),
        ("steps_away", np.int64),
        ("failed", np.int64),
        ("range_steps", np.float64),  # how far its fuel would take it
    ]
)
_MOVE_FEATURES = (
    # These describe the point that the move goes to, and are 0 for the station.
    "goes_to_point",
    "hovers",
    "launch_steps",  # the trip from the station, in typical trips
    "visit_value",
    "last_chance_stake",  # its stake, if the UAV arrives just at its deadline
    "surveilled",
    "staleness",  # the age of its data, as a share of tc
    "resilience_gain",
    "rival_nearness",  # 1 if another UAV is there, falling towards 0 with distance
    "branching",  # 0 for a point with two neighbours
    "walk_value",  # of the best walk that starts with this move
    "walk_advantage",  # that value less the best move's
    # These are log(1 + sum) over the points ahead, with the near or the far discount.
    "own_stale_near",  # stake times staleness, where this UAV would be first
    "contested_stale_near",  # the same, where another would be first
    "own_stale_far",
    "squared_stale_far",
    "sole_rescue_far",  # the stake that no other UAV can save
    "sole_rescue_urgent",  # the same, discounted by the time to spare on arrival
    "resilience_near",  # the resilience gain
    "resilience_urgent_far",  # the same, weighed by how close its deadline is
    # These describe the UAV, and are also given for the station.
    "goes_to_station",
    "at_station",
    "spare_range",  # the steps that it can fly beyond its reserve, as a share of tc
    "lasts_to_end",  # whether those outlast the period
    "reserve_steps",  # in typical trips
    "best_walk_value",
)
MOVE = record_dtype([(name, np.float32) for name in _MOVE_FEATURES])


class Graph(NamedTuple):
    """The airspace. Each segment is two arcs, sorted by the point that they leave."""

    hops: np.ndarray  # points by points, in steps
    trip_steps: np.ndarray  # stations by points
    reserve_steps: np.ndarray  # per point
    first_arc: np.ndarray  # per point, and then the number of arcs
    arc_heads: np.ndarray  # the point that each arc leads to


class Batch(NamedTuple):
    """Observations, with the episode as the first axis of each array."""

    points: np.ndarray  # a POINT per point
    resilience_gain: np.ndarray  # UAVs by points: the weight whose resilience needs that UAV
    uavs: np.ndarray  # a UAV per UAV
    legal: np.ndarray  # UAVs by actions
    steps_left: np.ndarray


class _Outlook(NamedTuple):
    """One episode's points, as one UAV sees them."""

    points: np.ndarray  # a POINT per point
    resilience_gain: np.ndarray  # per point
    own_arrival: np.ndarray  # per point: the fewest steps in which this UAV could be there
    rival_arrival: np.ndarray  # the same for the soonest of the other UAVs
    tc: int
    tr: int


@jit(fastmath=True)
def describe_moves(graph: Graph, batch: Batch, tc: int, tr: int, moves: np.ndarray) -> np.ndarray:
    """Fill `moves`, which is zeroed MOVE records for episodes by UAVs by slots.

    Returns:
        The action that each slot stands for, or -1 where it has none.
    """
    episode_count, uav_count, slot_count = moves.shape
    actions = np.full(moves.shape, -1)
    actions[:, :, -1] = len(graph.hops)  # The last slot is the station.
    delays = np.arange(tr + tc + 1.0)
    near_discounts = _NEAR_DISCOUNT**delays
    far_discounts = _FAR_DISCOUNT**delays
    for row in range(episode_count):
        arrivals = _earliest_arrivals(graph, batch.uavs[row])
        for u in range(uav_count):
            uav = batch.uavs[row, u]
            if uav.failed or uav.steps_away:
                continue
            rivals = _rival_arrivals(arrivals, u)
            outlook = _Outlook(
                batch.points[row], batch.resilience_gain[row, u], arrivals[u], rivals, tc, tr
            )
            here = uav.point
            at_station = here < 0
            legal = batch.legal[row, u]
            if at_station:
                walk_values = np.zeros(0)
                targets = _rank_launches(graph, outlook, uav.station, legal)[: slot_count - 1]
            else:
                walk_values = _walk_values(graph, outlook, here)
                neighbours = graph.arc_heads[graph.first_arc[here] : graph.first_arc[here + 1]]
                targets = np.append(neighbours, here)
            best_walk_value = walk_values.max() if len(walk_values) else 0.0

            for slot, target in enumerate(targets):
                if not legal[target]:
                    continue
                actions[row, u, slot] = target
                move = moves[row, u, slot]
                steps = graph.trip_steps[uav.station, target] if at_station else 1
                move.hovers = target == here
                move.launch_steps = steps / _TYPICAL_TRIP_STEPS if at_station else 0.0
                if slot < len(walk_values):
                    move.walk_value = walk_values[slot] / 2
                    move.walk_advantage = walk_values[slot] - best_walk_value
                _describe_target(move, graph, outlook, target, steps)
                _describe_points_ahead(
                    move, outlook, graph.hops[target], steps, near_discounts, far_discounts
                )

            reserve_steps = 0 if at_station else graph.reserve_steps[here]
            spare_steps = uav.range_steps - reserve_steps
            for slot in range(slot_count):
                if actions[row, u, slot] >= 0:
                    move = moves[row, u, slot]
                    move.goes_to_station = slot == slot_count - 1
                    move.at_station = at_station
                    move.spare_range = min(spare_steps / tc, 2.0)
                    move.lasts_to_end = spare_steps >= batch.steps_left[row]
                    move.reserve_steps = reserve_steps / _TYPICAL_TRIP_STEPS
                    move.best_walk_value = best_walk_value / 2
    return actions


@jit()
def _earliest_arrivals(graph: Graph, uavs: np.ndarray) -> np.ndarray:
    """UAVs by points: the fewest steps in which that UAV could be there."""
    arrivals = np.full((len(uavs), len(graph.hops)), _NEVER, np.int64)
    for u, uav in enumerate(uavs):
        if not uav.failed:
            here = uav.point
            for p in range(len(graph.hops)):
                steps = graph.trip_steps[uav.station, p] if here < 0 else graph.hops[here, p]
                arrivals[u, p] = uav.steps_away + steps
    return arrivals


@jit(fastmath=True)
def _rival_arrivals(arrivals: np.ndarray, u: int) -> np.ndarray:
    """For each point, the earliest arrival of any UAV but u.

    Half a step is added or taken off, so that ties go to the UAV with the lower number.
    """
    uav_count, point_count = arrivals.shape
    earliest = np.full(point_count, float(_NEVER))
    for rival in range(uav_count):
        if rival != u:
            tie_break = 0.5 if rival > u else -0.5
            for p in range(point_count):
                earliest[p] = min(earliest[p], arrivals[rival, p] + tie_break)
    return earliest


@kernel
def _visit_value(outlook: _Outlook, p: int, steps: int) -> float:
    """What a visit in so many steps is worth: more for staler data, less if another is nearer."""
    point = outlook.points[p]
    slack = point.slack - steps
    resilience_left = point.resilience_left - steps
    if slack < 0:
        return 0.0
    value = point.stake * max(1 - slack / outlook.tc - steps / (2 * outlook.tc), 0.0) ** 1.5
    in_time = resilience_left >= 0
    value += outlook.resilience_gain[p] * in_time * (1 - resilience_left / outlook.tr) ** 2
    return value * (1.0 if steps < outlook.rival_arrival[p] else _CONTESTED_SHARE)


@jit(fastmath=True)
def _walk_values(graph: Graph, outlook: _Outlook, here: int) -> np.ndarray:
    """For each neighbour of `here`, the discounted value of the best walk that starts there.

    This is dynamic programming, backwards from the walk's last step. A walk never turns back, so
    each point keeps the value of its best way on, the neighbour that gives it, and the second
    best value, for a walk that came from that neighbour. Two rows take turns as this step's and
    the next one's.
    """
    point_count = len(outlook.points)
    best = np.zeros((2, point_count))
    second_best = np.zeros((2, point_count))
    best_neighbour = np.full((2, point_count), -1)
    values = np.zeros(graph.first_arc[here + 1] - graph.first_arc[here])
    for steps in range(_WALK_STEPS, 0, -1):
        now = steps % 2
        later = 1 - now
        for p in range(point_count):
            if outlook.own_arrival[p] >= steps:
                continue
            best[now, p] = 0.0
            second_best[now, p] = 0.0
            for arc in range(graph.first_arc[p], graph.first_arc[p + 1]):
                head = graph.arc_heads[arc]
                turns_back = best_neighbour[later, head] == p
                onward = second_best[later, head] if turns_back else best[later, head]
                value = _visit_value(outlook, head, steps) + _FAR_DISCOUNT * onward
                if steps == 1:
                    values[arc - graph.first_arc[p]] = value
                if value > best[now, p]:
                    second_best[now, p] = best[now, p]
                    best[now, p] = value
                    best_neighbour[now, p] = head
                else:
                    second_best[now, p] = max(second_best[now, p], value)
    return values


@jit()
def _rank_launches(graph: Graph, outlook: _Outlook, station: int, legal: np.ndarray) -> np.ndarray:
    """Sort the points by the value of launching there and flying one segment on, highest first."""
    scores = np.zeros(len(outlook.points))
    for p, steps in enumerate(graph.trip_steps[station]):
        onward = 0.0
        for head in graph.arc_heads[graph.first_arc[p] : graph.first_arc[p + 1]]:
            onward = max(onward, _visit_value(outlook, head, steps + 1))
        # The small constant puts a legal point of no value before an illegal one.
        value = _visit_value(outlook, p, steps) + onward + 1e-3
        scores[p] = legal[p] * value * _FAR_DISCOUNT**steps
    return np.argsort(-scores, kind="mergesort")


@kernel
def _describe_target(
    move: np.record, graph: Graph, outlook: _Outlook, target: int, steps: int
) -> None:
    """Fill the features of the point that a move reaches in `steps`."""
    point = outlook.points[target]
    degree = graph.first_arc[target + 1] - graph.first_arc[target]
    move.goes_to_point = 1.0
    move.visit_value = _visit_value(outlook, target, steps)
    move.last_chance_stake = point.stake * (point.slack == steps)
    move.surveilled = point.surveilled
    move.staleness = min(1 - point.slack / outlook.tc, 1.0)
    move.resilience_gain = outlook.resilience_gain[target]
    move.rival_nearness = 2 / (2 + max(outlook.rival_arrival[target], 0.0))
    move.branching = (degree - 2) / 3


@kernel
def _describe_points_ahead(
    move: np.record,
    outlook: _Outlook,
    hops_from_target: np.ndarray,
    steps: int,
    near_discounts: np.ndarray,
    far_discounts: np.ndarray,
) -> None:
    """Fill the eight sums over the points that a move brings nearer and that can still be saved."""
    for p in range(len(outlook.points)):
        point = outlook.points[p]
        arrival = steps + hops_from_target[p]
        detour = arrival - outlook.own_arrival[p]
        # A launch of several steps may lose one step on the shortest way to a point.
        if detour > 1 or arrival > point.slack or (detour > 0 and steps == 1):
            continue
        near = near_discounts[arrival]
        far = far_discounts[arrival]
        stale = point.stake * (1 - point.slack / outlook.tc)
        is_first = arrival < outlook.rival_arrival[p]
        move.own_stale_near += stale * near * is_first
        move.contested_stale_near += stale * near * (not is_first)
        move.own_stale_far += stale * far * is_first
        move.squared_stale_far += stale * stale * far / 2
        sole_rescue = point.stake * (outlook.rival_arrival[p] > point.slack + 0.5)
        move.sole_rescue_far += sole_rescue * far
        move.sole_rescue_urgent += sole_rescue * near_discounts[int(point.slack - arrival)]
        resilience_left = point.resilience_left - arrival
        if resilience_left >= 0:
            gain = outlook.resilience_gain[p]
            move.resilience_near += gain * near
            move.resilience_urgent_far += gain * far * (1 - resilience_left / outlook.tr) ** 2
    move.own_stale_near = np.log1p(move.own_stale_near)
    move.contested_stale_near = np.log1p(move.contested_stale_near)
    move.own_stale_far = np.log1p(move.own_stale_far)
    move.squared_stale_far = np.log1p(move.squared_stale_far)
    move.sole_rescue_far = np.log1p(move.sole_rescue_far)
    move.sole_rescue_urgent = np.log1p(move.sole_rescue_urgent)
    move.resilience_near = np.log1p(move.resilience_near)
    move.resilience_urgent_far = np.log1p(move.resilience_urgent_far)
