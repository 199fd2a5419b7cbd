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
_ALL_PAIRS_UP_TO = 150  # buses
_LANDMARKS = 40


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
    graph = _graph(grid, lengths)
    if len(grid.buses) > _ALL_PAIRS_UP_TO:
        return _embed_by_landmarks(graph)
    distance = _finite(shortest_path(graph, directed=False))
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


def _embed_by_landmarks(graph: sparse.csr_array) -> np.ndarray:
    """The same in linear time: only near pairs and the paths to a few landmarks are matched.

    This is pivot MDS (Brandes and Pich, 2007), then sparse stress (Ortmann and others, 2016).
    """
    count, landmarks, paths = graph.shape[0], [0], []
    for _ in range(_LANDMARKS):  # each as far as can be from those before it
        paths.append(shortest_path(graph, directed=False, indices=landmarks[-1]))
        landmarks.append(int(np.min(paths, axis=0).argmax()))
    distance = _finite(np.array(paths))
    squared = distance.T**2
    centred = squared - squared.mean(0) - squared.mean(1)[:, None] + squared.mean()
    position = np.linalg.svd(centred, full_matrices=False)[0][:, :2]
    position *= np.where((position**3).sum(0) < 0, -1.0, 1.0)
    position *= (
        distance.mean() / np.linalg.norm(position - position[landmarks[:-1], None], axis=2).mean()
    )
    turn = np.arange(count)
    position += 1e-3 * distance.mean() * np.column_stack([np.cos(turn), np.sin(turn)])

    # Pairs: the ends of each branch, two buses with a neighbour in common, and bus with landmark.
    links = graph.maximum(graph.T).tocsr()
    linked = (links > 0).astype(float)
    second = sparse.coo_array(
        (links @ linked + linked @ links).multiply((linked @ linked).power(-1))
    )
    first, regions = links.tocoo(), np.bincount(distance.argmin(axis=0), minlength=_LANDMARKS)
    near = np.r_[first.row, second.row, np.tile(turn, _LANDMARKS)]
    far = np.r_[first.col, second.col, np.repeat(landmarks[:-1], count)]
    wanted = np.r_[first.data, second.data, distance.ravel()]
    weight = np.r_[np.ones(first.nnz + second.nnz), np.repeat(regions / 2, count)]
    near, far, wanted, weight = (each[near != far] for each in (near, far, wanted, weight))
    weight = weight / wanted**2
    total, point = np.bincount(near, weight, count), position @ [1, 1j]
    for _ in range(_LAYOUT_ROUNDS // 2):
        apart = point[near] - point[far]
        pulls = weight * apart * (wanted / np.maximum(np.abs(apart), 1e-12) - 1)
        point += (
            0.8
            * (np.bincount(near, pulls.real, count) + 1j * np.bincount(near, pulls.imag, count))
            / total
        )
    position = np.column_stack([point.real, point.imag])
    return position - position.min(axis=0)


def _graph(grid: Grid, lengths: np.ndarray) -> sparse.csr_array:
    """The shortest branch between each pair of buses."""
    ends = np.sort([grid.branches.from_bus, grid.branches.to_bus], axis=0).astype(np.int32)
    order = np.argsort(lengths, kind="stable")
    kept = order[np.unique(ends[:, order], axis=1, return_index=True)[1]]
    return sparse.csr_array((lengths[kept], tuple(ends[:, kept])), shape=(len(grid.buses),) * 2)


def _finite(distance: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(distance), distance, distance[np.isfinite(distance)].max())
