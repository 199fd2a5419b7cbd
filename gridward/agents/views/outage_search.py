"""The features that a learned policy sees in a search for tripped lines.

There is a row for each of the few patrols and readings that promise the most for their drive. A row
tells what the action gains at once, and how much is left to find around the place where it ends.
"""

from typing import NamedTuple

import numpy as np

from gridward.agents.feature_kernels import fill, find_largest, flag, log, squash
from gridward.agents.view import Features, Seen, View
from gridward.compiled import jit, kernel, nonnegative
from gridward.envs.outage.problem import OutageProblem
from gridward.envs.outage.search.area import Routes

_CANDIDATES = 10
_ROW_FEATURES = 40
_STATUS_FEATURES = 17
# A line counts as near a substation by exp(-drive / reach), for each of these reaches.
_REACHES_MIN = (3.0, 8.0, 20.0, 50.0)
_NEAREST = 0
_NEAR = 1
_FAR = 2
_FARTHEST = 3
# The weight within a reach is summed as it is, and times the east and north of its direction.
_WEIGHT = 0
_EAST = 1
_NORTH = 2
_TYPICAL_ACTION_MIN = 14.0
_LEAST_WEIGHT = 1e-6


class _Constants(NamedTuple):
    """What the features need of the problem."""

    routes: Routes
    nearness: np.ndarray  # by substation and line, and then flat by kind of sum and reach
    ease: np.ndarray  # by substation and action: the factor on its gain, by which it is ranked


class _Remaining(NamedTuple):
    """What is left to find in one episode."""

    gain: np.ndarray  # the expected weight that each action patrols, or whose relays it reads
    weight: float  # of all lines together
    east_km: float  # the centre of that weight
    north_km: float


class SearchView(View[OutageProblem]):
    """Scores the most promising patrols and readings. It knows no place by name."""

    id = "outage-search-v1"
    per_row = 1
    extra = 0

    def __init__(self, problem: OutageProblem) -> None:
        super().__init__(problem)
        routes = problem.routes
        drive_min = routes.minutes - routes.work_min
        area = problem.area
        nearness = np.exp(-drive_min[:, : len(routes.ends), None] / np.array(_REACHES_MIN))
        offset_km = area.middle_km - area.position_km[:, None]
        direction = offset_km / (np.linalg.norm(offset_km, axis=2, keepdims=True) + 0.1)
        sums = [nearness, nearness * direction[..., :1], nearness * direction[..., 1:]]
        self._constants = _Constants(
            routes,
            nearness=np.concatenate(sums, axis=2).astype(np.float32),
            ease=(drive_min + routes.work_min / 8 + 3.0).astype(float) ** -2,
        )

    @classmethod
    def suits(cls, problem: OutageProblem) -> bool:
        """Only a search has these observations."""
        return problem.is_search

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        episodes = len(mask)
        count = min(_CANDIDATES, mask.shape[1])
        rows = np.zeros((episodes, count, _ROW_FEATURES), np.float32)
        status = np.empty((episodes, _STATUS_FEATURES), np.float32)
        actions = np.empty((episodes, count), np.int64)
        tables = seen["lines"], seen["substations"], seen["status"]
        workspace = np.empty((2, mask.shape[1]))
        around = np.empty((2, self._constants.nearness.shape[2]))
        _describe(self._constants, *tables, mask, workspace, around, rows, status, actions)
        return Features(rows, status, actions)


@kernel
def _describe(
    constants: _Constants,
    seen_lines: np.ndarray,
    seen_substations: np.ndarray,
    seen_status: np.ndarray,
    masks: np.ndarray,
    workspace: np.ndarray,
    around: np.ndarray,
    rows: np.ndarray,
    status: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Fill the last three arguments, which are as in `Features`. `rows` is zeroed.

    `workspace` has two rows for the actions. `around` has one for the sums of weight around the
    crew, and one for those around an action's end.
    """
    gain = workspace[0]
    promise = workspace[1]
    for episode, mask in enumerate(masks):
        lines = seen_lines[episode]
        substations = seen_substations[episode]
        crew = seen_status[episode]
        here = nonnegative(int(crew.substation))
        remaining = _sum_up(lines, substations, gain)
        for action in range(len(mask)):
            ranked = (gain[action] + _LEAST_WEIGHT) * constants.ease[here, action]
            promise[action] = ranked if mask[action] else 0.0
        find_largest(promise, actions[episode])
        _sum_around(constants.nearness[here], gain, -1, around[0])
        _describe_status(lines, crew, remaining, around[0], status[episode])
        for place, action in enumerate(actions[episode]):
            if mask[action]:
                row = rows[episode, place]
                end = nonnegative(constants.routes.arrival[here, action])
                _sum_around(constants.nearness[end], gain, action, around[1])
                share = promise[action] / promise[actions[episode, 0]]
                first = _describe_action(constants.routes, lines, crew, gain, action, share, row)
                _describe_end(
                    constants.nearness,
                    substations,
                    crew,
                    remaining,
                    around,
                    action,
                    end,
                    row[first:],
                )


@kernel
def _sum_up(lines: np.ndarray, substations: np.ndarray, gain: np.ndarray) -> _Remaining:
    weight = _LEAST_WEIGHT
    east_km = 0.0
    north_km = 0.0
    for index, line in enumerate(lines):
        gain[index] = line.chance * line.weight
        weight += gain[index]
        east_km += gain[index] * line.east_km
        north_km += gain[index] * line.north_km
    for index, substation in enumerate(substations):
        gain[len(lines) + index] = substation.expected_weight
    return _Remaining(gain, weight, east_km / weight, north_km / weight)


@kernel
def _sum_around(nearness: np.ndarray, gain: np.ndarray, patrolled: int, sums: np.ndarray) -> None:
    """Sum the expected weight around one substation, without the line that has been patrolled."""
    sums[:] = 0.0
    for line in range(len(nearness)):
        if gain[line] > 0 and line != patrolled:
            for index in range(3 * len(_REACHES_MIN)):
                sums[index] += gain[line] * nearness[line, index]


@jit(inline="always")
def _sum(sums: np.ndarray, kind: int, reach: int) -> float:
    return sums[kind * len(_REACHES_MIN) + reach]


@kernel
def _one_sidedness(sums: np.ndarray, reach: int) -> float:
    """This is 0 in the middle of the weight within a reach, and near 1 at its edge."""
    pull = np.sqrt(_sum(sums, _EAST, reach) ** 2 + _sum(sums, _NORTH, reach) ** 2)
    return pull / (_sum(sums, _WEIGHT, reach) + 0.02)


@kernel
def _pull_along(sums: np.ndarray, reach: int, east: float, north: float) -> float:
    """How far the weight within a reach lies ahead in a direction, from -1 to 1."""
    pull = _sum(sums, _EAST, reach) * east + _sum(sums, _NORTH, reach) * north
    return pull / (_sum(sums, _WEIGHT, reach) + 0.02)


@kernel
def _log_weight(sums: np.ndarray, reach: int) -> float:
    return 2 * log(_sum(sums, _WEIGHT, reach), 0.05)


@kernel
def _describe_status(
    lines: np.ndarray,
    crew: np.record,
    remaining: _Remaining,
    around: np.ndarray,
    status: np.ndarray,
) -> None:
    known_weight = 0.0
    unlikely_weight = 0.0
    patrol_min = 0.0
    spread_km = 0.0
    unknown_lines = 0.0
    for index, line in enumerate(lines):
        gain = remaining.gain[index]
        known_weight += gain * line.tripped
        unlikely_weight += gain * (line.chance < 0.2)
        patrol_min += line.chance * line.patrol_min
        spread_km += gain * _from_centre_km(remaining, line)
        unknown_lines += 1 - line.tripped - line.in_service
    actions_left = crew.minutes_left / _TYPICAL_ACTION_MIN
    features = (
        actions_left / 50 - 1,
        log(actions_left, 0.5) - 1.5,
        remaining.weight / 20 - 1,
        log(remaining.weight, 0.5) - 1.5,
        2 * log(remaining.weight / (actions_left + 1)) + 0.7,
        known_weight / 3,
        unlikely_weight / 6 - 1,
        2 * log(patrol_min / (crew.minutes_left + 10)) + 1,
        spread_km / remaining.weight / 8 - 2,
        unknown_lines / 60 - 1.5,
        _from_centre_km(remaining, crew) / 15 - 1,
        _log_weight(around, _NEAREST) / 2,
        _log_weight(around, _NEAR) / 2,
        2 * log(_sum(around, _WEIGHT, _FAR) / remaining.weight) + 1.5,
        4 * _sum(around, _WEIGHT, _FARTHEST) / remaining.weight - 2,
        3 * _one_sidedness(around, _FAR) - 1,
        3 * _one_sidedness(around, _FARTHEST) - 1,
    )
    fill(status, features)


@kernel
def _describe_action(
    routes: Routes,
    lines: np.ndarray,
    crew: np.record,
    gains: np.ndarray,
    action: int,
    share_of_best_promise: float,
    row: np.ndarray,
) -> int:
    """Fill a row's first features, which tell what an action gains at once. Return their number."""
    here = nonnegative(int(crew.substation))
    end = nonnegative(routes.arrival[here, action])
    minutes = np.float64(routes.minutes[here, action])
    work_min = np.float64(routes.work_min[action])
    gain = gains[action]
    is_patrol = action < len(lines)
    chance = lines[action].chance if is_patrol else 0.0
    start = end
    if is_patrol:
        start = nonnegative(routes.ends[action, 0] + routes.ends[action, 1] - end)

    # These are of the lines that meet at the substation where the action ends, but for its own.
    onward_gain = 0.0
    best_onward_gain = 0.0
    tripped_count = 0.0
    unknown_count = 0.0
    doubt = 0.0
    for position in range(routes.degree[end]):
        line = nonnegative(routes.lines_at[end, position])
        if line != action:
            onward_gain += gains[line]
            best_onward_gain = max(best_onward_gain, gains[line])
            tripped_count += lines[line].tripped * (1 - lines[line].patrolled)
            unknown_count += 1 - lines[line].tripped - lines[line].in_service
            doubt += lines[line].chance * (1 - lines[line].chance)

    features = (
        1.0,
        flag(is_patrol),
        2 * log(share_of_best_promise, 1e-4) + 1,
        2 * log(gain, 0.02),
        gain * is_patrol,
        gain * (not is_patrol),
        chance,
        flag(chance > 0.999),
        squash((minutes - work_min) / 2) - 1,
        (minutes - work_min) / 15,
        flag(minutes == work_min),
        squash(work_min / 8) - 0.7,
        2 * log(gain / minutes * _TYPICAL_ACTION_MIN) + 0.5,
        squash(3 * minutes / (crew.minutes_left + 1)),
        squash(onward_gain),
        best_onward_gain,
        tripped_count,
        unknown_count / 2,
        3 * doubt,
        squash(gains[len(lines) + start]),
    )
    fill(row[: len(features)], features)
    return len(features)


@kernel
def _describe_end(
    nearness: np.ndarray,
    substations: np.ndarray,
    crew: np.record,
    remaining: _Remaining,
    around: np.ndarray,
    action: int,
    end: int,
    row: np.ndarray,
) -> None:
    """Fill the features that compare the place where an action ends with the crew's."""
    here = nonnegative(int(crew.substation))
    before = around[0]
    after = around[1]
    east_km = substations[end].east_km - crew.east_km
    north_km = substations[end].north_km - crew.north_km
    length_km = np.sqrt(east_km**2 + north_km**2) + 0.5
    east = east_km / length_km
    north = north_km / length_km
    from_centre_km = _from_centre_km(remaining, substations[end])
    features = (
        _log_weight(after, _NEAREST) / 2,
        _log_weight(after, _NEAR) / 2,
        2 * log(_sum(after, _WEIGHT, _FAR) / remaining.weight) + 1.5,
        2 * (_log_weight(after, _NEAR) - _log_weight(before, _NEAR)),
        5 * (_log_weight(after, _FAR) - _log_weight(before, _FAR)),
        10 * (_log_weight(after, _FARTHEST) - _log_weight(before, _FARTHEST)),
        3 * _one_sidedness(after, _NEAREST) - 1,
        3 * _one_sidedness(after, _NEAR) - 1,
        3 * _one_sidedness(after, _FAR) - 1,
        6 * (_one_sidedness(after, _FAR) - _one_sidedness(before, _FAR)),
        6 * (_one_sidedness(after, _FARTHEST) - _one_sidedness(before, _FARTHEST)),
        3 * _pull_along(before, _NEAR, east, north),
        3 * _pull_along(after, _NEAR, east, north),
        3 * _pull_along(after, _FAR, east, north),
        3 * _pull_along(after, _FARTHEST, east, north),
        squash(_weight_left_behind(nearness, here, end, remaining.gain, action, _NEAREST)),
        squash(_weight_left_behind(nearness, here, end, remaining.gain, action, _NEAR)),
        squash(_weight_left_behind(nearness, here, end, remaining.gain, action, _FAR)),
        from_centre_km / 15 - 1,
        (from_centre_km - _from_centre_km(remaining, crew)) / 4,
    )
    fill(row, features)


@kernel
def _weight_left_behind(
    nearness: np.ndarray, here: int, end: int, gain: np.ndarray, action: int, reach: int
) -> float:
    """The expected weight of the other lines, by how much less near the action makes each."""
    total = 0.0
    for line in range(nearness.shape[1]):
        fall = nearness[here, line, reach] - nearness[end, line, reach]
        total += gain[line] * max(fall, 0.0) * (line != action)
    return total


@kernel
def _from_centre_km(remaining: _Remaining, place: np.record) -> float:
    east_km = place.east_km - remaining.east_km
    north_km = place.north_km - remaining.north_km
    return np.sqrt(east_km**2 + north_km**2)
