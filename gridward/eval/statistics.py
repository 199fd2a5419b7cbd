"""95% bootstrap intervals. The resampling is seeded, so the same costs give the same interval."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

Interval = tuple[float, float]
_RESAMPLES = 4000
_BCA_UP_TO = 2000  # its jackknife grows with the square, and its correction has faded by then


def mean_interval(values: ArrayLike) -> Interval | None:
    """None for a single value."""
    return _bootstrap(np.mean, np.asarray(values, dtype=float))


def gap(costs: ArrayLike, reference: ArrayLike) -> float | None:
    """`mean cost / mean reference cost - 1`, or None if the reference costs nothing."""
    total = np.asarray(reference).sum()
    return float(np.asarray(costs).sum() / total - 1) if total > 0 else None


def gap_interval(costs: ArrayLike, reference: ArrayLike) -> Interval | None:
    """Episodes are resampled in pairs. None if too few of the reference's cost anything."""

    def statistic(own: np.ndarray, other: np.ndarray, axis: int) -> np.ndarray:
        return own.sum(axis) / other.sum(axis) - 1

    return _bootstrap(statistic, np.asarray(costs, dtype=float), np.asarray(reference, dtype=float))


def _bootstrap(statistic: Callable[..., np.ndarray], *samples: np.ndarray) -> Interval | None:
    """Bias-corrected and accelerated, as costs are skewed. Plain percentiles where that fails."""
    from scipy.stats import bootstrap

    count = len(samples[0])
    if count < 2:
        return None
    for method in ("BCa", "percentile") if count <= _BCA_UP_TO else ("percentile",):
        with warnings.catch_warnings(action="ignore"):
            low, high = bootstrap(
                samples,
                statistic,
                paired=True,
                vectorized=True,
                n_resamples=_RESAMPLES,
                batch=max(2**21 // count, 1),
                method=method,
                rng=np.random.default_rng(0),
            ).confidence_interval
        if np.isfinite([low, high]).all():
            return float(low), float(high)
    return None
