"""A board's standings: each entry's score, its gap to the reference, and its ranks.

The baselines and one entry of each participant are *ranked*. One entry beats another only if a
z-test at the 95% level says so. Each therefore has a range of ranks, which it shares with those
that it is tied with.
"""

import sqlite3
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gridward.baselines.lookup import names_of
from gridward.envs.registry import Case, get_task
from gridward.eval.board.boards import BoardSpec
from gridward.eval.board.estimates import UNKNOWN, Estimate, clearly_better, gap_between
from gridward.eval.board.protocol import Board, Standing
from gridward.eval.board.results import Pool, ended, pool, read_attempts
from gridward.eval.board.rules import BUILT_IN_PARTICIPANT

SHOWN_ALIASES = ("rule", "best-rule", "reference", "best-optimiser")


@dataclass
class ScoredEntry:
    """An entry with an attempt that is over.

    Attributes:
        attempts: The rows of all its attempts, live ones included, oldest first.
        pool: Its score over those that are over.
        ranked: Whether it takes a place in the ranking.
    """

    attempts: list[sqlite3.Row]
    pool: Pool
    ranked: bool = True

    @property
    def id(self) -> int:
        return self.attempts[0]["entry"]

    @property
    def name(self) -> str:
        return self.attempts[0]["name"]

    @property
    def participant(self) -> str:
        return self.attempts[0]["participant"]

    @property
    def built_in(self) -> bool:
        return self.participant == BUILT_IN_PARTICIPANT


def read_board(db: sqlite3.Connection, board: BoardSpec) -> Board:
    """Score and rank a board's entries. A final round lists none until it closes."""
    standings = _rank(scored_entries(db, board), board, legacy=False)
    if board.round == "open":
        standings += _rank(_score(db, board.env_id, "legacy"), board, legacy=True)
    # Only a challenge can have a unit of its own, and the other problems need not be set up.
    unit = get_task(board.task).unit if board.preset == "ranked" else board.case.unit
    return Board(
        task=board.task,
        env_id=board.env_id,
        unit=unit,
        entries=standings,
        preset=board.preset,
        parameters=board.parameters,
        round=board.round,
    )


def scored_entries(db: sqlite3.Connection, board: BoardSpec) -> list[ScoredEntry]:
    """A board's entries, best first. A participant's choice is ranked, or else their latest."""
    entries = [] if board.hides_scores else _score(db, board.env_id, board.round)
    by_participant = defaultdict(list)
    for entry in entries:
        if not entry.built_in:
            by_participant[entry.participant].append(entry)
    for own_entries in by_participant.values():
        choice = max(own_entries, key=_precedence)
        for entry in own_entries:
            entry.ranked = entry is choice
    return entries


def _precedence(entry: ScoredEntry) -> tuple[bool, int]:
    latest = ended(entry.attempts)[-1]
    return latest["chosen"], latest["id"]


def _score(db: sqlite3.Connection, env_id: str, round_name: str) -> list[ScoredEntry]:
    by_entry = defaultdict(list)
    for row in read_attempts(db, "env_id = ? AND round = ? AND NOT hidden", env_id, round_name):
        by_entry[row["entry"]].append(row)
    entries = [
        ScoredEntry(rows, pool(db, ended(rows))) for rows in by_entry.values() if ended(rows)
    ]
    return sorted(entries, key=lambda entry: entry.pool.estimate.value)


def _rank(entries: list[ScoredEntry], board: BoardSpec, legacy: bool) -> list[Standing]:
    better = clearly_better([entry.pool.estimate for entry in entries])
    ids = np.array([entry.id for entry in entries])
    is_ranked = np.array([entry.ranked for entry in entries])
    participants = np.array([entry.participant for entry in entries])
    aliases = {
        entry.id: _aliases(board.case).get(entry.name, []) for entry in entries if entry.built_in
    }
    reference = next((entry for entry in entries if "reference" in aliases.get(entry.id, ())), None)

    standings = []
    for position, entry in enumerate(entries):
        # An entry that is not ranked is set against the ranked entries of the other participants.
        rivals = is_ranked & (
            ids != entry.id if entry.ranked else participants != entry.participant
        )
        beaten_by = rivals & better[:, position]
        tied = rivals & ~better[:, position] & ~better[position]
        gap = _gap(entry, reference)
        states = [attempt["state"] for attempt in entry.attempts]
        standings.append(
            Standing(
                **entry.pool.score.model_dump(),
                id=entry.id,
                name=entry.name,
                participant=entry.participant,
                built_in=entry.built_in,
                kind=entry.attempts[0]["kind"],
                attempts=len(states) - states.count("live"),
                abandoned=states.count("abandoned"),
                live=states.count("live"),
                rank=1 + int(beaten_by.sum()),
                worst_rank=1 + int(beaten_by.sum() + tied.sum()),
                tied_with=ids[tied].tolist(),
                ranked=entry.ranked and not legacy,
                legacy=legacy,
                aliases=aliases.get(entry.id, []),
                gap=gap.finite_value,
                gap_ci95=gap.interval,
            )
        )
    return standings


def _gap(entry: ScoredEntry, reference: ScoredEntry | None) -> Estimate:
    if reference is None:
        return UNKNOWN
    if entry is reference:
        return Estimate(0.0, 0.0)
    return gap_between(entry.pool.estimate, reference.pool.estimate)


@lru_cache(maxsize=32)
def _aliases(case: Case) -> dict[str, list[str]]:
    """The aliases that name each of a problem's baselines."""
    named = names_of(case.task, case.problem)
    aliases = defaultdict(list)
    for alias in SHOWN_ALIASES:
        if alias in named:
            aliases[named[alias].name].append(alias)
    return dict(aliases)
