"""Scores, their intervals, and ranks."""

import sqlite3
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gridward.eval.board.match import STORED
from gridward.eval.board.participants import BUILT_IN
from gridward.eval.board.protocol import Board, Score, Standing
from gridward.eval.board.rules import Z95, task_of

_ROUNDING = 1e-9  # scores this close are the same, even without any spread


class Pooled:
    """The episodes of some attempts that are over, taken together."""

    def __init__(self, attempts: Sequence[sqlite3.Row]) -> None:
        self._attempts = attempts
        self.costs, self.rule_costs = (
            np.frombuffer(b"".join(attempt[name] for attempt in attempts), STORED)
            for name in ("costs", "rule_costs")
        )
        self.ratio, self.error = ratio_and_error(self.costs, self.rule_costs)

    def score(self) -> Score:
        decisions, seconds, illegal = (
            sum(attempt[name] for attempt in self._attempts)
            for name in ("timed_decisions", "seconds", "illegal_actions")
        )
        ends = (self.ratio - Z95 * self.error, self.ratio + Z95 * self.error)
        return Score(
            episodes=len(self.costs),
            cost=self.costs.mean(),
            rule_cost=self.rule_costs.mean(),
            score=self.ratio if np.isfinite(self.ratio) else None,
            score_ci95=ends if np.isfinite(self.error) else None,
            ms_per_decision=1e3 * seconds / decisions if decisions else None,
            illegal_actions=illegal,
        )


def ratio_and_error(costs: np.ndarray, rule_costs: np.ndarray) -> tuple[float, float]:
    """The ratio of the means and its paired standard error, by the delta method.

    Either is infinite where the episodes are too few to give it.
    """
    if rule_costs.sum() <= 0:
        return np.inf, np.inf
    ratio = float(costs.sum() / rule_costs.sum())
    if len(costs) < 2:
        return ratio, np.inf
    spread = (costs - ratio * rule_costs).std(ddof=1) / rule_costs.mean()
    return ratio, float(spread / len(costs) ** 0.5)


def clearly_better(ratios: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Whether each row's entry beats each column's at the 95% level. They share no episodes."""
    margin = Z95 * np.hypot.outer(errors, errors) + _ROUNDING
    return ratios[:, None] + margin < ratios


def attempts_of(db: sqlite3.Connection, env_id: str) -> dict[int, list[sqlite3.Row]]:
    """A board's attempts by entry, without their seeds."""
    rows = db.execute(
        "SELECT entry, a.id, state, started_at, illegal_actions, timed_decisions, seconds, costs, "
        "rule_costs, e.name, kind, p.name AS participant FROM attempts a "
        "JOIN entries e ON e.id = a.entry JOIN participants p ON p.id = e.participant "
        "WHERE env_id = ? ORDER BY a.id",
        (env_id,),
    )
    by_entry = defaultdict(list)
    for row in rows:
        by_entry[row["entry"]].append(row)
    return by_entry


def read_board(db: sqlite3.Connection, env_id: str) -> Board:
    by_entry = attempts_of(db, env_id)
    pools = {
        entry: Pooled(over)
        for entry, attempts in by_entry.items()
        if (over := [attempt for attempt in attempts if attempt["state"] != "live"])
    }
    order = sorted(pools, key=lambda entry: pools[entry].ratio)
    better = clearly_better(
        np.array([pools[entry].ratio for entry in order]),
        np.array([pools[entry].error for entry in order]),
    )
    entries = []
    for k, entry in enumerate(order):
        first, states = by_entry[entry][0], [attempt["state"] for attempt in by_entry[entry]]
        entries.append(
            Standing(
                **pools[entry].score().model_dump(),
                id=entry,
                name=first["name"],
                participant=first["participant"],
                built_in=first["participant"] == BUILT_IN,
                kind=first["kind"],
                attempts=len(states) - states.count("live"),
                abandoned=states.count("abandoned"),
                live=states.count("live"),
                rank=1 + int(better[:, k].sum()),
                worst_rank=len(order) - int(better[k].sum()),
                tied_with=[order[j] for j in np.flatnonzero(~(better[k] | better[:, k])) if j != k],
            )
        )
    task = task_of(env_id)
    return Board(task=task.name, env_id=env_id, unit=task.unit, entries=entries)
