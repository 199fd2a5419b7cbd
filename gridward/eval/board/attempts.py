"""The database's records of attempts: ownership, activity, seeds and stored actions."""

import sqlite3
import time
import zlib
from collections.abc import Iterator

import numpy as np

from gridward.envs.seeds import derive_seed
from gridward.eval.board.attempt_episodes import AttemptEpisodes
from gridward.eval.board.boards import CONTEST_ROUNDS, board_of
from gridward.eval.board.contest import stored_contest
from gridward.eval.board.rules import BUILT_IN_PARTICIPANT, MAX_ATTEMPT_HOURS, Refusal
from gridward.eval.board.store import SEED_BYTES, as_blob, from_blob

_MAX_ATTEMPT_SECONDS = 3600 * MAX_ATTEMPT_HOURS


def read_attempt(db: sqlite3.Connection, attempt: int) -> sqlite3.Row:
    """The attempt's row, with its entry's `env_id`, `round` and `name`, and `built_in`."""
    return db.execute(
        "SELECT a.*, e.env_id, e.round, e.name, p.name = ? AS built_in FROM attempts a "
        "JOIN entries e ON e.id = a.entry JOIN participants p ON p.id = e.participant "
        "WHERE a.id = ?",
        (BUILT_IN_PARTICIPANT, attempt),
    ).fetchone()


def seeds_of(attempt: sqlite3.Row) -> list[int]:
    """The seed of each of the attempt's episodes, in order."""
    stored = attempt["seeds"]
    if attempt["round"] == "legacy":
        starts = range(0, len(stored), SEED_BYTES)
        return [int.from_bytes(stored[start : start + SEED_BYTES]) for start in starts]
    secret = int.from_bytes(stored)
    return [derive_seed("evaluation", secret, index) for index in range(attempt["episodes"])]


def new_episodes(db: sqlite3.Connection, attempt: sqlite3.Row) -> AttemptEpisodes:
    """The attempt's episodes as they were before its first turn."""
    case = board_of(db, attempt).case
    is_legacy = attempt["round"] == "legacy"
    return AttemptEpisodes(case, seeds_of(attempt), attempt["batch"], realised=is_legacy)


def store_turn(
    db: sqlite3.Connection, attempt: int, turn: int, actions: np.ndarray, seconds: float | None
) -> None:
    """Record the rows of actions that answered a turn, and how long the client took."""
    db.execute(
        "INSERT INTO turns (attempt, turn, decisions, seconds, actions) VALUES (?, ?, ?, ?, ?)",
        (attempt, turn, len(actions), seconds, zlib.compress(as_blob(actions))),
    )


def stored_actions(db: sqlite3.Connection, attempt: int, turn: int) -> np.ndarray | None:
    """The actions that answered a turn, in one flat array, or None if it has not been played."""
    row = db.execute(
        "SELECT actions FROM turns WHERE attempt = ? AND turn = ?", (attempt, turn)
    ).fetchone()
    return None if row is None else from_blob(zlib.decompress(row["actions"]))


def stored_turns(db: sqlite3.Connection, attempt: int, first: int = 0) -> Iterator[np.ndarray]:
    """The actions of each stored turn, from `first` on."""
    turn = first
    while (actions := stored_actions(db, attempt, turn)) is not None:
        yield actions
        turn += 1


def require_owner(db: sqlite3.Connection, participant: int, attempt: int) -> None:
    """Refuse an attempt that does not exist, or that is not this participant's."""
    row = db.execute(
        "SELECT participant FROM attempts a JOIN entries e ON e.id = a.entry WHERE a.id = ?",
        (attempt,),
    ).fetchone()
    if row is None:
        raise Refusal(404, f"There is no attempt {attempt}.")
    if row["participant"] != participant:
        raise Refusal(403, f"Attempt {attempt} is another participant's.")


def touch(db: sqlite3.Connection, attempt: int) -> None:
    """Note that the client was heard from just now, which puts off the attempt's expiry.

    The time is kept in the table `activity`, which has a row for each live attempt.
    """
    db.execute("UPDATE activity SET touched_at = ? WHERE attempt = ?", (time.time(), attempt))


def note_result_sent(db: sqlite3.Connection, attempt: int) -> None:
    """Note that the client is sent a turn. If the attempt is finished, that ends it for good."""
    is_unsent = "id = ? AND state = 'finished' AND resumable"
    # Looking first spares every other turn a wait for the write lock.
    if db.execute(f"SELECT 1 FROM attempts WHERE {is_unsent}", (attempt,)).fetchone():
        db.execute(f"UPDATE attempts SET resumable = FALSE WHERE {is_unsent}", (attempt,))


def is_out_of_time(db: sqlite3.Connection, attempt: sqlite3.Row, timestamp: float) -> bool:
    """Whether the attempt began too long ago, or its contest has closed. Baselines play on."""
    if attempt["built_in"]:
        return False
    if timestamp > attempt["started_at"] + _MAX_ATTEMPT_SECONDS:
        return True
    contest = stored_contest(db) if attempt["round"] in CONTEST_ROUNDS else None
    return contest is not None and contest.phase(timestamp) == "closed"


def can_resume(db: sqlite3.Connection, attempt: sqlite3.Row) -> bool:
    """Whether the attempt has time left, and is live, expired, or finished unknown to its client.

    The last happens if a client is stopped while its last move waits for the controls.
    """
    return attempt["resumable"] and not is_out_of_time(db, attempt, time.time())


def overdue(db: sqlite3.Connection, idle_seconds: float) -> list[int]:
    """The ids of the live attempts that have been idle too long, or are out of time.

    A baseline's is never overdue, since the fallback's cost must not be shown under its name.
    """
    now = time.time()
    found = []
    for attempt_id, touched_at in db.execute("SELECT attempt, touched_at FROM activity").fetchall():
        attempt = read_attempt(db, attempt_id)
        is_idle = touched_at < now - idle_seconds and not attempt["built_in"]
        if is_idle or is_out_of_time(db, attempt, now):
            found.append(attempt_id)
    return found
