"""How much each line matters: the N-1 performance index in levels (section II-B, appendix)."""

import numpy as np

from gridward.compiled import jit
from gridward.grid.dcflow import dc_flow, lodf, ptdf
from gridward.grid.network import Grid


class Criticality:
    def __init__(self, grid: Grid, exponent: int, distance: float) -> None:
        self._grid, self._exponent, self._distance = grid, exponent, distance
        self._flow_mw, self._ptdf = dc_flow(grid).flow_mw, ptdf(grid)
        factors = lodf(grid)
        self._splits = np.isnan(factors[0])
        self._lodf = factors[:, ~self._splits]

    def performance_index(self, load_factor: np.ndarray | float = 1.0) -> np.ndarray:
        """For the loss of each line; NaN if that splits the grid.

        A change in load is met by all generators in proportion to their dispatch.
        """
        buses, generators = self._grid.buses, self._grid.generators
        extra_mw = buses.load_mw * (load_factor - 1)
        covered_mw = extra_mw.sum() * generators.dispatch_mw / max(self._grid.load_mw, 1e-9)
        change_mw = np.bincount(generators.bus, covered_mw, len(buses)) - extra_mw
        flow_mw = self._flow_mw + self._ptdf @ change_mw
        after_mw = flow_mw[:, None] + self._lodf * flow_mw[~self._splits]
        loading = after_mw / self._grid.branches.rating_mw[:, None]
        index = np.full(len(flow_mw), np.nan)
        index[~self._splits] = ((loading * loading) ** self._exponent).sum(axis=0)
        return index

    def levels(self, load_factor: np.ndarray | float = 1.0) -> np.ndarray:
        """Each line's level, from 1. A line whose loss splits the grid takes the highest."""
        index = self.performance_index(load_factor)[~self._splits].round(9)
        levels = np.ones(len(self._splits), dtype=np.int64)
        if len(index):
            distinct, which, count = np.unique(index, return_inverse=True, return_counts=True)
            levels[~self._splits] = cluster(distinct, count, self._distance * np.ptp(index))[which]
        levels[self._splits] = levels.max()
        return levels


@jit()
def cluster(values: np.ndarray, counts: np.ndarray, distance: float) -> np.ndarray:
    """Algorithm 1: the fewest k-means clusters that hold each rising value within `distance`.

    In one dimension the best k-means clustering is found exactly, so no random start is needed.
    """
    size = len(values)
    sums = np.zeros((3, size + 1))
    for power in range(3):
        sums[power, 1:] = np.cumsum(counts * (values - values[0]) ** power)
    error, levels = np.full(size + 1, np.inf), np.empty(size, dtype=np.int64)
    error[0] = 0.0
    starts = []  # for each number of clusters: where the last one starts, by where it ends
    while True:
        before, error, start = error, np.full(size + 1, np.inf), np.zeros(size + 1, dtype=np.int64)
        for end in range(1, size + 1):
            for first in range(end):
                count, total = sums[0, end] - sums[0, first], sums[1, end] - sums[1, first]
                squared = before[first] + sums[2, end] - sums[2, first] - total * total / count
                if squared < error[end]:
                    error[end], start[end] = squared, first
        starts.append(start)
        end, farthest = size, 0.0
        for level in range(len(starts), 0, -1):
            first = starts[level - 1][end]
            mean = values[0] + (sums[1, end] - sums[1, first]) / (sums[0, end] - sums[0, first])
            farthest = max(farthest, mean - values[first], values[end - 1] - mean)
            levels[first:end], end = level, first
        if farthest <= distance or len(starts) == size:
            return levels
