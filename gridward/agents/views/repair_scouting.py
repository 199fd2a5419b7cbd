"""The features that a learned policy sees in repair with `scouting`.

There is a row for each of the lines that promise the most to the deciding crew or scout. A row
tells what the line brings back and how soon, which other lines could stand in for it, and how much
work and how many other crews are near it.
"""

from typing import NamedTuple

import numpy as np

from gridward.agents.feature_kernels import fill, find_largest, flag, log, squash
from gridward.agents.view import Features, Seen, View
from gridward.compiled import jit, kernel, nonnegative
from gridward.envs.repair.problem import RepairProblem
from gridward.envs.repair.scouting.islands import LINK, contract
from gridward.envs.repair.scouting.state import Terrain
from gridward.envs.repair.scouting.timetable import DEPOT
from gridward.grid.warm.state import Programme, programme_of

_CANDIDATES = 14
_ROW_FEATURES = 36
_STATUS_FEATURES = 12
_SMALL_MW = 0.1
_SMALL_H = 0.1
_LONG_H = 24.0  # This stands for the time of a line or a crew that does not exist.


class _Constants(NamedTuple):
    """What the features need of the problem."""

    team_speed: np.ndarray
    drive_h_per_km: float
    repair_crews: int
    typical_loss_mw: float


class _Lines(NamedTuple):
    """What is worked out once for all of one episode's lines."""

    seen: np.ndarray
    links: np.ndarray  # the islands at each line's ends
    shortfall_mw: np.ndarray  # by island
    dead_island: np.ndarray  # the island that it would feed now, or -1
    need_h: np.ndarray  # the deciding crew's expected time there
    share_mw: np.ndarray  # its gain, shared among the lines that lead into the same island
    share_of_job: np.ndarray  # 1 over the number of those lines, or 0 if it gains nothing
    rival_h: np.ndarray  # when the first of the other repair crews could be there


class ScoutingView(View[RepairProblem]):
    """Scores the most promising lines. Power is measured in the present loss."""

    id = "repair-scouting-v1"
    per_row = 1
    extra = 0
    blind_to = ("escalation",)

    def __init__(self, problem: RepairProblem) -> None:
        super().__init__(problem)
        terrain = Terrain.of(problem)
        self._programme = programme_of(problem.grid)
        self._constants = _Constants(
            team_speed=terrain.team_speed,
            drive_h_per_km=float(terrain.travel_h_per_km[0]),
            repair_crews=problem.crews,
            typical_loss_mw=float(problem.typical_loss_mw),
        )

    @classmethod
    def suits(cls, problem: RepairProblem) -> bool:
        """Only a problem with `scouting` has these observations."""
        return problem.scouting

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        episodes, line_count = mask.shape
        count = min(_CANDIDATES, line_count)
        rows = np.zeros((episodes, count, _ROW_FEATURES), np.float32)
        status = np.empty((episodes, _STATUS_FEATURES), np.float32)
        actions = np.empty((episodes, count), np.int64)
        tables = seen["lines"], seen["crews"], seen["status"]
        links = np.empty(line_count, LINK)
        _describe(self._programme, self._constants, *tables, mask, links, rows, status, actions)
        return Features(rows, status, actions)


@jit(error_model="numpy")
def _describe(
    programme: Programme,
    constants: _Constants,
    seen_lines: np.ndarray,
    seen_crews: np.ndarray,
    seen_status: np.ndarray,
    masks: np.ndarray,
    links: np.ndarray,
    rows: np.ndarray,
    status: np.ndarray,
    actions: np.ndarray,
) -> None:
    """Fill the last three arguments, which are as in `Features`. `rows` is zeroed."""
    promise = np.empty(masks.shape[1])
    for episode, mask in enumerate(masks):
        crews = seen_crews[episode]
        is_scout = False
        for crew in crews:
            is_scout |= crew.deciding * crew.scout > 0
        lines = _survey(programme, constants, seen_lines[episode], crews, links)
        for line in range(len(mask)):
            promise[line] = _promise(lines, line, is_scout) if mask[line] else 0.0
        find_largest(promise, actions[episode])
        now = seen_status[episode]
        _describe_status(constants, lines, crews, now, is_scout, status[episode])
        for place, line in enumerate(actions[episode]):
            if mask[line]:
                share = promise[line] / promise[actions[episode, 0]]
                _describe_line(constants, lines, crews, now, line, share, rows[episode, place])


@jit(error_model="numpy")
def _survey(
    programme: Programme,
    constants: _Constants,
    seen: np.ndarray,
    crews: np.ndarray,
    links: np.ndarray,
) -> _Lines:
    count = len(seen)
    branches = np.empty(count, np.int64)
    out = np.zeros(len(programme.rating_mw), np.bool_)
    for index, line in enumerate(seen):
        branches[index] = line.branch
        out[branches[index]] = line.repaired == 0
    shortfall_mw = contract(programme, out, branches, links)

    dead_island = np.full(count, -1)
    feeders = np.zeros(len(shortfall_mw))
    relievers = 0.0
    for index, link in enumerate(links):
        is_from_dead = shortfall_mw[link.from_node] > shortfall_mw[link.to_node]
        island = link.from_node if is_from_dead else link.to_node
        is_waiting = seen[index].gain_mw > 0 and seen[index].crews == 0
        if link.from_node != link.to_node and shortfall_mw[island] > 0:
            dead_island[index] = island
            feeders[island] += is_waiting
        else:
            relievers += is_waiting

    need_h = np.empty(count)
    share_of_job = np.zeros(count)
    share_mw = np.zeros(count)
    rival_h = np.full(count, _LONG_H)
    for index, line in enumerate(seen):
        need_h[index] = line.inspection_h + line.work_left_h
        if line.gain_mw > 0 and line.crews == 0:
            island = dead_island[index]
            share_of_job[index] = 1 / (feeders[island] if island >= 0 else relievers)
            share_mw[index] = line.gain_mw * share_of_job[index]
        for crew in crews[: constants.repair_crews]:
            if not crew.deciding and not line.repaired:
                rival_h[index] = min(rival_h[index], _arrival_h(constants, seen, crew, line))
    return _Lines(seen, links, shortfall_mw, dead_island, need_h, share_mw, share_of_job, rival_h)


@kernel
def _arrival_h(constants: _Constants, seen: np.ndarray, crew: np.record, line: np.record) -> float:
    """When a repair crew could be at a line, after its present order."""
    east_km = line.east_km
    north_km = line.north_km
    if crew.line != DEPOT:
        east_km -= seen[nonnegative(int(crew.line))].east_km
        north_km -= seen[nonnegative(int(crew.line))].north_km
    return crew.busy_h + np.sqrt(east_km**2 + north_km**2) * constants.drive_h_per_km


@kernel
def _promise(lines: _Lines, index: int, is_scout: bool) -> float:
    """A rough rate of gain. It counts a little of an island that another line will bring back."""
    line = lines.seen[index]
    island = lines.dead_island[index]
    worth_mw = line.gain_mw + 0.1 * line.relief_mw + 1e-6
    worth_mw += 0.15 * lines.shortfall_mw[island] if island >= 0 else 0.0
    worth_mw = np.sqrt(worth_mw)
    if is_scout:
        worth_mw *= 0.1 if line.due_h else 1.0
        return worth_mw / (line.travel_h + line.inspection_h + 0.2 * line.work_left_h + _SMALL_H)
    if line.crews:
        is_in_time = line.inspected and line.due_h > line.travel_h
        return worth_mw * (1.0 if is_in_time else 0.2) / (2 * line.travel_h + 1.5)
    lead_h = max(line.travel_h - lines.rival_h[index], 0.0)
    return worth_mw / (line.travel_h + 0.5 * lines.need_h[index] + lead_h + _SMALL_H)


@kernel
def _describe_status(
    constants: _Constants,
    lines: _Lines,
    crews: np.ndarray,
    now: np.record,
    is_scout: bool,
    status: np.ndarray,
) -> None:
    jobs = 0.0
    work_h = 0.0
    waiting_mwh = 0.0  # until the nearest crew could have finished each waiting line
    due_mwh = 0.0  # until the busy crews finish
    due_mwh_h = 0.0
    for index, line in enumerate(lines.seen):
        jobs += lines.share_of_job[index]
        work_h += lines.share_of_job[index] * lines.need_h[index]
        soonest_h = min(line.travel_h, lines.rival_h[index])
        waiting_mwh += lines.share_mw[index] * (soonest_h + lines.need_h[index])
        if line.crews:
            due_h = line.due_h + (0.0 if line.inspected else line.work_left_h)
            due_mwh += line.gain_mw * due_h
            due_mwh_h += line.gain_mw * due_h * (now.clock_h + due_h / 2)
    busy_h = 0.0
    for crew in crews[: constants.repair_crews]:
        busy_h += crew.busy_h / constants.repair_crews
    typical_mw = constants.typical_loss_mw
    features = (
        flag(is_scout),
        now.clock_h / 10 - 1,
        log(now.loss_mw / typical_mw, 0.005) * 2 + 1,
        now.loss_mw / typical_mw,
        2 * now.assigned_loss_mw / (now.loss_mw + _SMALL_MW) - 1,
        jobs / constants.repair_crews - 1,
        2 * log(jobs / constants.repair_crews, 0.1),
        squash(work_h / constants.repair_crews / 2) - 1,
        squash(busy_h) - 1,
        squash(waiting_mwh / typical_mw),
        squash(due_mwh / typical_mw),
        squash(due_mwh_h / typical_mw / 10),
    )
    fill(status, features)


@kernel
def _describe_line(
    constants: _Constants,
    lines: _Lines,
    crews: np.ndarray,
    now: np.record,
    index: int,
    share_of_best_promise: float,
    row: np.ndarray,
) -> None:
    line = lines.seen[index]
    island = lines.dead_island[index]
    base_mw = (now.loss_mw + _SMALL_MW) / constants.repair_crews
    waiting_mw = (now.assigned_loss_mw + _SMALL_MW) / constants.repair_crews
    is_free = flag(line.crews == 0)
    lead_h = line.travel_h - lines.rival_h[index]
    job_h = line.travel_h + lines.need_h[index] + _SMALL_H

    # Joining a team saves time on its line, and wastes some of the crews' hours.
    team = int(line.crews)
    left_h = max(line.due_h - line.travel_h, 0.0) * line.inspected * (1 - is_free)
    saved_h = left_h * (1 - constants.team_speed[team] / constants.team_speed[team + 1])
    wasted_h = line.travel_h + left_h - (team + 1) * saved_h + 0.01
    team_ratio = line.gain_mw * saved_h / wasted_h / waiting_mw

    substitutes = _substitutes(lines, index)
    near = _neighbourhood(constants, lines, index)
    crowd = 0.0
    for crew in crews[: constants.repair_crews]:
        if not crew.deciding:
            crowd += 1 / (1 + (_arrival_h(constants, lines.seen, crew, line) / 3) ** 2)
    own_features = (
        1.0,
        2 * log(share_of_best_promise, 0.001) + 1,
        is_free,
        flag(line.gain_mw > 0),
        2 * log(line.gain_mw / base_mw, 0.003) + 1,
        is_free * 2 * log(line.gain_mw / base_mw / (job_h + 3 * max(lead_h, 0.0)), 0.001) + 2,
        2 * log(line.relief_mw / base_mw, 0.05) + 2,
        flag(island >= 0),
        squash(lines.shortfall_mw[island] / base_mw) if island >= 0 else 0.0,
        line.inspected,
        flag(line.due_h > 0),
        flag(line.travel_h == 0),
        2 * log(line.travel_h, 0.2),
        line.travel_h / 2,
        line.inspection_h,
        2 * log(line.work_left_h, 0.3) - 1,
        squash(line.work_left_h / 5),
        squash(max(lead_h, 0.0)),
        squash(min(lead_h, 0.0)),
        crowd - 1,
        line.crews / 2,
        squash(saved_h),
        (1 - is_free) * 2 * log(team_ratio / 5, 0.03),
    )
    context_features = (
        squash(substitutes.total),
        squash(substitutes.best_h) - 1.5,
        squash(substitutes.best_h - job_h),
        squash(substitutes.uninspected),
        flag(substitutes.due_h < _LONG_H),
        squash(substitutes.due_h - job_h) * flag(substitutes.due_h < _LONG_H),
        squash(substitutes.behind_mw / base_mw * 2),
        2 * log(near.close_mw / base_mw, 0.05) + 1,
        2 * log(near.wide_mw / base_mw, 0.05),
        2 * log(near.unserved_mw / base_mw, 0.05) + 1,
        squash(near.jobs) - 1,
        squash(near.next_h) - 1,
        2 * log(near.next_rate / base_mw, 0.01) + 2,
    )
    fill(row[: len(own_features)], own_features)
    fill(row[len(own_features) :], context_features)


class _Substitutes(NamedTuple):
    """The other lines that would bring back the same island, or ease congestion as a line does."""

    total: float
    uninspected: float
    best_h: float  # the soonest that any crew could finish one that has no crew
    due_h: float  # the soonest that one with a crew is expected to be repaired
    behind_mw: float  # the load of the dead islands that border on the island


@kernel
def _substitutes(lines: _Lines, index: int) -> _Substitutes:
    island = lines.dead_island[index]
    count = 0.0
    uninspected = 0.0
    behind_mw = 0.0
    best_h = _LONG_H
    due_h = _LONG_H
    for other, line in enumerate(lines.seen):
        link = lines.links[other]
        if other == index or line.repaired:
            continue
        if island < 0:
            if line.relief_mw <= lines.seen[index].relief_mw / 2:
                continue
        elif link.from_node == link.to_node or island not in (link.from_node, link.to_node):
            continue
        elif lines.shortfall_mw[link.from_node + link.to_node - island] > 0:
            behind_mw += lines.shortfall_mw[link.from_node + link.to_node - island]
            continue
        count += 1
        uninspected += 1 - line.inspected
        if line.crews:
            due_h = min(due_h, line.due_h + (0.0 if line.inspected else line.work_left_h))
        else:
            best_h = min(best_h, min(line.travel_h, lines.rival_h[other]) + lines.need_h[other])
    return _Substitutes(count, uninspected, best_h, due_h, behind_mw)


class _Neighbourhood(NamedTuple):
    """The waiting work near a line, other than that on its own island."""

    close_mw: float  # the load within about 40 minutes' drive
    wide_mw: float  # and within about two hours'
    unserved_mw: float  # the part of that which the other crews are far from
    jobs: float  # the number of islands within about two hours' drive
    next_h: float  # the drive to the nearest
    next_rate: float  # the most load per hour that a crew could go on to


@kernel
def _neighbourhood(constants: _Constants, lines: _Lines, index: int) -> _Neighbourhood:
    own = lines.seen[index]
    close_mw = 0.0
    wide_mw = 0.0
    unserved_mw = 0.0
    jobs = 0.0
    next_rate = 0.0
    next_h = _LONG_H
    for other, line in enumerate(lines.seen):
        if not lines.share_mw[other] or lines.dead_island[other] == lines.dead_island[index]:
            continue
        km = np.sqrt((line.east_km - own.east_km) ** 2 + (line.north_km - own.north_km) ** 2)
        drive_h = km * constants.drive_h_per_km
        wide = 1 / (1 + (drive_h / 2) ** 2) ** 2
        close_mw += lines.share_mw[other] / (1 + (drive_h / 0.7) ** 2) ** 2
        wide_mw += lines.share_mw[other] * wide
        unserved_mw += lines.share_mw[other] * wide * min(lines.rival_h[other] / 6, 1.0)
        jobs += lines.share_of_job[other] * wide
        next_h = min(next_h, drive_h)
        next_rate = max(next_rate, line.gain_mw / (drive_h + lines.need_h[other] + _SMALL_H))
    return _Neighbourhood(close_mw, wide_mw, unserved_mw, jobs, next_h, next_rate)
