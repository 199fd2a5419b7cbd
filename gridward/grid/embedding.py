"""Placing a grid's buses in the plane, so that straight distances match distances along branches.

Multidimensional scaling (MDS) of the shortest paths gives a first layout. Stress majorisation
then lowers the stress, which is the sum over pairs of buses of (straight distance - d)² / d²,
where d is the length of the path between them. The weight 1/d² favours near pairs, so each line
roughly keeps its length.

A large grid gets the same two steps in linear time. They match only near pairs, and the paths to a
few landmark buses: pivot MDS (Brandes and Pich, 2007), then sparse stress (Ortmann and others,
2016).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from gridward.grid.network import Grid

_MAX_BUSES_FOR_ALL_PAIRS = 150
_LANDMARK_COUNT = 40
_ALL_PAIRS_ITERATIONS = 300
_SPARSE_ITERATIONS = 150
_SPARSE_STEP = 0.8  # All buses move at once, so each takes only this share of its full step.
_JITTER = 1e-3  # This is a share of the mean path length.
_MIN_DISTANCE = 1e-12  # This floor avoids dividing by zero when two buses coincide.


class _StressTerms(NamedTuple):
    """The pairs of buses whose distance counts in sparse stress. A pair is one term."""

    bus: np.ndarray  # The row of the bus that the term moves.
    other: np.ndarray  # The row of the bus that it is measured from.
    target: np.ndarray  # The distance wanted between them, in the unit of the lengths.
    weight: np.ndarray  # The term's weight in the stress, per squared unit of length.


def embed(grid: Grid, lengths: np.ndarray) -> np.ndarray:
    """Find positions whose distances best match the shortest paths along the branches.

    Args:
        grid: The network.
        lengths: A positive length for each branch, in any unit.

    Returns:
        Positions in that unit, of shape (buses, 2). The smallest value on each axis is zero.
    """
    graph = _length_graph(grid, lengths)
    if len(grid.buses) > _MAX_BUSES_FOR_ALL_PAIRS:
        position = _embed_by_landmarks(graph)
    else:
        distance = _cap_infinite(shortest_path(graph, directed=False))
        position = _majorise_stress(_classical_mds(distance), distance)
    return position - position.min(axis=0)


def _classical_mds(distance: np.ndarray) -> np.ndarray:
    """A first layout from the two leading eigenvectors, given the distances of all pairs."""
    eigenvalues, eigenvectors = np.linalg.eigh(-_double_centre(distance**2) / 2)
    largest_two = slice(None, -3, -1)  # The eigenvalues come in ascending order.
    position = eigenvectors[:, largest_two] * np.sqrt(np.abs(eigenvalues[largest_two]))
    _fix_signs(position)
    _add_jitter(position, distance.mean())
    return position


def _majorise_stress(position: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Lower the stress over all pairs by repeating the Guttman transform (SMACOF)."""
    squared = distance**2
    weight = np.divide(1.0, squared, out=np.zeros_like(squared), where=squared > 0)
    laplacian = np.diag(weight.sum(1)) - weight
    # A Laplacian is singular. Adding a constant makes it invertible, and only centres the layout.
    inverse = np.linalg.inv(laplacian + weight.mean())
    weighted_distance = weight * distance
    for _ in range(_ALL_PAIRS_ITERATIONS):
        x, y = position.T
        straight = np.hypot(x[:, None] - x, y[:, None] - y)
        ratio = weighted_distance / np.maximum(straight, _MIN_DISTANCE)
        position = inverse @ (ratio.sum(1)[:, None] * position - ratio @ position)
    return position


def _embed_by_landmarks(graph: sparse.csr_array) -> np.ndarray:
    landmarks, distance = _choose_landmarks(graph)
    position = _pivot_mds(landmarks, distance)
    return _lower_sparse_stress(position, _stress_terms(graph, landmarks, distance))


def _choose_landmarks(graph: sparse.csr_array) -> tuple[list[int], np.ndarray]:
    """Choose each landmark as far as possible from those before it, starting from the first bus.

    Returns:
        The landmarks' rows, and their path lengths to all buses, of shape (landmarks, buses).
    """
    landmarks = []
    path_lengths = []
    farthest = 0
    for _ in range(_LANDMARK_COUNT):
        landmarks.append(farthest)
        path_lengths.append(shortest_path(graph, directed=False, indices=farthest))
        farthest = int(np.min(path_lengths, axis=0).argmax())
    return landmarks, _cap_infinite(np.array(path_lengths))


def _pivot_mds(landmarks: list[int], distance: np.ndarray) -> np.ndarray:
    """A first layout from the two leading singular vectors, given the distances to landmarks."""
    singular_vectors = np.linalg.svd(_double_centre(distance.T**2), full_matrices=False).U
    position = singular_vectors[:, :2]
    _fix_signs(position)
    # Singular vectors have unit length, so scale them to match the mean distance to a landmark.
    straight = np.linalg.norm(position - position[landmarks, None], axis=2)
    position *= distance.mean() / straight.mean()
    _add_jitter(position, distance.mean())
    return position


def _stress_terms(
    graph: sparse.csr_array, landmarks: list[int], distance: np.ndarray
) -> _StressTerms:
    """Pair each bus with its neighbours, with their neighbours, and with every landmark."""
    bus_count = graph.shape[0]
    length = graph.maximum(graph.T).tocsr()
    adjacency = (length > 0).astype(float)
    one_hop = length.tocoo()
    # Two buses with neighbours in common get the mean length of the paths through those.
    two_hop_total = length @ adjacency + adjacency @ length
    two_hop_count = adjacency @ adjacency
    two_hop = sparse.coo_array(two_hop_total.multiply(two_hop_count.power(-1)))
    # A landmark stands in for the buses that are nearest to it, so it weighs as half of them.
    region_size = np.bincount(distance.argmin(axis=0), minlength=_LANDMARK_COUNT)

    bus = np.r_[one_hop.row, two_hop.row, np.tile(np.arange(bus_count), _LANDMARK_COUNT)]
    other = np.r_[one_hop.col, two_hop.col, np.repeat(landmarks, bus_count)]
    target = np.r_[one_hop.data, two_hop.data, distance.ravel()]
    multiplicity = np.r_[np.ones(one_hop.nnz + two_hop.nnz), np.repeat(region_size / 2, bus_count)]
    distinct = bus != other
    return _StressTerms(
        bus=bus[distinct],
        other=other[distinct],
        target=target[distinct],
        weight=multiplicity[distinct] / target[distinct] ** 2,
    )


def _lower_sparse_stress(position: np.ndarray, terms: _StressTerms) -> np.ndarray:
    """Repeatedly move each bus towards the weighted mean of where its terms would put it."""
    bus_count = len(position)
    total_weight = np.bincount(terms.bus, terms.weight, bus_count)
    point = position @ [1, 1j]  # As a complex number, x + iy, a position is one array element.
    for _ in range(_SPARSE_ITERATIONS):
        offset = point[terms.bus] - point[terms.other]
        stretch = terms.target / np.maximum(np.abs(offset), _MIN_DISTANCE) - 1
        move = terms.weight * offset * stretch
        move_x = np.bincount(terms.bus, move.real, bus_count)
        move_y = np.bincount(terms.bus, move.imag, bus_count)
        point += _SPARSE_STEP * (move_x + 1j * move_y) / total_weight
    return np.column_stack([point.real, point.imag])


def _double_centre(matrix: np.ndarray) -> np.ndarray:
    """Shift a matrix so that every row and every column has a mean of zero."""
    return matrix - matrix.mean(0) - matrix.mean(1)[:, None] + matrix.mean()


def _fix_signs(position: np.ndarray) -> None:
    """Flip each axis in place to a positive skew, since an eigenvector's sign is arbitrary."""
    position *= np.where((position**3).sum(0) < 0, -1.0, 1.0)


def _add_jitter(position: np.ndarray, mean_distance: float) -> None:
    """Nudge each bus in place, since symmetric buses start on one spot and would stay there."""
    angle_rad = np.arange(len(position))
    position += _JITTER * mean_distance * np.column_stack([np.cos(angle_rad), np.sin(angle_rad)])


def _length_graph(grid: Grid, lengths: np.ndarray) -> sparse.csr_array:
    """An upper-triangular matrix with the length of the shortest branch between each two buses."""
    ends = np.sort([grid.branches.from_bus, grid.branches.to_bus], axis=0).astype(np.int32)
    by_length = np.argsort(lengths, kind="stable")
    _, first_of_pair = np.unique(ends[:, by_length], axis=1, return_index=True)
    shortest = by_length[first_of_pair]
    rows, columns = ends[:, shortest]
    bus_count = len(grid.buses)
    return sparse.csr_array((lengths[shortest], (rows, columns)), shape=(bus_count, bus_count))


def _cap_infinite(distance: np.ndarray) -> np.ndarray:
    """Take buses in different islands to be as far apart as the farthest connected pair."""
    connected = np.isfinite(distance)
    return np.where(connected, distance, distance[connected].max())
