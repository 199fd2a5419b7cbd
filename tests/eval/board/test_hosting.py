import sys

import pytest
from boards import standings

from gridward.eval import board


def test_seeding_enters_each_baseline_once_and_the_reference_leads(board_copy):
    entries = standings(board_copy, "maintenance")
    assert set(entries) >= {
        "random",
        "run-to-failure",
        "periodic",
        "backward-induction",
        "pretrained",
    }
    assert {(e.built_in, e.episodes) for e in entries.values()} == {(True, 100)}
    assert entries["backward-induction"].rank == 1
    assert entries["run-to-failure"].score_ci95 == pytest.approx((1, 1))
    assert entries["control-limit"].aliases == ["best-rule"]
    assert entries["backward-induction"].aliases == ["reference", "best-optimiser"]
    assert entries["backward-induction"].gap == 0
    low, high = entries["periodic"].gap_ci95
    assert 0.1 < low < 0.186 < high < 0.3  # docs/results.md has this gap, from 2,000 episodes.
    assert entries["backward-induction"].worst_rank < entries["random"].rank
    assert board.seed_baselines(board_copy, "maintenance") == []
    count = len(entries)
    assert board.verify(board_copy) == board.Audit(attempts=count, episodes=100 * count, faults=[])


def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastapi", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[board\]"'):
        board.serve(tmp_path / "board.db", port=0)
