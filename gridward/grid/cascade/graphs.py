"""Graph algorithms on the routes of a SCADA network: connectivity, centrality and paths."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, shortest_path, yen

from gridward.compiled import jit
from gridward.grid.cascade.telemetry import CARRIER, UNBUILT, Routes
from gridward.grid.solvers.laplacian import label_islands
from gridward.progress import slow_step

# Each route's length is 1 plus at most `_TIE_BREAK`, so that no two paths are equally short.
# Multiples of the golden ratio spread those additions evenly without a random generator.
_TIE_BREAK = 1e-4
_GOLDEN_RATIO_FRACTION = 0.618034
_CORRIDOR_STEP_HOPS = 2.5  # The search for paths widens by this much in each round.


class Paths(NamedTuple):
    """Paths from the control centre to the other buses."""

    bus: np.ndarray  # The bus that each path leads to.
    incidence: sparse.csr_array  # Paths by routes, with 1 where the path uses the route.


def connected_components(routes: Routes, links: np.ndarray) -> np.ndarray:
    """Label each bus with the lowest bus that the built links join it to.

    Args:
        routes: The routes.
        links: The kind of link on each route, or whether one is built.

    Returns:
        A label per bus. All are zero if the network is connected.
    """
    component = np.empty(routes.ends.max() + 1, dtype=np.int64)
    label_islands(routes.ends, links == UNBUILT, component)
    return component


def is_connected(routes: Routes, links: np.ndarray) -> bool:
    """Whether the built links join all buses."""
    return not connected_components(routes, links).any()


def spanning_tree(routes: Routes, order: np.ndarray) -> np.ndarray:
    """Build a tree of carrier links by Kruskal's algorithm.

    Args:
        routes: The routes.
        order: The indices of the routes, the most wanted first. Each is built unless it would
            close a loop.

    Returns:
        The kind of link on each route.
    """
    links = np.full(len(routes.ends), UNBUILT, dtype=np.int64)
    for route in order:
        first, second = connected_components(routes, links)[routes.ends[route]]
        if first != second:
            links[route] = CARRIER
    return links


def hops_from_centre(routes: Routes) -> np.ndarray:
    """The fewest routes between the control centre and each bus."""
    graph = _adjacency(routes, np.ones(len(routes.ends)))
    return shortest_path(graph, directed=False, indices=routes.centre)


def betweenness_centrality(routes: Routes) -> np.ndarray:
    """Each bus's share of the shortest paths between two other buses, averaged over such pairs."""
    graph = _adjacency(routes, np.ones(len(routes.ends)))
    bus_count = graph.shape[0]
    ordered_pairs = max((bus_count - 1) * (bus_count - 2), 1)
    # Rounding makes buses that are equally central tie exactly.
    return (_brandes(graph.indptr, graph.indices) / ordered_pairs).round(12)


def shortest_paths_from_centre(routes: Routes, max_paths: int, max_hops: int) -> Paths:
    """Find the shortest simple paths from the control centre to every other bus.

    Args:
        routes: The routes and the centre.
        max_paths: The most paths to each bus.
        max_hops: The most routes in a path. A bus further away than this has no path.

    Returns:
        The paths, ordered by bus and then by length.
    """
    route_count = len(routes.ends)
    spread = (np.arange(1, route_count + 1) * _GOLDEN_RATIO_FRACTION) % 1
    graph = _adjacency(routes, 1 + _TIE_BREAK * np.sqrt(spread))
    route_between = {frozenset(pair): route for route, pair in enumerate(routes.ends.tolist())}
    from_centre = dijkstra(graph, indices=routes.centre)

    # The incidence matrix is gathered in compressed sparse row form.
    path_bus = []
    columns = []
    row_starts = [0]
    with slow_step("Finding paths from the control centre", total=graph.shape[0]) as advance:
        for bus in range(graph.shape[0]):
            advance(1)
            if bus == routes.centre:
                continue
            length_via = from_centre + dijkstra(graph, indices=bus)
            for buses in _yen_in_corridor(
                graph, routes.centre, bus, length_via, max_paths, max_hops
            ):
                path = [route_between[frozenset(pair)] for pair in pairwise(buses)]
                if len(path) <= max_hops:
                    path_bus.append(bus)
                    columns += path
                    row_starts.append(len(columns))
    shape = (len(path_bus), route_count)
    incidence = sparse.csr_array((np.ones(len(columns)), columns, row_starts), shape)
    return Paths(np.array(path_bus), incidence)


def _adjacency(routes: Routes, length: np.ndarray) -> sparse.csr_array:
    """The symmetric matrix of buses by buses that holds each route's length."""
    bus_count = routes.ends.max() + 1
    lower, upper = routes.ends.T.astype(np.int32)
    one_way = sparse.csr_array((length, (lower, upper)), shape=(bus_count, bus_count))
    return one_way + one_way.T


def _yen_in_corridor(
    graph: sparse.csr_array,
    source: int,
    target: int,
    length_via: np.ndarray,
    max_paths: int,
    max_hops: int,
) -> list[list[int]]:
    """Run Yen's algorithm for the k shortest paths, and list each path's buses from the target.

    `length_via` is the shortest way from source to target through each bus. A path within some
    length meets only buses whose `length_via` is within it too. So a narrow corridor of buses is
    searched first, and widened until it provably holds the shortest paths.
    """
    length_limit = length_via[target]
    paths: list[list[int]] = []
    while length_limit < max_hops + 1:
        length_limit += _CORRIDOR_STEP_HOPS
        corridor = np.flatnonzero(length_via <= length_limit)
        # Yen's algorithm sees the corridor alone, so it knows buses by their position in it.
        start, end = corridor.searchsorted([source, target]).tolist()
        lengths, predecessors = yen(
            graph[corridor][:, corridor], start, end, max_paths, return_predecessors=True
        )
        paths = []
        for predecessor in predecessors:
            positions = [end]
            while positions[-1] != start:
                positions.append(predecessor[positions[-1]])
            paths.append(corridor[positions].tolist())
        covers_the_graph = len(corridor) == len(length_via)
        if covers_the_graph or (len(paths) == max_paths and lengths[-1] <= length_limit):
            break
    return paths


@jit()
def _brandes(row_starts: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Brandes's algorithm for betweenness, summed over ordered pairs of buses.

    From each source, a breadth-first search counts the shortest paths to every bus. A second pass,
    from the furthest bus inwards, adds up how much the source depends on each bus. The arguments
    are the adjacency matrix in compressed sparse row form.
    """
    bus_count = len(row_starts) - 1
    betweenness = np.zeros(bus_count)
    queue = np.empty(bus_count, np.int64)
    for source in range(bus_count):
        hops = np.full(bus_count, -1)
        path_count = np.zeros(bus_count)
        hops[source] = 0
        path_count[source] = 1.0
        queue[0] = source
        queued = 1
        visited = 0
        while visited < queued:
            bus = queue[visited]
            visited += 1
            for neighbour in neighbours[row_starts[bus] : row_starts[bus + 1]]:
                if hops[neighbour] < 0:
                    hops[neighbour] = hops[bus] + 1
                    queue[queued] = neighbour
                    queued += 1
                if hops[neighbour] == hops[bus] + 1:
                    path_count[neighbour] += path_count[bus]

        dependency = np.zeros(bus_count)
        for bus in queue[queued - 1 : 0 : -1]:
            for neighbour in neighbours[row_starts[bus] : row_starts[bus + 1]]:
                if hops[neighbour] == hops[bus] - 1:
                    share = path_count[neighbour] / path_count[bus]
                    dependency[neighbour] += share * (1 + dependency[bus])
            betweenness[bus] += dependency[bus]
    return betweenness
