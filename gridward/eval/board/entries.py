"""Choosing which of a participant's entries is ranked, and hiding an entry."""

import sqlite3

from gridward.errors import GridwardError, require_range, unknown
from gridward.eval.board.boards import BoardSpec, board_for, board_of
from gridward.eval.board.protocol import EntryName, Standing
from gridward.eval.board.rules import Refusal
from gridward.eval.board.standings import read_board
from gridward.eval.board.store import MAX_ROW_ID, open_board
from gridward.files import PathLike


def choose_entry(db: sqlite3.Connection, participant: int, choice: EntryName) -> Standing:
    """Rank this entry of the participant's from now on, and return its standing."""
    board = board_for(db, choice.task, choice.preset)
    if board.is_closed:
        raise Refusal(403, "The contest has closed, so its ranking can no longer change.")
    key = (board.env_id, board.round, participant)
    own = "env_id = ? AND round = ? AND participant = ?"
    scored = "id IN (SELECT entry FROM attempts WHERE state != 'live')"
    rows = db.execute(f"SELECT name, id FROM entries WHERE {own} AND NOT hidden AND {scored}", key)
    ids = dict(rows.fetchall())
    if not ids:
        raise Refusal(404, f"You have no entry with a score on {board.task}.")
    if choice.name not in ids:
        raise Refusal(404, str(unknown("entry", choice.name, ids)))
    db.execute(f"UPDATE entries SET chosen = (id = ?) WHERE {own}", (ids[choice.name], *key))
    return next(entry for entry in read_board(db, board).entries if entry.id == ids[choice.name])


def hide_entry(db: PathLike, entry: int, *, hidden: bool = True) -> str:
    """Take an entry off the pages and out of every ranking. Its attempts still use up quota.

    Args:
        db: The board's SQLite file.
        entry: The entry's id, which is the number in its page's address.
        hidden: False shows it again.

    Returns:
        The entry's name.

    Raises:
        GridwardError: If `db` is not a board, or has no such entry.
    """
    require_range("entry", entry, 1, MAX_ROW_ID)
    with open_board(db) as database:
        database.execute("UPDATE entries SET hidden = ? WHERE id = ?", (hidden, entry))
        row = database.execute("SELECT name FROM entries WHERE id = ?", (entry,)).fetchone()
    if row is None:
        raise GridwardError(f"The board has no entry {entry}.")
    return row["name"]


def public_board_of(db: sqlite3.Connection, entry: int) -> BoardSpec:
    """The board of an entry that anyone may see. Any other entry is refused with 404."""
    row = db.execute(
        "SELECT env_id, round FROM entries e JOIN attempts a ON a.entry = e.id "
        "WHERE e.id = ? AND NOT hidden AND state != 'live'",
        (entry,),
    ).fetchone()
    board = None if row is None else board_of(db, row)
    if board is None or board.hides_scores:
        raise Refusal(404, f"There is no entry {entry} with a public score.")
    return board
