"""Most deliverable load, and cheapest dispatch, under DC flow by a compiled dual simplex method.

Planners ask this of tens of thousands of outages, and few ratings bind in any one of them. So the
method starts from a dispatch that would be optimal without ratings, and adds a row only for a
branch that it finds overloaded. That is far faster than re-solving the whole programme in HiGHS,
which takes over if this method cannot prove its answer, or finds over 128 branches overloaded.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, kernel
from gridward.grid.network import Grid
from gridward.grid.solvers.dual_simplex import (
    TOLERANCE_MW,
    Simplex,
    add_row,
    allocate,
    exchange,
    is_optimal,
    restore_bounds,
)
from gridward.grid.solvers.laplacian import Pattern, factorise, label_islands, solve_angles

_MOST_RATED_ROWS = 128


class Limits(NamedTuple):
    unit_bus: np.ndarray
    unit_mw: np.ndarray  # capacity if positive, demand if negative
    rating_mw: np.ndarray
    shift_rad: np.ndarray


class _Network(NamedTuple):
    island: np.ndarray
    pivot: np.ndarray
    entry: np.ndarray
    work: np.ndarray


def limits_of(grid: Grid) -> Limits:
    capacity = np.bincount(grid.generators.bus, grid.generators.capacity_mw, len(grid.buses))
    sources, sinks = np.flatnonzero(capacity), np.flatnonzero(grid.buses.load_mw)
    return Limits(
        np.concatenate([sources, sinks]),
        np.concatenate([capacity[sources], -grid.buses.load_mw[sinks]]),
        grid.branches.rating_mw.copy(),
        grid.branches.shift_rad.copy(),
    )


@jit(error_model="numpy")
def most_load(pattern: Pattern, limits: Limits, outages: np.ndarray) -> np.ndarray:
    """The most MW that can be served under each row of `outages`, or NaN on giving up."""
    island = np.empty(len(pattern.order), np.int64)
    lp, network = _allocate(pattern, limits, island, min(len(island), len(limits.unit_bus)))
    served = np.full(len(outages), np.nan)
    for case, out in enumerate(outages):
        label_islands(pattern.branch, out, island)
        if _solve(pattern, limits, out, lp, network, _start(lp, limits, island, network.work)):
            served[case] = 0.0
            for unit, mw in enumerate(limits.unit_mw):
                served[case] -= lp.value[unit] * (mw < 0)
    return served


@jit(error_model="numpy")
def least_cost(pattern: Pattern, limits: Limits, cost: np.ndarray, out: np.ndarray) -> np.ndarray:
    """Each unit's injection at the least `cost` per MW injected, or NaN on giving up."""
    island, units = np.empty(len(pattern.order), np.int64), len(cost)
    label_islands(pattern.branch, out, island)
    islands = np.count_nonzero(island == np.arange(len(island)))
    lp, network = _allocate(pattern, limits, island, islands)
    rows = _merit_order(lp, limits, cost, island, network.work)
    solved = rows >= 0 and _solve(pattern, limits, out, lp, network, rows)
    return lp.value[:units] if solved else np.full(units, np.nan)


@jit()
def _allocate(
    pattern: Pattern, limits: Limits, island: np.ndarray, most_islands: int
) -> tuple[Simplex, _Network]:
    buses, units = len(island), len(limits.unit_bus)
    rows = most_islands + min(len(limits.rating_mw), _MOST_RATED_ROWS) + 1
    factors = (np.empty(buses), np.empty(len(pattern.entry_bus)))
    return allocate(rows, units), _Network(island, *factors, np.empty((3, buses)))


@kernel
def _merit_order(
    lp: Simplex, limits: Limits, cost: np.ndarray, island: np.ndarray, work: np.ndarray
) -> int:
    """Balance each island at the least cost. Returns the number of rows made, or -1."""
    work[:] = 0.0
    member, surplus, width = work[0], work[1], work[2]
    for unit, mw in enumerate(limits.unit_mw):
        lp.low[unit], lp.high[unit] = min(mw, 0.0), max(mw, 0.0)
        lp.value[unit] = lp.high[unit] if cost[unit] < 0 else lp.low[unit]
        lp.stated[0, unit] = lp.reduced_cost[unit] = cost[unit]
        lp.column_variable[unit] = unit
        surplus[island[limits.unit_bus[unit]]] += lp.value[unit]
        width[island[limits.unit_bus[unit]]] += abs(mw)
    rows = 0
    for home in range(len(island)):
        if width[home] > 0:
            for bus in range(len(island)):
                member[bus] = island[bus] == home
            add_row(lp, rows, limits.unit_bus, member, surplus[home], 0.0)
            rows += 1
    if not restore_bounds(lp, rows):
        return -1
    for row in range(rows):
        _share_evenly(lp, row)
    return rows


@kernel
def _share_evenly(lp: Simplex, row: int) -> None:
    """Load an island's marginal units alike, which overloads fewer lines than filling each."""
    units, marginal = len(lp.reduced_cost), lp.row_variable[row]
    if marginal >= units:
        return
    tied, count = lp.queue, 0
    for j in range(units):
        if lp.reduced_cost[j] == 0 and lp.tableau[row, j] != 0 and lp.column_variable[j] < units:
            tied[count], count = lp.column_variable[j], count + 1
    tied[count], used, width = marginal, 0.0, 0.0
    for unit in tied[: count + 1]:
        used, width = used + lp.value[unit] - lp.low[unit], width + lp.high[unit] - lp.low[unit]
    for unit in tied[: count + 1]:
        lp.value[unit] = lp.low[unit] + used / width * (lp.high[unit] - lp.low[unit])


@kernel
def _solve(
    pattern: Pattern, limits: Limits, out: np.ndarray, lp: Simplex, network: _Network, rows: int
) -> bool:
    """From a start that would be optimal without ratings, add overloaded branches until none is."""
    pivot, entry, angle = network.pivot, network.entry, network.work[0]
    if not factorise(pattern, out, network.island, pivot, entry):
        return False
    balances, most = rows, min(rows + _MOST_RATED_ROWS + 1, len(lp.row_variable))
    while rows < most and restore_bounds(lp, rows):
        _inject(pattern, limits, out, lp.value, angle)
        solve_angles(pattern, pivot, entry, angle)
        branch, flow_mw = _worst_overload(pattern, limits, out, angle)
        if branch < 0:
            return rows == balances or is_optimal(lp, rows)
        angle[:] = 0.0  # by symmetry, this solve gives the branch's row of the PTDF
        angle[pattern.branch[branch, 0]] = pattern.susceptance[branch]
        angle[pattern.branch[branch, 1]] = -pattern.susceptance[branch]
        solve_angles(pattern, pivot, entry, angle)
        add_row(lp, rows, limits.unit_bus, angle, flow_mw, limits.rating_mw[branch])
        rows += 1
    return False


@kernel
def _start(lp: Simplex, limits: Limits, island: np.ndarray, work: np.ndarray) -> int:
    """Balance each island by scaling its larger side down. Returns the number of rows made."""
    work[:] = 0.0
    member, supply, demand = work[0], work[1], work[2]
    units = len(limits.unit_bus)
    for unit in range(units):
        home = island[limits.unit_bus[unit]]
        supply[home] += max(limits.unit_mw[unit], 0.0)
        demand[home] -= min(limits.unit_mw[unit], 0.0)
    for unit in range(units):
        home, mw = island[limits.unit_bus[unit]], limits.unit_mw[unit]
        traded = min(supply[home], demand[home])
        lp.value[unit] = mw * (traded / (supply[home] if mw > 0 else demand[home]))
        lp.low[unit] = min(mw, 0.0) if traded > 0 else 0.0
        lp.high[unit] = max(mw, 0.0) if traded > 0 else 0.0
        lp.stated[0, unit] = lp.reduced_cost[unit] = 1.0 if mw < 0 else 0.0
        lp.column_variable[unit] = unit

    rows = 0
    for unit in range(units):  # the first unit on an island's larger side becomes its slack
        home = island[limits.unit_bus[unit]]
        on_larger_side = (limits.unit_mw[unit] > 0) == (supply[home] >= demand[home])
        if on_larger_side and min(supply[home], demand[home]) > 0:
            for bus in range(len(island)):
                member[bus] = island[bus] == home
            add_row(lp, rows, limits.unit_bus, member, 0.0, 0.0)
            rows += 1
            exchange(lp, rows, rows - 1, unit)
            supply[home] = 0.0
    return rows


@jit(inline="always")
def _inject(
    pattern: Pattern, limits: Limits, out: np.ndarray, unit_mw: np.ndarray, bus_mw: np.ndarray
) -> None:
    bus_mw[:] = 0.0
    for unit in range(len(limits.unit_bus)):
        bus_mw[limits.unit_bus[unit]] += unit_mw[unit]
    for k in range(len(out)):
        if limits.shift_rad[k] != 0.0 and not out[k]:
            bus_mw[pattern.branch[k, 0]] += pattern.susceptance[k] * limits.shift_rad[k]
            bus_mw[pattern.branch[k, 1]] -= pattern.susceptance[k] * limits.shift_rad[k]


@jit(inline="always")
def _worst_overload(
    pattern: Pattern, limits: Limits, out: np.ndarray, angle: np.ndarray
) -> tuple[int, float]:
    worst, worst_flow, worst_excess = -1, 0.0, 10 * TOLERANCE_MW
    for k in range(len(out)):
        across = angle[pattern.branch[k, 0]] - angle[pattern.branch[k, 1]] - limits.shift_rad[k]
        flow = pattern.susceptance[k] * across
        if abs(flow) - limits.rating_mw[k] > worst_excess and not out[k]:
            worst, worst_flow, worst_excess = k, flow, abs(flow) - limits.rating_mw[k]
    return worst, worst_flow
