"""Backward scenario reduction (Eq. 4.36), by the simultaneous method of Heitsch and Römisch."""

import numpy as np
from scipy.spatial.distance import cdist

from gridward.compiled import jit


def reduce_scenarios(scenarios: np.ndarray, kept: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows to keep, and their probabilities once each dropped row joins its nearest."""
    if kept >= len(scenarios):
        return np.arange(len(scenarios)), np.full(len(scenarios), 1 / len(scenarios))
    rows, counts = np.unique(_backward(cdist(scenarios, scenarios), kept), return_counts=True)
    return rows, counts / len(scenarios)


@jit()
def _backward(distance: np.ndarray, kept: int) -> np.ndarray:
    """Drop the row whose loss adds least to the Kantorovich distance, until `kept` are left."""
    size = len(distance)
    alive, nearest, second = (
        np.ones(size, np.bool_),
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
    )
    dropped = 0
    for left in range(size, kept - 1, -1):
        added = np.where(alive, 0.0, np.inf)
        for row in range(size):
            if nearest[row] == dropped or second[row] == dropped:
                reach = np.where(alive, distance[row], np.inf)
                nearest[row] = reach.argmin()
                reach[nearest[row]] = np.inf
                second[row] = reach.argmin()
            added[nearest[row]] += distance[row, second[row]] - distance[row, nearest[row]]
        if left > kept:
            dropped = int(added.argmin())
            alive[dropped] = False
    return nearest
