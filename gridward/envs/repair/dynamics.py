"""Crews, clock and cost.

A step is one decision by a free crew. Action 2k sends it to line k's from end, and 2k + 1 to the
to end. The last action waits for the next ground survey to finish. Time then runs until a crew is
free again, or to the end of the last repair once every line has a crew.
"""

from typing import Any

import numpy as np

from gridward.compiled import jit, record_dtype
from gridward.envs.dynamics import Dynamics
from gridward.envs.repair.losses import Losses
from gridward.envs.repair.problem import MOST_COMPONENTS, RepairProblem
from gridward.envs.repair.scenario import Scenario, draw_damage
from gridward.envs.repair.survey import importance_order, schedule_survey

NOBODY = -1

EPISODE = record_dtype(
    [
        ("clock_h", float),
        ("repaired", np.int64),  # a bit per line
        ("crew", np.int64),  # the one that decides next
        ("loss_mw", float),
        ("initial_loss_mw", float),
    ]
)
LINE = record_dtype(
    [
        ("branch", np.int64),
        ("from_bus", np.int64),
        ("to_bus", np.int64),
        ("survey_start_h", float),
        ("survey_end_h", float),
        ("drive_h", float),  # along the line, between its components
        ("repair_h", float),  # the drive included
        ("crew", np.int64),
        ("sent_h", float),
        ("arrived_h", float),
        ("start_h", float),
        ("finish_h", float),
        ("loss_after_mw", float),
    ]
)
COMPONENT = record_dtype(
    [("position", float), ("reported_h", float), ("expected_h", float), ("true_h", float)]
)
CREW = record_dtype([("bus", np.int64), ("line", np.int64), ("free_h", float)])


class RepairDynamics(Dynamics[RepairProblem]):
    """Lines are held in order of importance, which is the order of the observation's rows."""

    def __init__(self, problem: RepairProblem, size: int) -> None:
        super().__init__(problem, size)
        self.episodes = np.zeros(size, EPISODE)
        self.lines = np.zeros((size, problem.lines), LINE)
        self.components = np.zeros(
            (*self.lines.shape, MOST_COMPONENTS[problem.severity]), COMPONENT
        )
        self.crews = np.zeros((size, problem.crews), CREW)
        self._branches = np.zeros(self.lines.shape, dtype=np.int64)
        self._losses = Losses.of(problem)
        # The survey is ranked under plain DC flow, so that a seed is one storm under any model.
        plain = problem.flow == "dc" and not problem.switching
        self._ranking = self._losses if plain else Losses(problem, "dc", switching=False)

    def begin(self, rows: np.ndarray) -> None:
        problem = self.problem
        damages = [draw_damage(problem, self.random(row)) for row in rows]
        orders = importance_order(self._ranking, np.array([damage.branch for damage in damages]))
        for row, damage, order in zip(rows, damages, orders, strict=True):
            lines, components = self.lines[row], self.components[row]
            branch = self._branches[row] = lines["branch"] = damage.branch[order]
            for name in COMPONENT.names or ():
                components[name] = getattr(damage, name)[order]
            lines["from_bus"], lines["to_bus"] = problem.ends[branch].T
            lines["drive_h"] = problem.length_km[branch] / problem.line_speed_kmh
            lines["repair_h"] = lines["drive_h"] + components["true_h"].sum(axis=1)
            lines["crew"] = NOBODY
            survey_h = problem.length_km / problem.survey_speed_kmh
            schedule_survey(
                lines, problem.survey_crews, problem.depot_bus, problem.road_h, survey_h
            )
        self.crews[rows] = (problem.depot_bus, NOBODY, 0.0)
        self.episodes[rows] = 0
        self._publish(rows)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        state = (self.episodes, self.lines, self.crews)
        _dispatch(rows, actions, *state, self.problem.road_h)
        moving = rows
        while len(moving := _run_clock(moving, *state, self.cost, self.done)):
            repaired = self.episodes["repaired"][moving, None]
            loss_mw = self._losses.each_loss_mw(self._branches[moving], repaired)
            _record_loss(moving, loss_mw, self.episodes, self.lines)
        self._publish(rows)

    def caches(self) -> tuple[Any, ...]:
        return self._losses.delivery, self._ranking.delivery

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        lines, episodes = self.lines[rows], self.episodes[rows]
        travel_h = (lines["arrived_h"] - lines["sent_h"]).sum(axis=1)
        busy_h = travel_h + lines["repair_h"].sum(axis=1)
        on_duty_h = sum(
            (lines["finish_h"] * (lines["crew"] == crew)).max(axis=1)
            for crew in range(self.problem.crews)
        )
        return {
            "initial_loss_mw": episodes["initial_loss_mw"],
            "finish_h": episodes["clock_h"],
            "survey_end_h": lines["survey_end_h"].max(axis=1),
            "travel_h": travel_h,
            "waiting_h": np.maximum(on_duty_h - busy_h, 0.0),
        }

    def scenario(self, row: int) -> Scenario:
        lines = self.lines[row]
        return Scenario(lines["repair_h"].copy(), lines["survey_end_h"].copy())

    def _publish(self, rows: np.ndarray) -> None:
        sets = _present_and_next(rows, self.episodes, self.lines)
        loss_mw = self._losses.each_loss_mw(self._branches[rows], sets)
        state = (self.episodes, self.lines, self.crews, self.problem.road_h)
        seen = (self.seen["status"], self.seen["lines"], self.seen["crews"])
        _observe(rows, loss_mw, *state, self.components, *seen)
        _offer(rows, *state, self.mask, self.fallback)


@jit()
def _dispatch(
    rows: np.ndarray,
    actions: np.ndarray,
    episodes: np.ndarray,
    lines: np.ndarray,
    crews: np.ndarray,
    road_h: np.ndarray,
) -> None:
    for row in rows:
        episode = episodes[row]
        crew = crews[row, episode.crew]
        k, backwards = divmod(actions[row, 0], 2)
        if k == lines.shape[1]:
            crew.free_h = _next_survey_end_h(lines[row], episode.clock_h)
            continue
        line = lines[row, k]
        near, far = (line.to_bus, line.from_bus) if backwards else (line.from_bus, line.to_bus)
        line.crew, line.sent_h = episode.crew, episode.clock_h
        line.arrived_h = episode.clock_h + road_h[crew.bus, near]
        line.start_h = max(line.arrived_h, line.survey_end_h)  # Eq. 10
        line.finish_h = line.start_h + line.repair_h
        crew.bus, crew.line, crew.free_h = far, k, line.finish_h


@jit()
def _run_clock(
    rows: np.ndarray,
    episodes: np.ndarray,
    lines: np.ndarray,
    crews: np.ndarray,
    cost: np.ndarray,
    done: np.ndarray,
) -> np.ndarray:
    """Run to the next decision, but stop at a finished repair. Returns the rows that so stopped."""
    stopped = np.zeros(len(rows), dtype=np.bool_)
    for i, row in enumerate(rows):
        episode = episodes[row]
        any_waiting = False
        for line in lines[row]:
            any_waiting |= line.crew == NOBODY
        first, first_h = NOBODY, np.inf
        for c, crew in enumerate(crews[row]):
            # At one instant, repairs finish before anyone decides.
            finishing = crew.line != NOBODY
            sooner = crew.free_h <= first_h if finishing else crew.free_h < first_h
            if sooner and (finishing or any_waiting):
                first, first_h = c, crew.free_h
        if first == NOBODY:
            done[row] = True
            continue
        cost[row] += episode.loss_mw * (first_h - episode.clock_h)  # Eq. 2
        episode.clock_h, episode.crew = first_h, first
        crew = crews[row, first]
        if crew.line != NOBODY:
            episode.repaired |= 1 << crew.line
            crew.line, stopped[i] = NOBODY, True
    return rows[stopped]


@jit()
def _record_loss(
    rows: np.ndarray, loss_mw: np.ndarray, episodes: np.ndarray, lines: np.ndarray
) -> None:
    for i, row in enumerate(rows):
        episodes[row].loss_mw = loss_mw[i, 0]
        for line in lines[row]:
            if line.crew != NOBODY and line.finish_h == episodes[row].clock_h:
                line.loss_after_mw = loss_mw[i, 0]


@jit()
def _present_and_next(rows: np.ndarray, episodes: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Per row: the repaired set, that plus the jobs in hand, and that again plus each line."""
    sets = np.empty((len(rows), lines.shape[1] + 2), dtype=np.int64)
    for i, row in enumerate(rows):
        promised = 0
        for k, line in enumerate(lines[row]):
            promised |= (line.crew != NOBODY) << k
        sets[i, 0], sets[i, 1] = episodes[row].repaired, promised
        for k in range(lines.shape[1]):
            sets[i, 2 + k] = promised | 1 << k
    return sets


@jit()
def _observe(
    rows: np.ndarray,
    loss_mw: np.ndarray,
    episodes: np.ndarray,
    lines: np.ndarray,
    crews: np.ndarray,
    road_h: np.ndarray,
    components: np.ndarray,
    seen_status: np.ndarray,
    seen_lines: np.ndarray,
    seen_crews: np.ndarray,
) -> None:
    for i, row in enumerate(rows):
        episode = episodes[row]
        clock_h, here = episode.clock_h, crews[row, episode.crew].bus
        seen_status[row].clock_h = clock_h
        seen_status[row].loss_mw = episode.loss_mw = loss_mw[i, 0]
        if not episode.repaired:
            episode.initial_loss_mw = episode.loss_mw

        for k, line in enumerate(lines[row]):
            seen = seen_lines[row, k]
            surveyed = _share_surveyed(line, clock_h)
            estimate_h = expected_h = line.drive_h  # Eq. 3
            for part in components[row, k]:
                inspected = part.position < surveyed
                estimate_h += part.true_h if inspected else part.reported_h
                expected_h += part.true_h if inspected else part.expected_h
            repaired = episode.repaired >> k & 1
            pending = 1 - repaired
            seen.branch, seen.waiting, seen.repaired = line.branch, line.crew == NOBODY, repaired
            seen.gain_mw = loss_mw[i, 1] - loss_mw[i, 2 + k]
            seen.estimate_h, seen.expected_h = estimate_h * pending, expected_h * pending
            seen.surveyed, seen.survey_left_h = surveyed, max(line.survey_end_h - clock_h, 0.0)
            seen.road_from_h = road_h[here, line.from_bus] * pending
            seen.road_to_h = road_h[here, line.to_bus] * pending

        for c, crew in enumerate(crews[row]):
            seen, free_h = seen_crews[row, c], crew.free_h
            if crew.line != NOBODY and lines[row, crew.line].survey_end_h > clock_h:
                free_h = lines[row, crew.line].start_h + seen_lines[row, crew.line].expected_h
            seen.deciding, seen.bus, seen.line = c == episode.crew, crew.bus, crew.line
            seen.busy_h = max(free_h - clock_h, 0.0)


@jit()
def _offer(
    rows: np.ndarray,
    episodes: np.ndarray,
    lines: np.ndarray,
    crews: np.ndarray,
    road_h: np.ndarray,
    mask: np.ndarray,
    fallback: np.ndarray,
) -> None:
    """Set the mask, and the fallback: the most important waiting line, from its nearer end."""
    wait = 2 * lines.shape[1]
    for row in rows:
        here = crews[row, episodes[row].crew].bus
        fallback[row, 0] = wait
        for k in range(lines.shape[1] - 1, -1, -1):
            line = lines[row, k]
            mask[row, 2 * k] = mask[row, 2 * k + 1] = line.crew == NOBODY
            if line.crew == NOBODY:
                fallback[row, 0] = 2 * k + (road_h[here, line.to_bus] < road_h[here, line.from_bus])
        surveying = _next_survey_end_h(lines[row], episodes[row].clock_h) < np.inf
        mask[row, wait] = surveying or fallback[row, 0] == wait


@jit()
def _next_survey_end_h(lines: np.ndarray, clock_h: float) -> float:
    soonest = np.inf
    for line in lines:
        if line.survey_end_h > clock_h:
            soonest = min(soonest, line.survey_end_h)
    return soonest


@jit()
def _share_surveyed(line: np.record, clock_h: float) -> float:
    if clock_h >= line.survey_end_h:
        return 1.0
    if clock_h <= line.survey_start_h:
        return 0.0
    return (clock_h - line.survey_start_h) / (line.survey_end_h - line.survey_start_h)
