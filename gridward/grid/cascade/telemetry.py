"""The SCADA network, and the measurements that reach the control centre through it.

A network is an array, usually called `links`, that holds the kind of link on each route.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit
from gridward.grid.cascade.simulator import GridState, PowerSystem, is_energised
from gridward.grid.network import Grid
from gridward.grid.solvers.laplacian import label_islands

# The kinds of link, in order of price. A power line carrier link fails with its line.
UNBUILT = 0
CARRIER = 1
MICROWAVE = 2
LINK_KINDS = {"none": UNBUILT, "carrier": CARRIER, "microwave": MICROWAVE}


class Routes(NamedTuple):
    """Where links can be built. There is one route for each pair of buses that a branch joins."""

    ends: np.ndarray  # The two bus indices of each route, the lower first.
    route_of_branch: np.ndarray  # Per branch. Parallel circuits share a route.
    centre: int  # The index of the control centre's bus.


class Measurements(NamedTuple):
    """What the control centre is told. Every entry is zero where the centre cannot see."""

    reach: np.ndarray  # Whether each bus is connected to the centre.
    failed: np.ndarray  # Whether each bus has failed.
    generation_mw: np.ndarray  # Per bus.
    load_mw: np.ndarray  # Per bus.
    angle_rad: np.ndarray  # Per bus, with an unknown offset for each island.
    seen: np.ndarray  # Whether each branch has an end in reach.
    out: np.ndarray  # Whether each branch is out of service.
    flow_mw: np.ndarray  # Per branch.


class IslandCounts(NamedTuple):
    """The paper's counts of islands."""

    total: int  # Failed buses are not counted as islands.
    valuable: int  # Those with both generation and load.
    observable: int  # The valuable ones with at least half their buses in reach.


def find_routes(grid: Grid, centre: int) -> Routes:
    """List a grid's routes, in the order of their end buses.

    Args:
        grid: The grid.
        centre: The index of the control centre's bus.
    """
    pairs = np.sort(np.column_stack([grid.branches.from_bus, grid.branches.to_bus]), axis=1)
    ends, route_of_branch = np.unique(pairs, axis=0, return_inverse=True)
    return Routes(ends, route_of_branch.ravel(), centre)


def first_branches(routes: Routes) -> np.ndarray:
    """The first branch on each route, which stands for it in names and pictures."""
    return np.unique(routes.route_of_branch, return_index=True)[1]


@jit()
def buses_in_reach(
    routes: Routes, links: np.ndarray, out: np.ndarray, bus_count: int
) -> np.ndarray:
    """Find the buses that working links connect to the control centre.

    A microwave link always works. A carrier link needs one of its route's circuits in service.

    Args:
        routes: The routes and the centre.
        links: The kind of link on each route.
        out: Whether each branch is out of service.
        bus_count: The number of buses.

    Returns:
        Whether each bus is in reach.
    """
    broken = links != MICROWAVE
    for branch, route in enumerate(routes.route_of_branch):
        if links[route] == CARRIER and not out[branch]:
            broken[route] = False
    component = np.empty(bus_count, np.int64)
    label_islands(routes.ends, broken, component)
    return component == component[routes.centre]


@jit()
def reach_by_outage(routes: Routes, links: np.ndarray, outages: np.ndarray) -> np.ndarray:
    """Apply `buses_in_reach` to each row of `outages`, giving a row of buses for each."""
    bus_count = routes.ends.max() + 1
    reach = np.empty((len(outages), bus_count), np.bool_)
    for row, out in enumerate(outages):
        reach[row] = buses_in_reach(routes, links, out, bus_count)
    return reach


@jit()
def measure(
    system: PowerSystem, routes: Routes, links: np.ndarray, state: GridState, phase_rad: np.ndarray
) -> Measurements:
    """Collect what the control centre can see of a state.

    Args:
        system: The grid.
        routes: The routes and the centre.
        links: The kind of link on each route.
        state: The true state.
        phase_rad: An offset per bus. Islands are not synchronised with each other, so each one's
            angles are shifted by the offset of its lowest bus.

    Returns:
        New arrays, which share nothing with `state`.
    """
    ends = system.pattern.branch
    reach = buses_in_reach(routes, links, state.out, len(state.failed))
    seen = reach[ends[:, 0]] | reach[ends[:, 1]]
    angle_rad = np.zeros(len(reach))
    for bus in np.flatnonzero(reach):
        if is_energised(state, int(bus)):
            angle_rad[bus] = state.angle_rad[bus] + phase_rad[state.island[bus]]
    return Measurements(
        reach=reach,
        failed=state.failed & reach,
        generation_mw=state.generation_mw * reach,
        load_mw=state.load_mw * reach,
        angle_rad=angle_rad,
        seen=seen,
        out=state.out & seen,
        flow_mw=state.flow_mw * seen,
    )


@jit()
def count_islands(state: GridState, reach: np.ndarray) -> IslandCounts:
    """Count a state's islands, given whether each bus is in `reach` of the control centre."""
    size = np.zeros(len(reach))
    size_in_reach = np.zeros(len(reach))
    for bus in np.flatnonzero(~state.failed):
        size[state.island[bus]] += 1
        size_in_reach[state.island[bus]] += reach[bus]
    total = 0
    valuable = 0
    observable = 0
    for island in np.flatnonzero(size):
        total += 1
        if is_energised(state, int(island)):
            valuable += 1
            if 2 * size_in_reach[island] >= size[island]:
                observable += 1
    return IslandCounts(total, valuable, observable)
