"""Backward scenario reduction (Eq. 4.36), by the simultaneous method of Heitsch and Römisch.

Scenarios are dropped one at a time. Each time, the one dropped is that whose loss adds least to the
Kantorovich distance from the full sample. That distance is the mean, over the full sample, of the
distance to the nearest scenario that is still kept.
"""

import numpy as np
from scipy.spatial.distance import cdist

from gridward.compiled import jit


def reduce_scenarios(scenarios: np.ndarray, kept: int) -> tuple[np.ndarray, np.ndarray]:
    """Choose a few scenarios to stand for a sample of equally likely ones.

    Args:
        scenarios: A row for each scenario. Rows are compared by Euclidean distance.
        kept: How many to keep. Fewer may be returned if some rows are equal.

    Returns:
        The indices of the kept rows, and their probabilities once each dropped row has given its
        own to the nearest of them.

    Example:
        >>> rows, chances = reduce_scenarios(np.array([[0.0], [1.0], [2.0], [10.0]]), kept=2)
        >>> rows.tolist(), chances.tolist()
        ([1, 3], [0.75, 0.25])
    """
    count = len(scenarios)
    if kept >= count:
        return np.arange(count), np.full(count, 1 / count)
    nearest = _nearest_after_reduction(cdist(scenarios, scenarios), kept)
    rows, represented = np.unique(nearest, return_counts=True)
    return rows, represented / count


@jit()
def _nearest_after_reduction(distance: np.ndarray, kept: int) -> np.ndarray:
    """Drop scenarios until `kept` are left, and return the nearest of those to each scenario."""
    count = len(distance)
    is_kept = np.ones(count, np.bool_)
    # A row's two nearest kept scenarios are looked up again only when one of them is dropped.
    # Starting all three of these at 0 makes the first pass look them up for every row.
    nearest = np.zeros(count, np.int64)
    second_nearest = np.zeros(count, np.int64)
    dropped = 0
    for remaining in range(count, kept - 1, -1):
        cost_of_dropping = np.where(is_kept, 0.0, np.inf)
        for row in range(count):
            if nearest[row] == dropped or second_nearest[row] == dropped:
                to_kept = np.where(is_kept, distance[row], np.inf)
                nearest[row] = to_kept.argmin()
                to_kept[nearest[row]] = np.inf
                second_nearest[row] = to_kept.argmin()
            added_distance = distance[row, second_nearest[row]] - distance[row, nearest[row]]
            cost_of_dropping[nearest[row]] += added_distance
        if remaining > kept:
            dropped = int(cost_of_dropping.argmin())
            is_kept[dropped] = False
    return nearest
