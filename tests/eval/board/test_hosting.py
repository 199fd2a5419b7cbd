import sys

import pytest

from gridward.eval import board
from gridward.eval.board import rules, store
from gridward.eval.board.standings import read_board


def standings(db):
    with store.open_board(db) as opened:
        return {e.name: e for e in read_board(opened, rules.ranked_id("maintenance")).entries}


def test_seeding_enters_each_baseline_once_and_the_reference_leads(board_copy):
    entries = standings(board_copy)
    assert set(entries) >= {
        "random",
        "run-to-failure",
        "periodic",
        "backward-induction",
        "pretrained",
    }
    assert {(e.built_in, e.episodes) for e in entries.values()} == {(True, 100)}
    assert entries["backward-induction"].rank == 1
    assert entries["run-to-failure"].score_ci95 == (1, 1)
    assert entries["backward-induction"].worst_rank < entries["random"].rank
    assert board.seed_baselines(board_copy, "maintenance") == []
    count = len(entries)
    assert board.verify(board_copy) == board.Audit(attempts=count, episodes=100 * count, faults=[])


def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastapi", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[board\]"'):
        board.serve(tmp_path / "board.db", port=0)
