"""Means and gaps of episode costs, with 95% bootstrap confidence intervals.

The bootstrap draws episodes with replacement many times, and reads the interval off the spread of
the statistic over those resamples. Costs are skewed, so the bias-corrected and accelerated (BCa)
variant is used. The resampling is seeded, so the same costs give the same interval.
"""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

Interval = tuple[float, float]  # The lower end, and then the upper.

_RESAMPLES = 4000
# BCa's jackknife takes time that grows with the square of the sample's size. Beyond this size its
# correction has faded, so plain percentiles are used.
_MAX_SAMPLE_FOR_BCA = 2000
_VALUES_PER_BATCH = 2**21  # Resamples are made in batches, to limit the memory that they take.


def mean_interval(values: ArrayLike) -> Interval | None:
    """Estimate the 95% confidence interval of a mean.

    Args:
        values: Independent observations, such as the cost of each episode.

    Returns:
        The interval, or None for fewer than two values.

    Example:
        >>> low, high = mean_interval([1.0, 2.0, 3.0, 4.0])
        >>> low < 2.5 < high
        True
    """
    return _bootstrap(np.mean, np.asarray(values, dtype=float))


def gap(costs: ArrayLike, reference: ArrayLike) -> float | None:
    """Measure by what fraction an agent costs more than the reference.

    Args:
        costs: The agent's cost in each episode.
        reference: The reference's cost in the same episodes.

    Returns:
        `mean cost / mean reference cost - 1`, or None if the reference costs nothing.

    Example:
        >>> gap([3.0, 2.0], [2.0, 2.0])
        0.25
    """
    reference_total = np.asarray(reference).sum()
    return float(np.asarray(costs).sum() / reference_total - 1) if reference_total > 0 else None


def gap_interval(costs: ArrayLike, reference: ArrayLike) -> Interval | None:
    """Estimate the 95% confidence interval of `gap`, resampling the episodes in pairs.

    Args:
        costs: The agent's cost in each episode.
        reference: The reference's cost in the same episodes, in the same order.

    Returns:
        The interval, or None for a single episode, or if too few of the reference's episodes cost
        anything.
    """

    def resampled_gap(costs: np.ndarray, reference: np.ndarray, axis: int) -> np.ndarray:
        return costs.sum(axis) / reference.sum(axis) - 1

    return _bootstrap(
        resampled_gap, np.asarray(costs, dtype=float), np.asarray(reference, dtype=float)
    )


def _bootstrap(statistic: Callable[..., np.ndarray], *samples: np.ndarray) -> Interval | None:
    """The BCa interval, or the percentile interval where BCa fails, or None if both do."""
    from scipy.stats import bootstrap

    count = len(samples[0])
    if count < 2:
        return None
    methods = ("BCa", "percentile") if count <= _MAX_SAMPLE_FOR_BCA else ("percentile",)
    for method in methods:
        # On a degenerate sample SciPy warns, and gives ends that the check below rejects.
        with warnings.catch_warnings(action="ignore"):
            low, high = bootstrap(
                samples,
                statistic,
                paired=True,
                vectorized=True,
                n_resamples=_RESAMPLES,
                batch=max(_VALUES_PER_BATCH // count, 1),
                method=method,
                rng=np.random.default_rng(0),
            ).confidence_interval
        if np.isfinite([low, high]).all():
            return float(low), float(high)
    return None
