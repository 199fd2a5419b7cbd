import numpy as np
import pytest

from gridward.eval import statistics
from gridward.eval.board.estimates import (
    Z95,
    Estimate,
    clearly_better,
    gap_between,
    moments_of,
    ratio_estimate,
    regression_estimate,
)

TRIALS = 1500


def sample(random, episodes, skill=1.0):
    """Skewed costs of a rule, a better rule and an agent, whose true score is 0.7 times `skill`."""
    storm = random.exponential(1.0, episodes)
    tactics = random.uniform(0.2, 1.2, episodes)
    rule = storm * random.uniform(0.5, 1.5, episodes)
    agent = skill * storm * tactics * random.uniform(0.8, 1.2, episodes)
    return rule, 1.1 * storm * tactics, agent


def calibration(random):
    return moments_of(*sample(random, 800)[:2])


def covers(estimate, truth):
    return abs(estimate.value - truth) < Z95 * estimate.error


def test_the_regression_is_unbiased_and_its_interval_covers_the_truth():
    random = np.random.default_rng(0)
    estimates = [
        regression_estimate(moments_of(*sample(random, 400)), calibration(random))
        for _ in range(TRIALS)
    ]
    values = np.array([estimate.value for estimate in estimates])
    assert abs(values.mean() - 0.7) < 3 * values.std() / TRIALS**0.5
    assert 0.93 < np.mean([covers(estimate, 0.7) for estimate in estimates]) < 0.97


def test_entries_that_share_a_calibration_resolve_2_percent_where_plain_ratios_do_not():
    random = np.random.default_rng(1)
    outcomes = []
    for _ in range(TRIALS):
        known = calibration(random)
        samples = [sample(random, 400, skill) for skill in (1, 1, 0.98)]
        first, twin, better = (regression_estimate(moments_of(*s), known) for s in samples)
        ratios = [ratio_estimate(agent, rule).value for rule, _, agent in samples]
        is_tied = not clearly_better([first, twin]).any()
        gap_is_covered = covers(gap_between(better, first), -0.02)
        outcomes.append(
            (is_tied, gap_is_covered, better.value < first.value, ratios[2] < ratios[0])
        )
    tied, covered, ordered, ordered_by_ratio = np.mean(outcomes, axis=0)
    assert 0.93 < tied < 0.97
    assert 0.93 < covered < 0.97
    assert ordered_by_ratio < 0.7 < 0.93 < ordered


def test_the_regression_is_least_squares_at_the_known_means():
    random = np.random.default_rng(2)
    rule, best, agent = 1e7 * np.array(sample(random, 50))
    known = 1e7 * np.array(sample(random, 90)[:2])
    fit = np.linalg.lstsq(np.column_stack([np.full(50, 1e7), rule, best]), agent, rcond=None)[0]
    expected = fit @ [1e7, *known.mean(axis=1)] / known[0].mean()
    halves = [moments_of(rule[h], best[h], agent[h]) for h in (slice(20), slice(20, None))]
    assert regression_estimate(sum(halves), moments_of(*known)).value == pytest.approx(expected)


def test_controls_that_are_equal_or_constant_do_no_harm():
    random = np.random.default_rng(3)
    rule, _, agent = sample(random, 100)
    known = sample(random, 200)[0]
    alone = regression_estimate(moments_of(rule, agent), moments_of(known))
    moments = moments_of(rule, rule, np.full(100, 3.0), agent)
    crowded = regression_estimate(moments, moments_of(known, known, np.full(200, 3.0)))
    assert crowded.value == pytest.approx(alone.value)
    assert crowded.error == pytest.approx(alone.error, rel=0.02)


def test_a_ratios_interval_covers_the_truth_and_agrees_with_the_bootstrap():
    random = np.random.default_rng(0)
    samples = [sample(random, 300) for _ in range(TRIALS)]
    estimates = [ratio_estimate(agent, rule) for rule, _, agent in samples]
    assert 0.92 < np.mean([covers(estimate, 0.7) for estimate in estimates]) < 0.97
    low, high = statistics.gap_interval(samples[0][2], samples[0][0])
    assert 2 * Z95 * estimates[0].error == pytest.approx(high - low, rel=0.1)


def test_on_shared_episodes_entries_are_compared_pair_by_pair():
    rule, best, agent = sample(np.random.default_rng(4), 300)
    alone = [ratio_estimate(costs, rule) for costs in (agent, 1.01 * agent, best)]
    paired = [ratio_estimate(costs, rule, shared=True) for costs in (agent, 1.01 * agent, best)]
    assert paired[0].error == pytest.approx(alone[0].error)
    assert (clearly_better(alone)[0, 1], clearly_better(paired)[0, 1]) == (False, True)
    assert gap_between(paired[2], paired[0]).error == pytest.approx(
        ratio_estimate(best, agent).error
    )


def test_too_few_episodes_give_no_score_and_beat_nobody():
    unknown = ratio_estimate(np.ones(3), np.zeros(3))
    assert (unknown.finite_value, unknown.interval) == (None, None)
    assert not clearly_better([Estimate(0.5, 0.0), unknown]).any()
    assert (
        regression_estimate(moments_of(np.zeros(40), np.ones(40)), moments_of(np.zeros(80)))
        == unknown
    )
