"""`verify`: every stored cost, worked out again from seeds and actions."""

import sqlite3
from dataclasses import dataclass

import numpy as np

from gridward.eval.board.match import STORED, Match, read_attempt
from gridward.eval.board.store import opened
from gridward.files import PathLike
from gridward.progress import progress_bar

_TOLERANCE = 1e-6  # relative; processors round differently


@dataclass(frozen=True)
class Audit:
    """How many attempts and episodes were replayed, and a sentence per attempt that differs."""

    attempts: int
    episodes: int
    faults: list[str]


def verify(db: PathLike, *, progress: bool = False) -> Audit:
    """Replay each attempt that is over, and the rule beside it. Scores follow from these costs."""
    faults, episodes = [], 0
    with opened(db) as board:
        over = board.execute("SELECT id FROM attempts WHERE state != 'live' ORDER BY id").fetchall()
        with progress_bar(len(over), progress) as show:
            for done, (number,) in enumerate(over, 1):
                attempt = read_attempt(board, number)
                try:
                    episodes += _replay(board, attempt)
                except (TypeError, ValueError) as error:
                    faults.append(
                        f"Attempt {number} of {attempt['name']} on {attempt['env_id']}: {error}"
                    )
                show(done, "Replaying")
    return Audit(len(over), episodes, faults)


def _replay(db: sqlite3.Connection, attempt: sqlite3.Row) -> int:
    """The number of its episodes. Raises ValueError where the record does not hold."""
    match = Match(attempt)
    try:
        match.catch_up(db)
    except ValueError:
        raise ValueError(f"the actions of turn {match.turn} do not fit its episodes.") from None
    if bool(len(match.rows)) != (attempt["state"] == "abandoned"):
        raise ValueError(f"its actions do not leave it {attempt['state']}.")
    match.play_out()
    for whose, name, replayed in (
        ("its", "costs", match.costs),
        ("the rule's", "rule_costs", match.rule_costs()),
    ):
        stored = np.frombuffer(attempt[name], STORED)
        if len(stored) != len(replayed):
            raise ValueError(f"{len(stored)} of {whose} costs are stored, not {len(replayed)}.")
        wrong = np.flatnonzero(~np.isclose(stored, replayed, rtol=_TOLERANCE, atol=_TOLERANCE))
        if len(wrong):
            k = wrong[0]
            raise ValueError(
                f"{whose} cost in episode {k} is stored as {stored[k]:.9g}, and replays as "
                f"{replayed[k]:.9g}."
            )
    if match.illegal_actions != attempt["illegal_actions"]:
        raise ValueError(
            f"{attempt['illegal_actions']} illegal actions are stored, and it replays with "
            f"{match.illegal_actions}."
        )
    return len(match.seeds)
