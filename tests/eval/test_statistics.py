import numpy as np

from gridward.eval import statistics


def test_intervals_cover_the_truth_about_95_times_in_100():
    random, means, gaps = np.random.default_rng(0), 0, 0
    for _ in range(200):
        reference = random.exponential(1.0, 100)
        costs = reference * random.uniform(1.0, 1.4, 100)
        low, high = statistics.mean_interval(costs)
        means += low < 1.2 < high
        low, high = statistics.gap_interval(costs, reference)
        gaps += low < 0.2 < high
        assert high - low < 0.12  # unpaired, it would be about 0.7
    assert 180 <= means <= 198
    assert 180 <= gaps <= 198


def test_degenerate_samples_give_no_false_numbers():
    assert statistics.mean_interval([3.0, 3.0, 3.0]) == (3, 3)
    assert statistics.gap([1, 2], [0, 0]) is None
    assert statistics.gap_interval([1, 2, 3], [0, 0, 1]) is None
