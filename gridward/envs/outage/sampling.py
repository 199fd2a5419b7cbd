"""Random sets of tripped lines, and whether they leave the grid connected."""

import numpy as np

from gridward.compiled import jit
from gridward.grid.solvers.laplacian import Pattern, label_islands


@jit()
def draw_outage(
    pattern: Pattern,
    candidates: np.ndarray,
    count: int,
    random: np.random.Generator,
    out: np.ndarray,
) -> bool:
    """Trip a set of lines, chosen uniformly at random.

    Args:
        pattern: The grid's structure.
        candidates: The indices of the lines that can trip.
        count: How many of them trip.
        random: The source of the draws.
        out: Receives a flag per line.

    Returns:
        Whether the grid stays connected.
    """
    out[:] = False
    tripped = 0
    while tripped < count:
        line = candidates[int(random.random() * len(candidates))]
        if not out[line]:
            out[line] = True
            tripped += 1
    island = np.empty(len(pattern.order), dtype=np.int64)
    label_islands(pattern.branch, out, island)
    return not island.any()  # In a connected grid, every bus has the label of bus zero.


@jit()
def connected_share(
    pattern: Pattern, candidates: np.ndarray, count: int, trials: int, random: np.random.Generator
) -> float:
    """The share of `trials` calls of `draw_outage` that leave the grid connected."""
    out = np.zeros(len(pattern.branch), dtype=np.bool_)
    connected = 0
    for _ in range(trials):
        connected += draw_outage(pattern, candidates, count, random, out)
    return connected / trials
