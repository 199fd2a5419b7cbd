"""What it costs to run a grid without one of its components (Arab, 2015, Eqs. 5.8 to 5.15).

An hour's cost is that of a DC optimal power flow with unit commitment, in which load may be shed at
its value. The cost of downtime is the difference that an outage makes to it.
"""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.commitment import TOLERANCE_MW, UnitCommitment
from gridward.grid.dcflow import dc_flow
from gridward.grid.dispatch import Dispatcher
from gridward.grid.load_profile import rts_load
from gridward.grid.network import Grid
from gridward.progress import slow_step

MAX_BUSES_FOR_COMMITMENT = 150  # On a larger grid, units' minimum outputs are ignored.
_COMPONENT = re.compile(r"\s*(?P<kind>line|bus|unit)?\s*(?P<name>\d.*)", re.IGNORECASE)
_LOAD_SLICES = 5  # of the load-duration curve
_WIDEST_GAP = 0.04  # as a share of peak load: half the widest span that is interpolated
# The relative distance from a straight line at which a cost counts as bent.
_BEND_TOLERANCE = 1e-8
_LARGE_GRID_BEND_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Outage:
    """The parts of a grid that are out of service.

    Attributes:
        branches: A flag for each branch.
        buses: A flag for each bus.
        units: A flag for each generating unit.
    """

    branches: np.ndarray
    buses: np.ndarray
    units: np.ndarray

    @classmethod
    def of(cls, grid: Grid, component: str | None = None) -> "Outage":
        """Take one named component out of service.

        Args:
            grid: The grid that it belongs to.
            component: A name such as `3-4`, `line 3-4`, `bus 3` or `unit 2`. Units count from 1.
                With None, nothing is out.

        Returns:
            The outage. A bus takes its branches and units out with it.

        Raises:
            GridwardError: If the name is malformed, or the grid has no such component.

        Example:
            >>> from gridward.grid import load_grid
            >>> Outage.of(load_grid("thesis6"), "unit 2").units.tolist()
            [False, True, False]
        """
        branches = np.zeros(len(grid.branches), dtype=bool)
        buses = np.zeros(len(grid.buses), dtype=bool)
        units = np.zeros(len(grid.generators), dtype=bool)
        if component is None:
            return cls(branches, buses, units)

        match = _COMPONENT.fullmatch(component)
        kind = (match["kind"] or "line").lower() if match else None
        name = match["name"].strip() if match else ""
        if kind == "line":
            branches[grid.branch_index(name)] = True
        elif kind == "bus" and name.isdecimal():
            buses[grid.bus_index(int(name))] = True
            branches = buses[grid.branches.from_bus] | buses[grid.branches.to_bus]
            units = buses[grid.generators.bus]
        elif kind == "unit" and name.isdecimal():
            if not 1 <= int(name) <= len(units):
                raise GridwardError(f"{grid.name} has units 1 to {len(units)}, not {name}.")
            units[int(name) - 1] = True
        else:
            raise GridwardError(f"{component!r} is not a component such as 3-4, bus 3 or unit 2.")
        return cls(branches, buses, units)


class _SolvedHour(NamedTuple):
    cost: float  # $
    commitment: bytes  # flags for the running units that have a minimum output, packed to compare


class OperatingCost:
    """Finds the least cost of generation and lost load. No constraint links one hour to the next.

    On a large grid the thousands of commitment problems would take hours, and one unit's minimum
    output hardly matters, so there units may run at any output.

    Args:
        grid: The grid, with its loads at their peak.
        voll: The value of lost load at each bus, in $/MWh.
    """

    def __init__(self, grid: Grid, voll: np.ndarray) -> None:
        self._grid = grid
        self._voll = voll
        self._large = len(grid.buses) > MAX_BUSES_FOR_COMMITMENT

    def hourly_cost(self, outage: Outage, level: float) -> float:
        """Find the cost of one hour.

        Args:
            outage: What is out of service.
            level: Every load, as a share of its peak.

        Returns:
            The dollars for generation and lost load.
        """
        return self._solve(outage, level).cost

    def hourly_costs(self, outage: Outage, levels: np.ndarray) -> np.ndarray:
        """Find `hourly_cost` for thousands of levels, solving only where the cost may bend.

        The range of levels is bisected, and costs are interpolated within each span that proves
        straight. Under one commitment the cost is convex in the level. So if three levels share a
        commitment and their costs lie on a line, that line is its cost throughout. Another
        commitment can hide only between them, and they are at most `2 * _WIDEST_GAP` apart.

        Args:
            outage: What is out of service.
            levels: Shares of peak load, in an array of any shape.

        Returns:
            The dollars for an hour at each level, in the same shape.
        """
        distinct = np.unique(levels)
        last = len(distinct) - 1
        solved = {index: self._solve(outage, distinct[index]) for index in sorted({0, last})}
        spans = [(0, last)]
        with slow_step("Pricing a year's load levels", total=last) as advance:
            while spans:
                low, high = spans.pop()
                if high - low < 2:
                    advance(high - low)
                    continue
                middle = (low + high) // 2
                solved[middle] = self._solve(outage, distinct[middle])
                points = [low, middle, high]
                if self._can_interpolate(distinct[points], [solved[index] for index in points]):
                    advance(high - low)
                else:
                    spans += [(low, middle), (middle, high)]
        known = sorted(solved)
        return np.interp(levels, distinct[known], [solved[index].cost for index in known])

    def _can_interpolate(self, levels: np.ndarray, hours: list[_SolvedHour]) -> bool:
        """Tell whether three rising levels are close, share a commitment, and lie on a line."""
        low_level, middle_level, high_level = levels
        low, middle, high = hours
        straight_cost = np.interp(middle_level, [low_level, high_level], [low.cost, high.cost])
        tolerance = _LARGE_GRID_BEND_TOLERANCE if self._large else _BEND_TOLERANCE
        bent = abs(straight_cost - middle.cost) > tolerance * max(abs(middle.cost), 1.0)
        same_commitment = low.commitment == middle.commitment == high.commitment
        too_wide = high_level - low_level > 2 * _WIDEST_GAP
        return same_commitment and not bent and not too_wide

    def _solve(self, outage: Outage, level: float) -> _SolvedHour:
        generators = self._grid.generators
        if self._large or not generators.min_mw.any():
            ceiling_mw = generators.capacity_mw * ~outage.units
            floor_mw = 0 * ceiling_mw
            hour = self._dispatcher.solve(
                outage.branches, outage.buses, floor_mw, ceiling_mw, load_factor=level
            )
            return _SolvedHour(hour.cost, commitment=b"")

        load_share = level * ~outage.buses
        served_mw, output_mw, _ = self._commitment.solve(outage.branches, load_share, ~outage.units)
        lost_mw = level * self._grid.buses.load_mw - served_mw
        cost = float(generators.price @ output_mw + self._voll @ lost_mw)
        committed = (output_mw > TOLERANCE_MW) & (generators.min_mw > 0)
        return _SolvedHour(cost, committed.tobytes())

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        return Dispatcher(self._grid, self._grid.buses.load_mw, self._voll)

    @cached_property
    def _commitment(self) -> UnitCommitment:
        return UnitCommitment(self._grid, self._voll)


@lru_cache(maxsize=8)
def mean_hourly_downtime_cost(grid: Grid, voll: float, components: tuple[str, ...]) -> np.ndarray:
    """Find the mean extra cost of an hour without each component, over the RTS-79 year.

    The load-duration curve is cut into five slices, and each is solved at its mean load. In a slice
    where an outage would lower the cost, its extra cost counts as zero.

    Args:
        grid: The grid, with its loads at their peak.
        voll: The value of lost load at every bus, in $/MWh.
        components: Names as `Outage.of` takes them. Each is taken out alone.

    Returns:
        The $/h for each component. The array is cached, so do not change it.

    Raises:
        GridwardError: If a name is not that of a component of the grid.
    """
    load_slices = np.array_split(np.sort(rts_load(), axis=None), _LOAD_SLICES)
    levels = [hours.mean() for hours in load_slices]
    operation = OperatingCost(grid, np.full(len(grid.buses), voll))
    outages = [Outage.of(grid, name) for name in (None, *components)]
    costs = np.empty((len(outages), len(levels)))
    with slow_step("Pricing outages", total=len(outages)) as advance:
        for row, outage in enumerate(outages):
            costs[row] = [operation.hourly_cost(outage, level) for level in levels]
            advance(1)
    intact_costs = costs[0]
    extra_costs = np.maximum(costs[1:] - intact_costs, 0.0)
    return np.average(extra_costs, axis=1, weights=[len(hours) for hours in load_slices]).round(4)


def busiest_branch(grid: Grid, transformer: bool = False) -> str:
    """Find the branch with the largest DC power flow.

    Args:
        grid: The grid, with nothing out of service.
        transformer: Whether to choose among the transformers, if the grid has any.

    Returns:
        The name of the branch.
    """
    flow_mw = np.abs(dc_flow(grid).flow_mw)
    preferred = grid.branches.is_transformer & transformer
    order = np.lexsort((flow_mw, preferred))  # The last key sorts first.
    return grid.branch_names[order[-1]]
