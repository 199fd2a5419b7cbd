import sqlite3
from contextlib import closing

import boards
import pytest

from gridward import GridwardError
from gridward.eval import board
from gridward.eval.board import store


def standings(db):
    return boards.standings(db, "maintenance")


def test_an_older_schema_is_migrated_whole_or_not_at_all(board_copy, monkeypatch):
    before, present = standings(board_copy), store.MIGRATIONS
    addition = "ALTER TABLE entries ADD COLUMN remark TEXT"
    monkeypatch.setattr(store, "MIGRATIONS", (*present, f"{addition}; SELECT nonsense"))
    with pytest.raises(GridwardError, match="Cannot open"):
        standings(board_copy)
    monkeypatch.setattr(store, "MIGRATIONS", (*present, addition))
    assert standings(board_copy) == before
    monkeypatch.setattr(store, "MIGRATIONS", present)
    with pytest.raises(GridwardError, match="Upgrade Gridward"):
        standings(board_copy)


def test_other_files_are_left_alone(tmp_path):
    (tmp_path / "text").write_text("not a database, though long enough to have a header")
    with closing(sqlite3.connect(tmp_path / "other")) as db:
        db.execute("CREATE TABLE mine (x)")
    for name, message in (("text", "not a database"), ("other", "not a Gridward board")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(GridwardError, match=message):
            board.issue_token(tmp_path / name, "Ada")
        assert (tmp_path / name).read_bytes() == before
    with pytest.raises(GridwardError, match="no board at"):
        board.verify(tmp_path / "absent")
    assert not (tmp_path / "absent").exists()


def test_nothing_is_replaced_unasked(board_copy, seeded_board):
    board.issue_token(board_copy, "Ada")
    for call, message in (
        (lambda: board.issue_token(board_copy, "ADA"), "--renew"),
        (lambda: board.issue_token(board_copy, "Gridward"), "kept for the built-in"),
        (lambda: board.revoke_token(board_copy, "Bob"), "no participant"),
        (lambda: board.backup(seeded_board, board_copy), "--overwrite"),
        (lambda: board.backup(board_copy, board_copy, overwrite=True), "the board itself"),
    ):
        with pytest.raises(GridwardError, match=message):
            call()
