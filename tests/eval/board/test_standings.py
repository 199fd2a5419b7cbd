import numpy as np
import pytest

from gridward.eval import statistics
from gridward.eval.board import rules
from gridward.eval.board.standings import clearly_better, ratio_and_error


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
