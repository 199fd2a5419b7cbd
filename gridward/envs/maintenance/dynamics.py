"""A step is a week: the action takes effect at once, and then wear and storms have their turn."""

import numpy as np

from gridward.compiled import jit, kernel, record_dtype
from gridward.envs.dynamics import Dynamics
from gridward.envs.maintenance.problem import (
    FAILED,
    NEW,
    NOTHING,
    RENEWAL,
    STORM_DAMAGED,
    MaintenanceProblem,
)
from gridward.envs.maintenance.scenario import weekly_luck
from gridward.envs.philox import pick

EPISODE = record_dtype([("step", np.int64), ("downtime_cost", float)])
WEEK = record_dtype([("number", np.int64), ("damage_chance", float), ("downtime_cost", float)])
RECORD = record_dtype([("state", np.int8), ("action", np.int8)])
_RENEWAL_COST, _TERMINAL_COST = 5, 6  # rows of the model, after the ageing matrix


class MaintenanceDynamics(Dynamics[MaintenanceProblem]):
    """`history[step, row]` holds each week's opening state and action."""

    def __init__(self, problem: MaintenanceProblem, size: int) -> None:
        super().__init__(problem, size)
        self.episodes = np.zeros(size, EPISODE)
        self.history = np.zeros((problem.weeks + 1, size), RECORD)
        weeks = np.zeros(problem.weeks + 1, WEEK)
        weeks["number"] = (problem.calendar[0] + np.arange(len(weeks))) % 52 + 1
        weeks["damage_chance"][:-1] = problem.damage_chance
        weeks["downtime_cost"][:-1] = problem.downtime_cost
        model = np.vstack([problem.ageing, problem.renewal_cost, problem.terminal_cost])
        self._shown = (
            self.episodes,
            self.history,
            weeks,
            self.seen["asset"],
            self.mask,
            self.fallback,
        )
        self._played = (self.keys, model, self.cost, self.done, *self._shown)

    def begin(self, rows: np.ndarray) -> None:
        _begin(rows, self.problem.initial_state - 1, *self._shown)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        _advance(rows, actions, *self._played)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        counts = _count(rows, self.history)
        return {
            "preventive_actions": counts[0],
            "failures": counts[1],
            "storm_damages": counts[2],
            "downtime_cost": self.episodes["downtime_cost"][rows],
        }


@kernel
def _begin(
    rows: np.ndarray,
    state: int,
    episodes: np.ndarray,
    history: np.ndarray,
    weeks: np.ndarray,
    seen: np.ndarray,
    mask: np.ndarray,
    fallback: np.ndarray,
) -> None:
    for row in rows:
        episodes[row].step, episodes[row].downtime_cost, history[0, row].state = 0, 0.0, state
        _show(row, state, weeks[0], len(weeks) - 1, seen, mask, fallback)


@kernel
def _advance(
    rows: np.ndarray,
    actions: np.ndarray,
    keys: np.ndarray,
    model: np.ndarray,
    cost: np.ndarray,
    done: np.ndarray,
    episodes: np.ndarray,
    history: np.ndarray,
    weeks: np.ndarray,
    seen: np.ndarray,
    mask: np.ndarray,
    fallback: np.ndarray,
) -> None:
    for row in rows:
        step = episodes[row].step
        state, week = history[step, row].state, weeks[step]
        history[step, row].action = actions[row, 0]
        if actions[row, 0] != NOTHING:
            cost[row] += model[_RENEWAL_COST, state]
            state = NEW
        elif state >= FAILED:
            cost[row] += week.downtime_cost
            episodes[row].downtime_cost += week.downtime_cost
        damaged, wear = weekly_luck(keys, row, step, week.damage_chance)
        after = STORM_DAMAGED if damaged else pick(model, state, wear)

        step = episodes[row].step = step + 1
        history[step, row].state = after
        weeks_left = len(weeks) - 1 - step
        if not weeks_left:
            cost[row] += model[_TERMINAL_COST, after]
            done[row] = True
        _show(row, after, weeks[step], weeks_left, seen, mask, fallback)


@jit(inline="always")
def _show(
    row: int,
    state: int,
    week: np.record,
    weeks_left: int,
    seen: np.ndarray,
    mask: np.ndarray,
    fallback: np.ndarray,
) -> None:
    asset = seen[row]
    asset.new, asset.worn, asset.badly_worn = state == 0, state == 1, state == 2
    asset.failed, asset.storm_damaged = state == FAILED, state == STORM_DAMAGED
    asset.week, asset.weeks_left = week.number, weeks_left
    asset.damage_chance, asset.downtime_cost = week.damage_chance, week.downtime_cost
    for action in range(1, 4):
        mask[row, action] = action == RENEWAL[state]
    fallback[row, 0] = RENEWAL[state] if state >= FAILED else NOTHING


@jit()
def _count(rows: np.ndarray, history: np.ndarray) -> np.ndarray:
    """Preventive actions, and arrivals in each of the two failed states."""
    counts = np.zeros((3, len(rows)), dtype=np.int64)
    for step in range(len(history) - 1):
        for i, row in enumerate(rows):
            week, after = history[step, row], history[step + 1, row].state
            fresh = week.action != NOTHING or after != week.state
            counts[0, i] += week.action == RENEWAL[NEW]
            counts[1, i] += fresh and after == FAILED
            counts[2, i] += fresh and after == STORM_DAMAGED
    return counts
