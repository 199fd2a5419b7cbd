"""Admitting attempts and keeping track of who owns them. No episode is played here."""

import secrets
import sqlite3
import time

from gridward._version import __version__
from gridward.eval.board.match import SEED_BYTES
from gridward.eval.board.protocol import Start
from gridward.eval.board.rules import LONGEST_HOURS, Refusal, episodes_for, ranked_id
from gridward.eval.board.store import transaction


def admit(db: sqlite3.Connection, participant: int, start: Start, episodes: int | None) -> int:
    """A new attempt with fresh seeds, or the one that this request has begun already."""
    env_id, now = ranked_id(start.task), time.time()
    key = (env_id, participant, start.name)
    with transaction(db):
        db.execute(
            "INSERT OR IGNORE INTO entries (env_id, participant, name, kind) VALUES (?, ?, ?, ?)",
            (*key, start.kind),
        )
        entry, kind = db.execute(
            "SELECT id, kind FROM entries WHERE env_id = ? AND participant = ? AND name = ?", key
        ).fetchone()
        if kind != start.kind:
            raise Refusal(
                409,
                f"Your entry {start.name} is of kind {kind}, not {start.kind}. An entry pools its "
                "attempts, so give another agent another name.",
            )
        repeated = db.execute(
            "SELECT id FROM attempts WHERE entry = ? AND request_id = ?", (entry, start.request_id)
        ).fetchone()
        if repeated:
            return int(repeated["id"])
        (quota,) = db.execute(
            "SELECT quota FROM participants WHERE id = ?", (participant,)
        ).fetchone()
        (used,) = db.execute(
            "SELECT count(*) FROM attempts a JOIN entries e ON e.id = a.entry "
            "WHERE e.env_id = ? AND e.participant = ?",
            (env_id, participant),
        ).fetchone()
        if used >= quota:
            raise Refusal(
                429,
                f"Your quota on {start.task} is spent: {used} of {quota} attempts. Ask the host.",
            )
        seeds = secrets.token_bytes(SEED_BYTES * (episodes or episodes_for(start.task)))
        attempt = db.execute(
            "INSERT INTO attempts (entry, request_id, state, batch, encoding, version, started_at, "
            "seeds) VALUES (?, ?, 'live', ?, ?, ?, ?, ?)",
            (entry, start.request_id, start.batch, start.encoding, __version__, now, seeds),
        ).lastrowid
        db.execute("INSERT INTO activity VALUES (?, ?)", (attempt, now))
    return int(attempt or 0)


def require_owner(db: sqlite3.Connection, participant: int, attempt: int) -> None:
    row = db.execute(
        "SELECT participant FROM attempts a JOIN entries e ON e.id = a.entry WHERE a.id = ?",
        (attempt,),
    ).fetchone()
    if row is None:
        raise Refusal(404, f"There is no attempt {attempt}.")
    if row["participant"] != participant:
        raise Refusal(403, f"Attempt {attempt} is another participant's.")


def touch(db: sqlite3.Connection, attempt: int) -> None:
    """`activity` has a row for each live attempt, apart from its seeds so that this is quick."""
    db.execute("UPDATE activity SET touched_at = ? WHERE attempt = ?", (time.time(), attempt))


def overdue(db: sqlite3.Connection, idle_seconds: float) -> list[int]:
    """The live attempts that have been idle, or alive, for too long."""
    now = time.time()
    rows = db.execute(
        "SELECT attempt FROM activity JOIN attempts ON id = attempt "
        "WHERE touched_at < ? OR started_at < ?",
        (now - idle_seconds, now - 3600 * LONGEST_HOURS),
    )
    return [attempt for (attempt,) in rows]
