import random
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gridward import GridwardError
from gridward.eval import board, statistics
from gridward.eval.board import attempts, rules, store
from gridward.eval.board.standings import clearly_better, ratio_and_error, read_board


@pytest.fixture(scope="module")
def seeded(tmp_path_factory):
    """On fixed episodes: with fresh ones, a policy as good as the reference sometimes beats it."""
    db, drawn = tmp_path_factory.mktemp("seeded") / "board.db", random.Random(0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(attempts, "secrets", SimpleNamespace(token_bytes=drawn.randbytes))
        board.seed_baselines(db, "maintenance")
    return db


@pytest.fixture
def copy(seeded, tmp_path):
    board.backup(seeded, tmp_path / "copy.db")
    return tmp_path / "copy.db"


def standings(db):
    with store.opened(db) as opened:
        return {e.name: e for e in read_board(opened, rules.ranked_id("maintenance")).entries}


def test_seeding_enters_each_baseline_once_and_the_reference_leads(copy):
    entries = standings(copy)
    assert set(entries) == {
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
    assert board.seed_baselines(copy, "maintenance") == []
    assert board.verify(copy) == board.Audit(attempts=5, episodes=500, faults=[])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("UPDATE attempts SET costs = zeroblob(800) WHERE id = 1", "its cost in episode 0"),
        ("UPDATE attempts SET rule_costs = costs WHERE id = 1", "the rule's cost in episode"),
        ("UPDATE attempts SET costs = substr(costs, 9) WHERE id = 1", "99 of its costs"),
        ("UPDATE attempts SET seeds = zeroblob(1600) WHERE id = 1", "replays as"),
        ("UPDATE attempts SET illegal_actions = 9 WHERE id = 1", "9 illegal actions"),
        ("UPDATE turns SET actions = zeroblob(800) WHERE attempt = 1", "replays as"),
        ("UPDATE turns SET actions = zeroblob(8) WHERE attempt = 1", "turn 0 do not fit"),
        ("DELETE FROM turns WHERE attempt = 1 AND turn = 51", "do not leave it finished"),
    ],
)
def test_verify_finds_any_change_to_the_record(copy, change, message):
    with closing(sqlite3.connect(copy)) as db, db:
        db.execute(change)
    [fault] = board.verify(copy).faults
    assert fault.startswith("Attempt 1 of random")
    assert message in fault


def test_the_interval_covers_the_truth_and_equal_entries_tie_95_times_in_100():
    random = np.random.default_rng(0)
    rule = random.exponential(1.0, (1000, 200))
    costs = rule * random.uniform(0.5, 1.3, rule.shape)
    ratios, errors = np.transpose(list(map(ratio_and_error, costs, rule)))
    assert 0.93 < (abs(ratios - 0.9) < rules.Z95 * errors).mean() < 0.97
    better = clearly_better(ratios, errors)
    assert 0.03 < (better | better.T).mean() < 0.07
    low, high = statistics.gap_interval(costs[0], rule[0])
    assert 2 * rules.Z95 * errors[0] == pytest.approx(high - low, rel=0.1)


def test_too_few_episodes_give_no_score_and_beat_nobody():
    assert ratio_and_error(np.ones(3), np.zeros(3)) == (np.inf, np.inf)
    assert not clearly_better(np.array([0.5, np.inf]), np.array([0.0, np.inf])).any()


def test_the_manual_gives_each_tasks_episode_count():
    page = (Path(__file__).parents[3] / "docs/leaderboard.md").read_text()
    for task, (score, spread) in rules.MEASURED.items():
        assert f"| {task} | {score:.3f} | {spread:.3f} | {rules.episodes_for(task):,} |" in page


def test_an_older_schema_is_migrated_whole_or_not_at_all(copy, monkeypatch):
    before, present = standings(copy), store.MIGRATIONS
    addition = "ALTER TABLE entries ADD COLUMN remark TEXT"
    monkeypatch.setattr(store, "MIGRATIONS", (*present, f"{addition}; SELECT nonsense"))
    with pytest.raises(GridwardError, match="Cannot open"):
        standings(copy)
    monkeypatch.setattr(store, "MIGRATIONS", (*present, addition))
    assert standings(copy) == before
    monkeypatch.setattr(store, "MIGRATIONS", present)
    with pytest.raises(GridwardError, match="Upgrade Gridward"):
        standings(copy)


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


def test_nothing_is_replaced_unasked(copy, seeded):
    board.issue_token(copy, "Ada")
    for call, message in (
        (lambda: board.issue_token(copy, "ADA"), "--renew"),
        (lambda: board.issue_token(copy, "Gridward"), "kept for the built-in"),
        (lambda: board.revoke_token(copy, "Bob"), "no participant"),
        (lambda: board.backup(seeded, copy), "--overwrite"),
        (lambda: board.backup(copy, copy, overwrite=True), "the board itself"),
    ):
        with pytest.raises(GridwardError, match=message):
            call()


def test_a_missing_extra_gives_the_install_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fastapi", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[board\]"'):
        board.serve(tmp_path / "board.db", port=0)
