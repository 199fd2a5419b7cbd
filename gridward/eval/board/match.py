"""An attempt's episodes. They follow from its seeds and actions alone, so they can be replayed."""

import sqlite3
from functools import cache
from typing import Any

import numpy as np

from gridward.agents.play import play
from gridward.agents.protocol import Agent
from gridward.baselines.lookup import names_of
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError
from gridward.eval.board.rules import case_of

SEED_BYTES = 16
STORED = np.dtype("<f8")


def read_attempt(db: sqlite3.Connection, attempt: int) -> sqlite3.Row:
    return db.execute(
        "SELECT a.*, e.env_id, e.participant, e.name FROM attempts a "
        "JOIN entries e ON e.id = a.entry WHERE a.id = ?",
        (attempt,),
    ).fetchone()


def seeds_of(attempt: sqlite3.Row) -> list[int]:
    stored = attempt["seeds"]
    return [int.from_bytes(stored[k : k + SEED_BYTES]) for k in range(0, len(stored), SEED_BYTES)]


class Match:
    """`batch` episodes run side by side. When one ends, the next takes its row."""

    def __init__(self, attempt: sqlite3.Row) -> None:
        self.id, self.env_id, self.seeds = attempt["id"], attempt["env_id"], seeds_of(attempt)
        self._begun = min(attempt["batch"], len(self.seeds))
        self.dynamics = case_of(self.env_id).dynamics(self._begun)
        self.dynamics.reset(self.seeds[: self._begun])
        self.rows = self.dynamics.all_rows  # those that await an action
        self._episode = self.rows.copy()
        self.costs = np.zeros(len(self.seeds))
        self.turn = self.illegal_actions = 0

    @property
    def episodes(self) -> list[int]:
        return self._episode[self.rows].tolist()

    @property
    def episodes_done(self) -> int:
        return self._begun - len(self.rows)

    def check(self, actions: list[Any]) -> np.ndarray:
        """A client's actions as rows, if there is one for each episode and all are in the space."""
        if len(actions) != len(self.rows):
            raise GridwardError(
                f"Turn {self.turn} takes {len(self.rows)} actions, not {len(actions)}."
            )
        space = self.dynamics.actions
        for action in actions:
            if {type(n) for n in (action if isinstance(action, list) else [action])} - {int, float}:
                raise space.outside(action)
            space.require_inside(action)
        return space.as_rows(actions, len(actions))

    def play(self, actions: np.ndarray) -> None:
        """Take one turn."""
        for_all_rows = self.dynamics.fallback.copy()
        for_all_rows[self.rows] = actions
        self._step(for_all_rows)
        self.turn += 1

    def catch_up(self, db: sqlite3.Connection) -> None:
        """Play the stored turns that have not been played here."""
        stored = db.execute(
            "SELECT actions FROM turns WHERE attempt = ? AND turn >= ? ORDER BY turn",
            (self.id, self.turn),
        )
        for (actions,) in stored.fetchall():
            self.play(np.frombuffer(actions, STORED).reshape(len(self.rows), -1))

    def play_out(self) -> None:
        """Finish every episode with the task's fallback actions."""
        while len(self.rows):
            self._step(self.dynamics.fallback.copy())

    def rule_costs(self) -> np.ndarray:
        env, rule = _rule(self.env_id)
        return np.array([play(env, rule, seed).cost for seed in self.seeds])

    def _step(self, actions: np.ndarray) -> None:
        dynamics = self.dynamics
        dynamics.step(self.rows, actions)
        ended = self.rows[dynamics.done[self.rows]]
        if len(ended):
            self.costs[self._episode[ended]] = dynamics.cost[ended]
            self.illegal_actions += int(dynamics.illegal[ended].sum())
            seeds = self.seeds[self._begun : self._begun + len(ended)]
            if seeds:
                dynamics.start(ended[: len(seeds)], seeds)
                self._episode[ended[: len(seeds)]] = self._begun + np.arange(len(seeds))
                self._begun += len(seeds)
            self.rows = np.flatnonzero(~dynamics.done)


@cache
def _rule(env_id: str) -> tuple[GridwardEnv, Agent]:
    case = case_of(env_id)
    return GridwardEnv(case), names_of(case.task)["rule"].make(case.problem)
