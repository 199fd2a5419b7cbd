"""How much each line matters: its N-1 performance index, clustered into levels.

The performance index of a line is the sum over all lines of (flow / rating)^2n after that line is
lost. It is in section II-B of the paper, and the clustering is in its appendix.
"""

import numpy as np

from gridward.compiled import jit
from gridward.grid.dcflow import dc_flow, lodf, ptdf
from gridward.grid.network import Grid
from gridward.progress import slow_step


class Criticality:
    """Ranks a grid's lines for any loads, with sensitivity factors that are computed once.

    Args:
        grid: The grid.
        exponent: n of the performance index.
        distance: How far an index may lie from its level's mean, as a share of the indices' range.
    """

    def __init__(self, grid: Grid, exponent: int, distance: float) -> None:
        self._grid = grid
        self._exponent = exponent
        self._distance = distance
        self._flow_mw = dc_flow(grid).flow_mw
        with slow_step("Ranking the lines"):
            self._ptdf = ptdf(grid)
            factors = lodf(grid)
        self._is_bridge = np.isnan(factors[0])  # The loss of a bridge splits the grid.
        self._lodf = factors[:, ~self._is_bridge]

    def performance_index(self, load_factor: np.ndarray | float = 1.0) -> np.ndarray:
        """Compute the performance index for the loss of each line.

        Args:
            load_factor: What multiplies each bus's load. A change in load is met by all generators
                in proportion to their dispatch.

        Returns:
            An index per line, which is NaN if the line's loss splits the grid.
        """
        buses = self._grid.buses
        generators = self._grid.generators
        extra_load_mw = buses.load_mw * (load_factor - 1)
        extra_generation_mw = (
            extra_load_mw.sum() * generators.dispatch_mw / max(self._grid.load_mw, 1e-9)
        )
        injection_mw = np.bincount(generators.bus, extra_generation_mw, len(buses)) - extra_load_mw
        flow_mw = self._flow_mw + self._ptdf @ injection_mw
        post_outage_mw = flow_mw[:, None] + self._lodf * flow_mw[~self._is_bridge]
        loading = post_outage_mw / self._grid.branches.rating_mw[:, None]
        index = np.full(len(flow_mw), np.nan)
        index[~self._is_bridge] = ((loading * loading) ** self._exponent).sum(axis=0)
        return index

    def levels(self, load_factor: np.ndarray | float = 1.0) -> np.ndarray:
        """Cluster the lines by their performance index.

        Args:
            load_factor: What multiplies each bus's load.

        Returns:
            Each line's level, from 1. A line whose loss splits the grid takes the highest.
        """
        index = self.performance_index(load_factor)[~self._is_bridge].round(9)
        levels = np.ones(len(self._is_bridge), dtype=np.int64)
        if len(index):
            values, value_of_line, counts = np.unique(
                index, return_inverse=True, return_counts=True
            )
            level_of_value = cluster(values, counts, self._distance * np.ptp(index))
            levels[~self._is_bridge] = level_of_value[value_of_line]
        levels[self._is_bridge] = levels.max()
        return levels


@jit()
def cluster(values: np.ndarray, counts: np.ndarray, distance: float) -> np.ndarray:
    """Find the fewest k-means clusters that keep each value near its mean (Algorithm 1).

    In one dimension a cluster is a run of neighbouring values, so dynamic programming finds the
    best clustering exactly and no random start is needed. Each round allows one more cluster.

    Args:
        values: Distinct values, in rising order.
        counts: How often each occurs.
        distance: How far a value may lie from the mean of its cluster.

    Returns:
        Each value's cluster, counted from 1 for the lowest.
    """
    size = len(values)
    offsets = values - values[0]
    count_sums = _prefix_sums(counts)
    value_sums = _prefix_sums(counts * offsets)
    square_sums = _prefix_sums(counts * offsets**2)

    # `error[end]` is the least squared error of `values[:end]` with the clusters allowed so far.
    error = np.full(size + 1, np.inf)
    error[0] = 0.0
    last_starts = []  # for each number of clusters: where the last one starts, by where it ends
    levels = np.empty(size, dtype=np.int64)
    while True:
        previous_error = error
        error = np.full(size + 1, np.inf)
        last_start = np.zeros(size + 1, dtype=np.int64)
        for end in range(1, size + 1):
            for first in range(end):
                count = count_sums[end] - count_sums[first]
                total = value_sums[end] - value_sums[first]
                candidate = previous_error[first] + square_sums[end] - square_sums[first]
                candidate -= total * total / count
                if candidate < error[end]:
                    error[end] = candidate
                    last_start[end] = first
        last_starts.append(last_start)

        # Trace the best clustering back from the highest value, and see whether it is tight enough.
        end = size
        farthest = 0.0
        for level in range(len(last_starts), 0, -1):
            first = last_starts[level - 1][end]
            count = count_sums[end] - count_sums[first]
            mean = values[0] + (value_sums[end] - value_sums[first]) / count
            farthest = max(farthest, mean - values[first], values[end - 1] - mean)
            levels[first:end] = level
            end = first
        if farthest <= distance or len(last_starts) == size:
            return levels


@jit()
def _prefix_sums(terms: np.ndarray) -> np.ndarray:
    """Entry i is the sum of `terms[:i]`."""
    sums = np.zeros(len(terms) + 1)
    sums[1:] = np.cumsum(terms)
    return sums
