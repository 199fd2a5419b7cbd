"""DC power flow and its sensitivities, on a grid that outages may have split into islands."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridward.errors import GridwardError
from gridward.grid.network import Grid


@dataclass(frozen=True)
class DcFlow:
    """Flows from each branch's from end. A dark bus has angle zero and injects nothing."""

    flow_mw: np.ndarray
    angle_rad: np.ndarray
    injection_mw: np.ndarray


def in_service(grid: Grid, out: np.ndarray | None) -> np.ndarray:
    """The complement of `out`, which holds a flag per branch or is None."""
    if out is None:
        return np.ones(len(grid.branches), dtype=bool)
    flags = np.asarray(out)
    if flags.dtype != bool or flags.shape != (len(grid.branches),):
        raise GridwardError(
            f"An outage of {grid.name} is {len(grid.branches)} booleans, one per branch. "
            "Grid.outage makes them from names."
        )
    return ~flags


def islands(grid: Grid, out: np.ndarray | None = None) -> np.ndarray:
    """The island of each bus, numbered from zero."""
    links = incidence(grid)[in_service(grid, out)]
    return connected_components(links.T @ links, directed=False)[1]


def energised(grid: Grid, island: np.ndarray) -> np.ndarray:
    """Whether each bus shares its island with a generator that can produce."""
    return np.isin(island, island[grid.generators.bus[grid.generators.capacity_mw > 0]])


def incidence(grid: Grid) -> sparse.csr_array:
    """Branches by buses: +1 at the from end and -1 at the to end."""
    count = len(grid.branches)
    ends = np.concatenate([grid.branches.from_bus, grid.branches.to_bus])
    entries = (np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends))
    return sparse.csr_array(entries, shape=(count, len(grid.buses)))


def dc_flow(grid: Grid, out: np.ndarray | None = None) -> DcFlow:
    """Flows at the case's own dispatch, whatever the ratings and capacities.

    Slack buses take up the imbalance. In an island without one the largest generator does, and an
    island without generation is dark.
    """
    buses, generators = grid.buses, grid.generators
    island = islands(grid, out)
    live = energised(grid, island)
    susceptance = grid.susceptance_mw * in_service(grid, out) * live[grid.branches.from_bus]
    links = incidence(grid)
    matrix = links.T @ sparse.diags_array(susceptance) @ links

    angle = np.zeros(len(buses))
    angle[generators.bus[generators.is_slack]] = generators.slack_angle_rad[generators.is_slack]
    free = live.copy()
    free[_references(grid, island)] = False
    free[generators.bus[generators.is_slack]] = False
    injection = np.bincount(generators.bus, generators.dispatch_mw, len(buses))
    injection += links.T @ (susceptance * grid.branches.shift_rad) - buses.load_mw - buses.shunt_mw
    angle[free] = _solve(matrix, free, (injection - matrix @ angle)[free])

    flow = susceptance * (links @ angle - grid.branches.shift_rad) + 0.0
    return DcFlow(flow, angle, links.T @ flow)


def ptdf(grid: Grid, out: np.ndarray | None = None) -> np.ndarray:
    """Branches by buses: the flow caused by 1 MW sent from a bus to its island's slack."""
    links = incidence(grid)
    weighted = sparse.diags_array(grid.susceptance_mw * in_service(grid, out)) @ links
    free = np.ones(len(grid.buses), dtype=bool)
    free[_references(grid, islands(grid, out))] = False
    factors = np.zeros(links.shape)
    factors[:, free] = _solve(links.T @ weighted, free, weighted[:, free].T.toarray()).T
    return factors


def lodf(grid: Grid, out: np.ndarray | None = None) -> np.ndarray:
    """Branches by branches: the share of column k's flow that moves to each row when k trips.

    A column is NaN where there is no such share: k is out already, or its loss splits an island.
    """
    transfer = ptdf(grid, out) @ incidence(grid).T
    undefined = bridges(grid, out) | ~in_service(grid, out)
    factors = transfer / np.where(undefined, 1.0, 1.0 - transfer.diagonal())
    np.fill_diagonal(factors, -1.0)
    factors[:, undefined] = np.nan
    return factors


def bridges(grid: Grid, out: np.ndarray | None = None) -> np.ndarray:
    """Whether the loss of each branch would split its island."""
    import networkx as nx

    graph: nx.MultiGraph = nx.MultiGraph()
    for row in np.flatnonzero(in_service(grid, out)):
        graph.add_edge(grid.branches.from_bus[row], grid.branches.to_bus[row], key=row)
    flags = np.zeros(len(grid.branches), dtype=bool)
    flags[[row for a, b in nx.bridges(graph) for row in graph[a][b]]] = True
    return flags


def _references(grid: Grid, island: np.ndarray) -> np.ndarray:
    """One bus per island: a slack, else the largest generator's, else the first."""
    generators = grid.generators
    ranked = generators.bus[np.lexsort((-generators.capacity_mw, ~generators.is_slack))]
    candidates = np.concatenate([ranked, np.arange(len(island))])
    return candidates[np.unique(island[candidates], return_index=True)[1]]


def _solve(matrix: sparse.csr_array, free: np.ndarray, right: np.ndarray) -> np.ndarray:
    if not free.any():
        return right
    try:
        return splu(sparse.csc_array(matrix[free][:, free])).solve(right)
    except RuntimeError as error:
        raise GridwardError("The DC flow has no solution: some reactances cancel out.") from error
