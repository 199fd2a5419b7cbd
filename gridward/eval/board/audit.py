"""`verify`, which works out every stored cost again from the stored seeds and actions."""

import sqlite3
from dataclasses import dataclass

import numpy as np

from gridward.eval.board.attempt_episodes import AttemptEpisodes
from gridward.eval.board.attempts import read_attempt
from gridward.eval.board.store import STORED_FLOAT, open_board
from gridward.files import PathLike
from gridward.progress import progress_bar

_TOLERANCE = 1e-6  # Both relative and absolute. It allows for processors that round differently.


@dataclass(frozen=True)
class Audit:
    """What `verify` found.

    Attributes:
        attempts: How many attempts were replayed.
        episodes: How many episodes the attempts without a fault hold.
        faults: A sentence for each attempt whose record differs from its replay.
    """

    attempts: int
    episodes: int
    faults: list[str]


def verify(db: PathLike, *, progress: bool = False) -> Audit:
    """Replay every attempt that is over, and the rule beside it, and check the stored costs.

    Scores are computed from these costs, so this confirms them too. The board may be served
    meanwhile.

    Args:
        db: The board's SQLite file.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The audit, whose `faults` are empty if every record holds.

    Raises:
        GridwardError: If `db` is not a board that this Gridward can read.
    """
    faults = []
    episodes = 0
    with open_board(db) as database:
        ended = database.execute(
            "SELECT id FROM attempts WHERE state != 'live' ORDER BY id"
        ).fetchall()
        with progress_bar(len(ended), progress) as show_progress:
            for done, (attempt_id,) in enumerate(ended, 1):
                attempt = read_attempt(database, attempt_id)
                try:
                    episodes += _check_attempt(database, attempt)
                except (TypeError, ValueError) as error:
                    faults.append(
                        f"Attempt {attempt_id} of {attempt['name']} on {attempt['env_id']}: {error}"
                    )
                show_progress(done, "Replaying")
    return Audit(attempts=len(ended), episodes=episodes, faults=faults)


def _check_attempt(db: sqlite3.Connection, attempt: sqlite3.Row) -> int:
    """Replay one attempt, and return its number of episodes.

    Raises:
        ValueError: If the record differs from the replay.
    """
    replay = AttemptEpisodes(attempt)
    try:
        replay.replay_stored_turns(db)
    except ValueError:
        raise ValueError(f"the actions of turn {replay.turn} do not fit its episodes.") from None
    replayed_state = "finished" if replay.all_done else "abandoned"
    if replayed_state != attempt["state"]:
        raise ValueError(f"its actions do not leave it {attempt['state']}.")
    replay.finish_with_fallback()
    rule_costs = replay.rule_costs()
    _check_costs("its", attempt["costs"], replay.costs)
    _check_costs("the rule's", attempt["rule_costs"], rule_costs)
    if replay.illegal_actions != attempt["illegal_actions"]:
        raise ValueError(
            f"{attempt['illegal_actions']} illegal actions are stored, and it replays with "
            f"{replay.illegal_actions}."
        )
    return len(replay.seeds)


def _check_costs(whose: str, blob: bytes, replayed: np.ndarray) -> None:
    """Raise `ValueError` at the first episode whose stored cost is not the replayed one."""
    stored = np.frombuffer(blob, STORED_FLOAT)
    if len(stored) != len(replayed):
        raise ValueError(f"{len(stored)} of {whose} costs are stored, not {len(replayed)}.")
    wrong = np.flatnonzero(~np.isclose(stored, replayed, rtol=_TOLERANCE, atol=_TOLERANCE))
    if len(wrong):
        episode = wrong[0]
        raise ValueError(
            f"{whose} cost in episode {episode} is stored as {stored[episode]:.9g}, and replays as "
            f"{replayed[episode]:.9g}."
        )
