import numpy as np
import pytest

from gridward.eval import board, statistics
from gridward.eval.board import attempts, rules, store
from gridward.eval.board.protocol import Start
from gridward.eval.board.standings import clearly_better, ratio_and_error, read_board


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


def test_a_board_has_the_scores_and_ranks_that_arithmetic_gives(tmp_path):
    """The rule always costs 10. Scores within 0.16 of each other are tied."""
    played = [
        ("third", "finished", [6.5, 8.5, 6.5, 8.5]),
        ("first", "finished", [4, 4]),
        ("first", "abandoned", [6, 6]),
        ("first", "live", [0, 0]),
        ("second", "finished", [5, 7, 5, 7]),
    ]
    board.issue_token(tmp_path / "board.db", "Ada")
    with store.open_board(tmp_path / "board.db") as db:
        (participant,) = db.execute("SELECT id FROM participants WHERE name = 'Ada'").fetchone()
        for name, state, costs in played:
            start = Start(task="repair", name=name, request_id=state)
            attempt = attempts.admit(db, participant, start, len(costs))
            blobs = [np.array(c, store.STORED_FLOAT).tobytes() for c in (costs, [10] * len(costs))]
            if state != "live":
                db.execute(
                    "UPDATE attempts SET state = ?, costs = ?, rule_costs = ?, illegal_actions = 3,"
                    " timed_decisions = 50, seconds = 0.2 WHERE id = ?",
                    (state, *blobs, attempt),
                )
        entries = read_board(db, rules.ranked_id("repair")).entries
    assert [(e.name, e.score, e.rank, e.worst_rank) for e in entries] == [
        ("first", 0.5, 1, 2),
        ("second", 0.6, 1, 3),
        ("third", 0.75, 2, 3),
    ]
    first = entries[0]
    half_width = 1.96 * (4 / 3) ** 0.5 / 10 / 4**0.5
    assert first.score_ci95 == pytest.approx((0.5 - half_width, 0.5 + half_width), abs=1e-5)
    assert (first.attempts, first.abandoned, first.live, first.episodes) == (2, 1, 1, 4)
    assert (first.cost, first.rule_cost, first.illegal_actions) == (5, 10, 6)
    assert first.ms_per_decision == pytest.approx(4)
