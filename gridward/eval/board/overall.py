"""The overall ranking across tasks, and its export as CSV.

A participant's overall score is the weighted mean of their ranked entries' scores. A task that they
have not entered counts as twice the rule's cost. So does any worse score, so that entering a task
never does harm, and one failure cannot swamp the other tasks.
"""

import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridward.eval.board.boards import BoardSpec, current_boards
from gridward.eval.board.estimates import Estimate, clearly_better, stack_shared_errors
from gridward.eval.board.results import end_attempts_out_of_time
from gridward.eval.board.standings import ScoredEntry, scored_entries
from gridward.eval.board.store import check_output, open_board
from gridward.files import PathLike, write_csv

_WORST = Estimate(2.0, 0.0)


class OverallStanding(NamedTuple):
    """One participant's place over all tasks."""

    participant: str
    rank: int
    worst_rank: int
    estimate: Estimate
    entries: list[ScoredEntry | None]  # Their ranked entry on each of the deciding boards.


def deciding_boards(db: sqlite3.Connection) -> list[BoardSpec]:
    """The final boards once their scores are public, and until then the others."""
    boards = current_boards(db)
    finals = [board for board in boards if board.round == "final" and not board.hides_scores]
    return finals or [board for board in boards if board.round != "final"]


def overall_standings(db: sqlite3.Connection, boards: list[BoardSpec]) -> list[OverallStanding]:
    """Rank everyone who has an entry on one of the boards, best first."""
    by_board = [
        {entry.participant: entry for entry in scored_entries(db, board) if _counts(entry)}
        for board in boards
    ]
    participants = sorted(set().union(*by_board))
    entries = [[ranked.get(name) for ranked in by_board] for name in participants]
    weights = np.array([board.weight for board in boards])
    estimates = _weighted_means(entries, weights / weights.sum())
    better = clearly_better(estimates)
    standings = [
        OverallStanding(
            participant=name,
            rank=1 + int(better[:, row].sum()),
            worst_rank=len(participants) - int(better[row].sum()),
            estimate=estimates[row],
            entries=entries[row],
        )
        for row, name in enumerate(participants)
    ]
    return sorted(standings, key=lambda standing: standing.estimate.value)


def _counts(entry: ScoredEntry) -> bool:
    return entry.ranked and not entry.built_in


def _weighted_means(entries: list[list[ScoredEntry | None]], weights: np.ndarray) -> list[Estimate]:
    """Average each participant's row of entries. The boards' errors are independent."""
    if not entries:
        return []
    scores = [[_capped(entry) for entry in row] for row in entries]
    values = np.array([[score.value for score in row] for row in scores]) @ weights
    own_errors = np.array([[score.own_error for score in row] for row in scores]) * weights
    by_board = zip(weights, zip(*scores, strict=True), strict=True)
    shared = np.hstack([weight * stack_shared_errors(column) for weight, column in by_board])
    return list(map(Estimate, values.tolist(), np.linalg.norm(own_errors, axis=1).tolist(), shared))


def _capped(entry: ScoredEntry | None) -> Estimate:
    return entry.pool.estimate if entry and entry.pool.estimate.value < _WORST.value else _WORST


def standings_table(db: sqlite3.Connection) -> list[Sequence[object]]:
    """The overall ranking, with each participant's entry and score on every deciding board."""
    boards = deciding_boards(db)
    header = ["rank", "worst_rank", "participant", "overall", "overall_low", "overall_high"]
    for board in boards:
        header += [f"{board.name} entry", f"{board.name} score"]
    rows = []
    for standing in overall_standings(db, boards):
        row: list[object] = [standing.rank, standing.worst_rank, standing.participant]
        row += [standing.estimate.value, *(standing.estimate.interval or ("", ""))]
        for entry in standing.entries:
            row += [entry.name, entry.pool.score.score] if entry else ["", ""]
        rows.append(row)
    return [header, *rows]


def export_standings(db: PathLike, out: PathLike, *, overwrite: bool = False) -> None:
    """Write the overall ranking as CSV, with a row for each participant who has a score.

    It is of the final round once that has closed, and until then of the practice round.

    Args:
        db: The board's SQLite file.
        out: The file to write.
        overwrite: Whether `out` may be replaced if it exists.

    Raises:
        GridwardError: If `db` is not a board, or `out` cannot be written, or exists and
            `overwrite` is false.
    """
    check_output(db, out, overwrite)
    with open_board(db) as database:
        end_attempts_out_of_time(database)
        database.execute("BEGIN")
        write_csv(Path(out), standings_table(database))
