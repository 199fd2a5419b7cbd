"""The topology of an observation's rows, for graph networks."""

from typing import Any

import numpy as np
from scipy import sparse

from gridward.envs.observations import Observation
from gridward.envs.problem import Problem

EdgeType = tuple[str, str, str]


def edge_index(problem: Problem, observation: Observation) -> dict[EdgeType, np.ndarray]:
    """Give the graph of one observation, in the form of PyTorch Geometric's `edge_index_dict`.

    The node types are the observation's tables, and the places at which their rows lie. Those are
    `buses`, or `points` in `patrol`, and are a table themselves in some tasks.

    - `(places, "adjacent", places)` joins the two ends of each branch of the intact grid.
    - `(table, "at", places)` joins each row to its places, such as a line to its two buses, and
      `(places, "has", table)` is its reverse.
    - `(table, "adjacent", table)` joins two rows that share a place.

    Args:
        problem: The task's parameters.
        observation: One env's observation. Which lines or jobs its rows are may vary by episode.

    Returns:
        For each edge type, an int64 array of shape (2, edges), with the sources' rows above the
        targets'. An `adjacent` edge is there in both directions, once each, with no self-loops.
        A task about a single asset has no edges.

    Example:
        >>> import gymnasium
        >>> env = gymnasium.make("gridward/Outage-Small-v0")
        >>> edges = edge_index(env.problem, env.reset(seed=0)[0])
        >>> edges["buses", "adjacent", "buses"].shape
        (2, 22)
    """
    topology = problem.topology(problem.decode(observation))
    if topology is None:
        return {}
    places = topology.places
    count = topology.place_count
    sources, targets = topology.links.T
    neighbours = _matrix(sources, targets, shape=(count, count))
    edges = {(places, "adjacent", places): _edges_between_others(neighbours + neighbours.T)}
    for table, places_by_row in topology.rows.items():
        by_row = places_by_row.reshape(len(places_by_row), -1).astype(np.int64)
        rows, slots = np.nonzero(by_row >= 0)
        incidence = _matrix(rows, by_row[rows, slots], shape=(len(by_row), count))
        edges[table, "at", places] = _edges(incidence)
        edges[places, "has", table] = _edges(incidence.T)
        edges[table, "adjacent", table] = _edges_between_others(incidence @ incidence.T)
    return edges


def _matrix(sources: np.ndarray, targets: np.ndarray, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=shape)


def _edges(matrix: Any) -> np.ndarray:
    """The distinct pairs at which a matrix is not zero, sorted by source and then by target."""
    return np.ascontiguousarray(np.unique(np.array(matrix.nonzero(), dtype=np.int64), axis=1))


def _edges_between_others(matrix: Any) -> np.ndarray:
    edges = _edges(matrix)
    return np.ascontiguousarray(edges[:, edges[0] != edges[1]])
