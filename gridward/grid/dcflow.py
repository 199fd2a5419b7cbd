"""DC power flow and its sensitivities, on a grid that outages may have split into islands.

The DC model takes every voltage as 1 p.u. and ignores losses. A branch then carries its
susceptance times the angle across it, and the angles solve the linear system B θ = P. Here B is
the bus susceptance matrix, and P holds the net injections. B is singular, so at least one bus in
each island has its angle fixed, and takes up that island's imbalance.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridward.errors import GridwardError
from gridward.grid.dc_links import link_injection_mw, trace_supply
from gridward.grid.network import Grid


@dataclass(frozen=True)
class DcFlow:
    """The solution of a DC power flow.

    Attributes:
        flow_mw: The flow on each branch, positive from its from bus to its to bus.
        angle_rad: The voltage angle of each bus. It is zero in an island without generation.
        injection_mw: The net power that each bus sends into its branches. It is zero in an island
            without generation.
    """

    flow_mw: np.ndarray
    angle_rad: np.ndarray
    injection_mw: np.ndarray


def in_service(grid: Grid, out: np.ndarray | None) -> np.ndarray:
    """Check an outage, and find the branches that it leaves in service.

    Args:
        grid: The network.
        out: A flag per branch, true if it is out of service. None takes no branch out.

    Returns:
        A flag per branch, true if it is in service.

    Raises:
        GridwardError: If `out` is not one boolean per branch.
    """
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
    """Find the islands, which are the sets of buses that branches in service connect.

    Args:
        grid: The network.
        out: A flag per branch, true if it is out of service, as `Grid.outage` makes. None takes
            no branch out.

    Returns:
        The island of each bus, numbered from zero.

    Raises:
        GridwardError: If `out` is not one boolean per branch.

    Example:
        >>> from gridward import load_grid
        >>> grid = load_grid("ieee39")
        >>> island = islands(grid, grid.outage("16-19"))
        >>> grid.buses.number[island == 1].tolist()
        [19, 20, 33, 34]
    """
    branch_bus = incidence(grid)[in_service(grid, out)]
    _, island = connected_components(branch_bus.T @ branch_bus, directed=False)
    return island


def energised(grid: Grid, island: np.ndarray) -> np.ndarray:
    """Find the buses that have a source of power.

    Args:
        grid: The network.
        island: The island of each bus, from `islands`.

    Returns:
        A flag per bus, true if its island has a generator with some capacity, or if DC links can
        bring it power from one.
    """
    has_power, _ = trace_supply(grid, island)
    return has_power


def incidence(grid: Grid) -> sparse.csr_array:
    """Build the branch-bus incidence matrix.

    Args:
        grid: The network.

    Returns:
        A matrix of shape (branches, buses), with +1 at each from bus and -1 at each to bus.
    """
    branch_count = len(grid.branches)
    signs = np.repeat([1.0, -1.0], branch_count)
    rows = np.tile(np.arange(branch_count), 2)
    columns = np.concatenate([grid.branches.from_bus, grid.branches.to_bus])
    return sparse.csr_array((signs, (rows, columns)), shape=(branch_count, len(grid.buses)))


def dc_flow(grid: Grid, out: np.ndarray | None = None) -> DcFlow:
    """Solve the DC power flow at the case's own dispatch, ignoring ratings and capacities.

    Slack buses take up the imbalance. In an island without one the largest generator does, and an
    island without generation carries no flow. A DC link holds its set point. It is idle if an end
    has no power, and takes up the imbalance of an island that has no other source.

    Args:
        grid: The network.
        out: A flag per branch, true if it is out of service, as `Grid.outage` makes. None takes
            no branch out.

    Returns:
        The `flow_mw` of each branch, and the `angle_rad` and `injection_mw` of each bus.

    Raises:
        GridwardError: If `out` is not one boolean per branch, or if reactances cancel out so
            that there is no solution.

    Example:
        >>> from gridward import load_grid
        >>> grid = load_grid("ieee39")
        >>> flow_mw = dc_flow(grid, grid.outage("3-4")).flow_mw
        >>> print(f"{flow_mw[grid.branch_index('2-30')]:.1f}")
        -250.0
    """
    buses = grid.buses
    generators = grid.generators
    shift_rad = grid.branches.shift_rad
    island = islands(grid, out)
    is_energised = energised(grid, island)
    susceptance = grid.susceptance_mw * in_service(grid, out) * is_energised[grid.branches.from_bus]
    branch_bus = incidence(grid)
    bus_susceptance = branch_bus.T @ sparse.diags_array(susceptance) @ branch_bus

    # Slack buses keep their stated angles, and any other reference bus stays at zero.
    slack_buses = generators.bus[generators.is_slack]
    angle_rad = np.zeros(len(buses))
    angle_rad[slack_buses] = generators.slack_angle_rad[generators.is_slack]
    unknown = is_energised.copy()
    unknown[_reference_buses(grid, island)] = False
    unknown[slack_buses] = False

    # A phase shifter acts like a pair of opposite injections at the ends of its branch.
    shifter_injection_mw = branch_bus.T @ (susceptance * shift_rad)
    injection_mw = np.bincount(generators.bus, generators.dispatch_mw, len(buses))
    if len(grid.dc_links):
        own_injection_mw = injection_mw - buses.load_mw - buses.shunt_mw
        injection_mw += link_injection_mw(grid, island, own_injection_mw)
    injection_mw += shifter_injection_mw - buses.load_mw - buses.shunt_mw
    mismatch_mw = injection_mw - bus_susceptance @ angle_rad
    angle_rad[unknown] = _solve_angles(bus_susceptance, unknown, mismatch_mw[unknown])

    # Adding zero turns the -0.0 of an idle branch into 0.0.
    flow_mw = susceptance * (branch_bus @ angle_rad - shift_rad) + 0.0
    return DcFlow(flow_mw=flow_mw, angle_rad=angle_rad, injection_mw=branch_bus.T @ flow_mw)


def ptdf(grid: Grid, out: np.ndarray | None = None) -> np.ndarray:
    """Compute the power transfer distribution factors (PTDF).

    Args:
        grid: The network.
        out: A flag per branch, true if it is out of service, as `Grid.outage` makes. None takes
            no branch out.

    Returns:
        A matrix of shape (branches, buses). Each entry is the flow in MW on a branch when 1 MW
        is sent from a bus to the reference bus of its island. That is a slack bus if the island
        has one, else the bus of its largest generator, else its first bus.

    Raises:
        GridwardError: If `out` is not one boolean per branch, or if reactances cancel out so
            that there is no solution.

    Example:
        >>> from gridward import load_grid
        >>> ptdf(load_grid("ieee39")).shape
        (46, 39)
    """
    branch_bus = incidence(grid)
    flow_per_angle = sparse.diags_array(grid.susceptance_mw * in_service(grid, out)) @ branch_bus
    bus_susceptance = branch_bus.T @ flow_per_angle
    unknown = np.ones(len(grid.buses), dtype=bool)
    unknown[_reference_buses(grid, islands(grid, out))] = False
    # The factors are `flow_per_angle` times the inverse of B. B is symmetric, so their transpose
    # is the solution of a system in B.
    right_sides = flow_per_angle[:, unknown].T.toarray()
    factors = np.zeros(branch_bus.shape)
    factors[:, unknown] = _solve_angles(bus_susceptance, unknown, right_sides).T
    return factors


def lodf(grid: Grid, out: np.ndarray | None = None) -> np.ndarray:
    """Compute the line outage distribution factors (LODF).

    Args:
        grid: The network.
        out: A flag per branch, true if it is out of service already, as `Grid.outage` makes. None
            takes no branch out.

    Returns:
        A matrix of shape (branches, branches). Entry (i, k) is the share of branch k's flow that
        moves to branch i when k trips. Column k is NaN if k is out already, or if its loss would
        split an island.

    Raises:
        GridwardError: If `out` is not one boolean per branch, or if reactances cancel out so
            that there is no solution.

    Example:
        >>> from gridward import load_grid
        >>> grid = load_grid("ieee39")
        >>> k = grid.branch_index("3-4")
        >>> before = dc_flow(grid).flow_mw
        >>> after = dc_flow(grid, grid.outage("3-4")).flow_mw
        >>> np.allclose(before + lodf(grid)[:, k] * before[k], after)
        True
    """
    # Column k holds the flows when 1 MW is sent from one end of branch k to the other.
    transfer = ptdf(grid, out) @ incidence(grid).T
    undefined = bridges(grid, out) | ~in_service(grid, out)
    factors = transfer / np.where(undefined, 1.0, 1.0 - transfer.diagonal())
    np.fill_diagonal(factors, -1.0)
    factors[:, undefined] = np.nan
    return factors


def bridges(grid: Grid, out: np.ndarray | None = None) -> np.ndarray:
    """Find the bridges, which are the branches whose loss would split an island.

    Args:
        grid: The network.
        out: A flag per branch, true if it is out of service. None takes no branch out.

    Returns:
        A flag per branch, true for a bridge that is in service.

    Raises:
        GridwardError: If `out` is not one boolean per branch.
    """
    import networkx as nx

    graph: nx.MultiGraph = nx.MultiGraph()
    for row in np.flatnonzero(in_service(grid, out)):
        graph.add_edge(grid.branches.from_bus[row], grid.branches.to_bus[row], key=row)
    is_bridge = np.zeros(len(grid.branches), dtype=bool)
    for one_end, other_end in nx.bridges(graph):
        rows = list(graph[one_end][other_end])
        is_bridge[rows] = True
    return is_bridge


def _reference_buses(grid: Grid, island: np.ndarray) -> np.ndarray:
    """One bus per island: a slack bus, else the bus of its largest generator, else its first."""
    generators = grid.generators
    slack_then_largest = np.lexsort((-generators.capacity_mw, ~generators.is_slack))
    candidates = np.concatenate([generators.bus[slack_then_largest], np.arange(len(island))])
    _, first_in_island = np.unique(island[candidates], return_index=True)
    return candidates[first_in_island]


def _solve_angles(
    bus_susceptance: sparse.csr_array, unknown: np.ndarray, right_side: np.ndarray
) -> np.ndarray:
    """Solve B θ = `right_side` by sparse LU, on the rows and columns of B that `unknown` flags."""
    if not unknown.any():
        return right_side
    try:
        return splu(sparse.csc_array(bus_susceptance[unknown][:, unknown])).solve(right_side)
    except RuntimeError as error:
        raise GridwardError("The DC flow has no solution: some reactances cancel out.") from error
