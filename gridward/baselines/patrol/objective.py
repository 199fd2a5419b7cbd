"""The local search's objective, which is updated for only the points that a move touches.

A point's smoothed penalty jumps when it is lost, and then grows slowly with the steps by which it
was missed. So the search is drawn towards a point that it nearly covers, and can give up on a
hopeless one. The true loss is kept beside it. Steps count from 0 here.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import count_bits, jit, kernel, lowest_bit, record_dtype

# The columns of `Goal.weights` and the entries of `Goal.allowance`.
SURVEILLANCE = 0
RESILIENCE = 1

_JUMP = 0.25  # the share of a point's weight that missing it by one step costs at once
_NO_MOVE = -1


class Goal(NamedTuple):
    """What the search is to cover. `tc`, `tr`, `k` and `repeat` are the problem's."""

    weights: np.ndarray  # points by 2: what surveillance and resilience are still worth
    allowance: np.ndarray  # The search ends once no more than this weight of each is lost.
    tc: int
    tr: int
    k: int
    repeat: bool
    failure_chance: float = 0.0  # If above 0, a covered point still costs its chance of being lost.
    current_step: int = 0  # No UAV that is still flying can fail at or before this step.


class Penalty(NamedTuple):
    """What a point or a whole plan costs, or a change in that, in units of weight."""

    smoothed: float  # what annealing minimises
    unsurveilled: float  # the true loss of surveillance
    unresilient: float  # the true loss of resilience


_PENALTY = record_dtype([(name, np.float64) for name in Penalty._fields])
_VISIT = record_dtype(
    [
        ("step", np.int64),
        ("uavs", np.int64),  # a bit for each UAV that is there
    ]
)


class Coverage(NamedTuple):
    """A plan's visits and penalties, with room to try one move on it."""

    visits: np.ndarray  # points by steps: a bit for each UAV that is there
    visited_steps: np.ndarray  # points by 64-bit words: a bit for each step that has a visit
    penalty: np.ndarray  # per point
    trial_penalty: np.ndarray  # per point, after the move that is being tried
    touched: np.ndarray  # the points whose visits that move changes
    touched_count: np.ndarray  # one entry: how many of those there are
    touched_by: np.ndarray  # per point: the last move that touched it
    visit_list: np.ndarray  # room to list one point's visits over two periods


@jit()
def weight_lost(goal: Goal, plan: np.ndarray) -> float:
    """The weight that a plan leaves unsurveilled, plus the weight that it leaves not resilient."""
    _, total = evaluate_plan(goal, plan)
    return total.unsurveilled + total.unresilient


@jit()
def evaluate_plan(goal: Goal, plan: np.ndarray) -> tuple[Coverage, Penalty]:
    """Evaluate a plan from scratch, and return its coverage and its total penalty."""
    uav_count, period = plan.shape
    point_count = len(goal.weights)
    coverage = Coverage(
        visits=np.zeros((point_count, period), np.int64),
        visited_steps=np.zeros((point_count, period // 64 + 1), np.int64),
        penalty=np.zeros(point_count, _PENALTY),
        trial_penalty=np.zeros(point_count, _PENALTY),
        touched=np.zeros(point_count, np.int64),
        touched_count=np.zeros(1, np.int64),
        touched_by=np.full(point_count, _NO_MOVE),
        visit_list=np.zeros(2 * period, _VISIT),
    )
    for u in range(uav_count):
        for step in range(period):
            _toggle_visit(coverage, u, step, plan[u, step], _NO_MOVE)
    total = Penalty(0.0, 0.0, 0.0)
    for point in range(point_count):
        penalty = _point_penalty(goal, coverage, point)
        _store(coverage.penalty[point], penalty)
        total = add_penalties(total, penalty)
    return coverage, total


@kernel
def add_penalties(first: Penalty, second: Penalty) -> Penalty:
    return Penalty(
        first.smoothed + second.smoothed,
        first.unsurveilled + second.unsurveilled,
        first.unresilient + second.unresilient,
    )


@kernel
def try_move(
    goal: Goal, coverage: Coverage, u: int, old: np.ndarray, new: np.ndarray, move: int
) -> Penalty:
    """Change UAV u's places from `old` to `new`, and return the change in the total penalty.

    `move` is a number that no earlier move had. Afterwards, either call `accept_move`, or undo the
    move by `replace_visits` from `new` to `old`.
    """
    coverage.touched_count[0] = 0
    replace_visits(coverage, u, old, new, move)
    change = Penalty(0.0, 0.0, 0.0)
    for i in range(coverage.touched_count[0]):
        point = coverage.touched[i]
        before = coverage.penalty[point]
        after = _point_penalty(goal, coverage, point)
        _store(coverage.trial_penalty[point], after)
        difference = Penalty(
            after.smoothed - before.smoothed,
            after.unsurveilled - before.unsurveilled,
            after.unresilient - before.unresilient,
        )
        change = add_penalties(change, difference)
    return change


@kernel
def accept_move(coverage: Coverage) -> None:
    """Keep the penalties that `try_move` found."""
    for i in range(coverage.touched_count[0]):
        point = coverage.touched[i]
        coverage.penalty[point] = coverage.trial_penalty[point]


@kernel
def replace_visits(coverage: Coverage, u: int, old: np.ndarray, new: np.ndarray, move: int) -> None:
    """Replace UAV u's visits to the places `old` by visits to the places `new`."""
    for step in range(len(old)):
        if old[step] != new[step]:
            _toggle_visit(coverage, u, step, old[step], move)
            _toggle_visit(coverage, u, step, new[step], move)


@kernel
def _toggle_visit(coverage: Coverage, u: int, step: int, point: int, move: int) -> None:
    """Add a visit that is absent or remove one that is present, and note the point as touched."""
    if point >= 0:
        before = coverage.visits[point, step]
        coverage.visits[point, step] = before ^ (1 << u)
        is_only_visitor = before == 0 or before == 1 << u
        word = step >> 6
        bit = step & 63
        coverage.visited_steps[point, word] ^= is_only_visitor << bit
        if coverage.touched_by[point] != move:
            coverage.touched_by[point] = move
            coverage.touched[coverage.touched_count[0]] = point
            coverage.touched_count[0] += 1


@kernel
def _store(record: np.record, penalty: Penalty) -> None:
    record["smoothed"] = penalty.smoothed
    record["unsurveilled"] = penalty.unsurveilled
    record["unresilient"] = penalty.unresilient


@kernel
def _point_penalty(goal: Goal, coverage: Coverage, point: int) -> Penalty:
    """Price one point by the steps by which its visits miss their deadlines."""
    period = coverage.visits.shape[1]
    visits = coverage.visit_list
    count = _list_visits(coverage.visited_steps[point], coverage.visits[point], visits)
    listed = count
    previous_step = -1
    end_step = period
    if goal.repeat and count:
        # The visits come again in the next period, and the first gap starts in the one before.
        for i in range(count):
            visits[count + i].step = visits[i].step + period
            visits[count + i].uavs = visits[i].uavs
        listed = 2 * count
        end_step = visits[count - 1].step
        previous_step = end_step - period

    surveillance_delay = 0  # the steps by which the gaps between visits exceed tc, summed
    resilience_delay = 0  # the most steps by which the (k + 1)th UAV is late, up to tc
    for i in range(count):
        step = visits[i].step
        surveillance_delay += max(step - previous_step - goal.tc, 0)
        previous_step = step
        if goal.repeat or step + goal.tr < period:
            visitors = 0
            j = i
            while j < listed and count_bits(visitors | visits[j].uavs) <= goal.k:
                visitors |= visits[j].uavs
                j += 1
            delay = visits[j].step - step - goal.tr if j < listed else goal.tc
            resilience_delay = max(resilience_delay, min(delay, goal.tc))
    surveillance_delay += max(end_step - previous_step - goal.tc, 0)

    risk = _failure_risk(goal, visits, count) if goal.failure_chance else 0.0
    smoothed_surveillance, unsurveilled = _price_delay(
        surveillance_delay, goal.weights[point, SURVEILLANCE], risk, period
    )
    smoothed_resilience, unresilient = _price_delay(
        surveillance_delay + resilience_delay, goal.weights[point, RESILIENCE], risk, period
    )
    return Penalty(smoothed_surveillance + smoothed_resilience, unsurveilled, unresilient)


@kernel
def _list_visits(visited_steps: np.ndarray, uavs_by_step: np.ndarray, visits: np.ndarray) -> int:
    """Write one point's visits into `visits` in order of time, and return their number."""
    count = 0
    for word in range(len(visited_steps)):
        bits = visited_steps[word]
        while bits:
            bit = lowest_bit(bits)
            step = 64 * word + bit
            visits[count].step = step
            visits[count].uavs = uavs_by_step[step]
            count += 1
            bits ^= np.int64(1) << bit
    return count


@kernel
def _price_delay(delay: int, weight: float, risk: float, period: int) -> tuple[float, float]:
    """The smoothed penalty and the expected true loss of a requirement that is `delay` steps late.

    The smoothed share rises from `_JUMP` towards 1, and is half way at an eighth of the period.
    """
    if not delay:
        return weight * risk, weight * risk
    share = _JUMP + (1 - _JUMP) * delay / (delay + period / 8)
    return weight * (share + (1 - share) * risk), weight


@kernel
def _failure_risk(goal: Goal, visits: np.ndarray, count: int) -> float:
    """Roughly the chance that one of a point's UAVs fails before its last visit there."""
    exposed_steps = 0
    later_visitors = 0
    for i in range(count - 1, -1, -1):
        leaving_for_good = visits[i].uavs & ~later_visitors
        exposed_steps += count_bits(leaving_for_good) * max(visits[i].step - goal.current_step, 0)
        later_visitors |= visits[i].uavs
    expected_failures = goal.failure_chance * exposed_steps
    # This is the Padé approximant of 1 - exp(-x).
    return min(expected_failures / (1 + expected_failures / 2), 1.0)
