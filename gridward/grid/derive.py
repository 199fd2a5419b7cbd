"""Rules for what test cases leave out: ratings, lengths and positions."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from gridward.grid.dcflow import dc_flow, lodf
from gridward.grid.network import Grid

RATING_MARGIN = 1.2
OHM_PER_KM = 0.4  # the series reactance of a typical overhead line
DEFAULT_KV = 138.0
SHORTEST_LINK = 0.3  # of the median line; keeps the two buses of a transformer apart on the map
_LAYOUT_ROUNDS = 300


def derive_ratings(grid: Grid) -> np.ndarray:
    """Each branch's worst N-1 flow at the case's own dispatch, with a margin, in whole MW.

    Outages that split the grid are left out. A branch that is nearly idle still carries reactive
    power and redispatched flow, so none is rated below the median.
    """
    flow = dc_flow(grid).flow_mw
    after = flow[:, None] + np.nan_to_num(lodf(grid)) * flow
    worst = np.maximum(np.abs(after).max(axis=1), np.abs(flow))
    rating = RATING_MARGIN * np.maximum(worst, np.median(worst))
    return np.maximum(np.ceil(rating.round(6)), 1.0)


def derive_lengths(grid: Grid) -> np.ndarray:
    """Line lengths from reactance. Transformers have none.

    Test cases often invent their bus voltages, so one voltage serves for all: the commonest among
    the lines.
    """
    branches = grid.branches
    line_kv = grid.buses.base_kv[branches.from_bus[~branches.is_transformer]]
    levels, counts = np.unique(line_kv[line_kv >= 1.0], return_counts=True)
    kv = levels[counts.argmax()] if len(levels) else DEFAULT_KV
    ohm = np.abs(branches.reactance_pu) * kv**2 / grid.base_mva
    return np.where(branches.is_transformer, 0.0, ohm / OHM_PER_KM)


def derive_positions(grid: Grid) -> np.ndarray:
    """Bus coordinates in km, from the lengths of the lines."""
    length_km = grid.branches.length_km
    typical = np.median(length_km[length_km > 0]) if length_km.any() else 1.0
    return embed(grid, np.maximum(length_km, SHORTEST_LINK * typical))


def embed(grid: Grid, lengths: np.ndarray) -> np.ndarray:
    """Points whose distances best match the shortest paths along branches of these lengths.

    Classical multidimensional scaling gives the start. Stress majorisation with weights 1/d²
    then favours near pairs, so that each line keeps roughly its length.
    """
    distance = _path_lengths(grid, lengths)
    squared = distance**2
    centred = squared - squared.mean(0) - squared.mean(1)[:, None] + squared.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    position = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    position *= np.where((position**3).sum(0) < 0, -1.0, 1.0)  # eigenvectors have no sign
    turn = np.arange(len(position))  # symmetric buses start on one spot, and would stay there
    position += 1e-3 * distance.mean() * np.column_stack([np.cos(turn), np.sin(turn)])

    weight = np.divide(1.0, squared, out=np.zeros_like(squared), where=squared > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(1)) - weight + weight.mean())
    pull = weight * distance
    for _ in range(_LAYOUT_ROUNDS):
        x, y = position.T
        ratio = pull / np.maximum(np.hypot(x[:, None] - x, y[:, None] - y), 1e-12)
        position = inverse @ (ratio.sum(1)[:, None] * position - ratio @ position)
    return position - position.min(axis=0)


def _path_lengths(grid: Grid, lengths: np.ndarray) -> np.ndarray:
    branches, count = grid.branches, len(grid.buses)
    link = np.full((count, count), np.inf)
    np.minimum.at(link, (branches.from_bus, branches.to_bus), lengths)
    graph = sparse.csr_array(np.where(np.isfinite(link), link, 0.0))
    distance = shortest_path(graph, directed=False)
    return np.where(np.isfinite(distance), distance, distance[np.isfinite(distance)].max())
