"""Successive halving, which spends most of a search's simulations on its close calls."""

from collections.abc import Callable
from math import ceil

import numpy as np


def successive_halving(
    count: int, rounds: int, sample_costs: Callable[[np.ndarray], np.ndarray]
) -> tuple[int, np.ndarray]:
    """Sample the candidates' costs, drop the worse half, and repeat (Karnin et al., 2013).

    Args:
        count: The number of candidates. Of equal ones, the earlier wins.
        rounds: How many times to sample.
        sample_costs: Takes the indices of the candidates that are left, and gives a row of new
            samples for each.

    Returns:
        The index of the candidate with the lowest mean cost, and all of its samples.
    """
    candidates = np.arange(count)
    costs = np.empty((count, 0))
    for _ in range(rounds):
        costs = np.hstack([costs, sample_costs(candidates)])
        better_half = costs.mean(axis=1).argsort(kind="stable")[: ceil(len(candidates) / 2)]
        candidates = candidates[better_half]
        costs = costs[better_half]
    return int(candidates[0]), costs[0]
