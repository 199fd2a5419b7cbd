"""What it costs to run a grid without one of its components (Arab, 2015, Eqs. 5.8 to 5.15)."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.dc_programme import DcProgramme
from gridward.grid.dcflow import dc_flow
from gridward.grid.dispatch import Dispatcher
from gridward.grid.load_profile import rts_load
from gridward.grid.network import Grid

_COMPONENT = re.compile(r"\s*(line|bus|unit)?\s*(\d.*)", re.IGNORECASE)
MOST_COMMITTED_BUSES = 150
_LOAD_LEVELS = 5
_WIDEST_GAP = 0.04  # of peak load, between two solved levels


@dataclass(frozen=True)
class Outage:
    """Flags for the branches, buses and units that are out."""

    branches: np.ndarray
    buses: np.ndarray
    units: np.ndarray

    @classmethod
    def of(cls, grid: Grid, component: str | None = None) -> "Outage":
        """Nothing, or a component such as `3-4`, `bus 3` or `unit 2`. Units count from 1."""
        branches, buses, units = (
            np.zeros(len(table), dtype=bool)
            for table in (grid.branches, grid.buses, grid.generators)
        )
        match = _COMPONENT.fullmatch(component or "")
        kind, name = ((match[1] or "line").lower(), match[2].strip()) if match else (None, "")
        if kind == "line":
            branches[grid.branch_index(name)] = True
        elif kind == "bus" and name.isdecimal():
            buses[grid.bus_index(int(name))] = True
        elif kind == "unit" and name.isdecimal():
            if not 1 <= int(name) <= len(units):
                raise GridwardError(f"{grid.name} has units 1 to {len(units)}, not {name}.")
            units[int(name) - 1] = True
        elif component is not None:
            raise GridwardError(f"{component!r} is not a component such as 3-4, bus 3 or unit 2.")
        branches |= buses[grid.branches.from_bus] | buses[grid.branches.to_bus]
        return cls(branches, buses, units | buses[grid.generators.bus])


class Operation:
    """The least cost of generation and lost load. No constraint links one hour to the next.

    On a large grid the thousands of commitment problems would take hours, and one unit's minimum
    output hardly matters, so there units may run at any output.
    """

    def __init__(self, grid: Grid, voll: np.ndarray) -> None:
        self._grid, self._voll = grid, voll
        self._large = len(grid.buses) > MOST_COMMITTED_BUSES

    def hourly_cost(self, outage: Outage, level: float) -> float:
        """Dollars for one hour with every load at `level` times its peak."""
        return self._solve(outage, level)[0]

    def hourly_costs(self, outage: Outage, levels: np.ndarray) -> np.ndarray:
        """`hourly_cost` for thousands of levels, solving only where the cost may bend.

        Under one commitment the cost is convex in the level. So if three levels share a commitment
        and their costs lie on a line, that line is its cost throughout. Another commitment can
        hide only within a gap narrower than `_WIDEST_GAP`.
        """
        distinct = np.unique(levels)
        last = len(distinct) - 1
        solved = {k: self._solve(outage, distinct[k]) for k in {0, last}}
        spans = [(0, last)]
        while spans:
            low, high = spans.pop()
            if high - low < 2:
                continue
            middle = (low + high) // 2
            solved[middle] = self._solve(outage, distinct[middle])
            costs, commitments = zip(*(solved[k] for k in (low, middle, high)), strict=True)
            straight = np.interp(distinct[middle], distinct[[low, high]], costs[::2])
            bent = abs(straight - costs[1]) > (1e-6 if self._large else 1e-8) * max(
                abs(costs[1]), 1.0
            )
            if (
                bent
                or len(set(commitments)) > 1
                or distinct[high] - distinct[low] > 2 * _WIDEST_GAP
            ):
                spans += [(low, middle), (middle, high)]
        known = sorted(solved)
        return np.interp(levels, distinct[known], [solved[k][0] for k in known])

    def _solve(self, outage: Outage, level: float) -> tuple[float, bytes]:
        """The cost, and which of the units that have a minimum output run."""
        generators = self._grid.generators
        if self._large or not generators.min_mw.any():
            ceiling_mw = generators.capacity_mw * ~outage.units
            limits = (0 * ceiling_mw, ceiling_mw)
            return self._dispatcher.solve(
                outage.branches, outage.buses, *limits, level=level
            ).cost, b""
        arguments = (outage.branches, level * ~outage.buses, ~outage.units)
        served_mw, output_mw = self._relaxed.solve(*arguments)
        if np.any((output_mw > 1e-6) & (output_mw < generators.min_mw - 1e-6)):
            served_mw, output_mw = self._committed.solve(*arguments)
        lost_mw = level * self._grid.buses.load_mw - served_mw
        running = (output_mw > 1e-6) & (generators.min_mw > 0)
        return float(generators.price @ output_mw + self._voll @ lost_mw), running.tobytes()

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        return Dispatcher(self._grid, self._grid.buses.load_mw, self._voll)

    @cached_property
    def _relaxed(self) -> DcProgramme:
        return DcProgramme(self._grid, self._grid.generators.price, self._voll)

    @cached_property
    def _committed(self) -> DcProgramme:
        return DcProgramme(self._grid, self._grid.generators.price, self._voll, commit=True)


@lru_cache(maxsize=8)
def mean_hourly_downtime(grid: Grid, voll: float, components: tuple[str, ...]) -> np.ndarray:
    """The extra cost of an hour without each, over five slices of the load-duration curve."""
    slices = np.array_split(np.sort(rts_load(), axis=None), _LOAD_LEVELS)
    operation = Operation(grid, np.full(len(grid.buses), voll))
    outages = [Outage.of(grid, name) for name in (None, *components)]
    costs = np.array(
        [[operation.hourly_cost(o, hours.mean()) for hours in slices] for o in outages]
    )
    extra = np.maximum(costs[1:] - costs[0], 0.0)
    return np.average(extra, axis=1, weights=[len(hours) for hours in slices]).round(4)


def busiest_branch(grid: Grid, transformer: bool = False) -> str:
    """The branch with the largest flow; with `transformer`, among those if the grid has any."""
    ranking = (np.abs(dc_flow(grid).flow_mw), grid.branches.is_transformer & transformer)
    return grid.branch_names[np.lexsort(ranking)[-1]]
