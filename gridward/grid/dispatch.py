"""One hour's cheapest dispatch, fast enough to be asked of thousands of damage states.

The compiled simplex method of `dc_simplex` solves it, and HiGHS takes over where that gives up.
Their variables are four blocks:

1. each generator's output up to its floor, which is free because its fuel is burnt anyway;
2. each generator's output above its floor, at its price;
3. each load, as a negative injection, at its value of lost load;
4. each transfer over a DC link, which is free.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridward.compiled import jit
from gridward.grid.dc_limits import Limits, limits_for_units
from gridward.grid.dc_programme import DcProgramme
from gridward.grid.dc_simplex import least_cost
from gridward.grid.network import Generators, Grid
from gridward.grid.solvers.laplacian import Pattern, analyse

_MAX_CACHED_PROGRAMMES = 4
_DECIMALS = 6  # Results are rounded to this, so that equally good dispatches cost the same.


class HourlyDispatch(NamedTuple):
    """The dispatch of one hour.

    Attributes:
        output_mw: The output of each generator, including what is spilled.
        lost_mw: The load that is not served at each bus.
        fuel_cost: The cost of the output, in $.
        lost_load_cost: The value of the lost load, in $.
    """

    output_mw: np.ndarray
    lost_mw: np.ndarray
    fuel_cost: float
    lost_load_cost: float

    @property
    def cost(self) -> float:
        """The cost of fuel and lost load together, in $."""
        return self.fuel_cost + self.lost_load_cost


class Dispatcher:
    """DC optimal power flow that sheds load at its value.

    A running generator burns fuel for at least its floor. What the grid cannot take of that is
    spilled, so there is always an answer.

    Args:
        grid: The intact grid, whose generators have the prices.
        load_mw: The load at each bus, which replaces the grid's own.
        voll: The value of lost load at each bus, in $/MWh.
    """

    def __init__(self, grid: Grid, load_mw: np.ndarray, voll: np.ndarray) -> None:
        self._grid = grid
        self._load_mw = load_mw
        self._voll = voll
        self._pattern = analyse(grid)
        self._load_buses = np.flatnonzero(load_mw)
        unit_bus = np.concatenate([grid.generators.bus, grid.generators.bus, self._load_buses])
        # Each state of damage has its own limits for the first three blocks.
        self._limits = limits_for_units(grid, unit_bus, np.zeros(len(unit_bus)))
        # HiGHS programmes are kept by their prices, because a warm start is faster.
        self._programmes: dict[bytes, DcProgramme] = {}

    def solve(
        self,
        out: np.ndarray,
        bus_out: np.ndarray,
        floor_mw: np.ndarray,
        ceiling_mw: np.ndarray,
        markup: np.ndarray | float = 0.0,
        load_factor: float = 1.0,
    ) -> HourlyDispatch:
        """Find the cheapest dispatch of one damage state.

        Args:
            out: Whether each branch is out of service.
            bus_out: Whether each bus is out of service, so that all its load is lost.
            floor_mw: The least output of each generator.
            ceiling_mw: The most output of each generator.
            markup: An addition to each generator's price, in $/MWh. It sways the dispatch, but is
                not counted in the cost.
            load_factor: A factor on every load.

        Returns:
            The outputs, the lost load and their costs.
        """
        price = self._grid.generators.price
        load_mw = load_factor * self._load_mw
        unit_mw, unit_cost = _offers(
            floor_mw, ceiling_mw, price + markup, load_mw, bus_out, self._load_buses, self._voll
        )
        if len(self._limits.transfer_ends):
            unit_mw, unit_cost = _with_transfers(self._limits, unit_mw, unit_cost, bus_out)
        limits = Limits(self._limits.unit_bus, unit_mw, *self._limits[2:])
        injection_mw = least_cost(self._pattern, limits, unit_cost, out)
        if math.isnan(injection_mw[0]):
            blocks = 2 * len(floor_mw)
            injection_mw = self._solve_by_highs(
                out, load_factor * ~bus_out, unit_mw[:blocks], unit_cost[:blocks]
            )
        return HourlyDispatch(
            *_settle(injection_mw, floor_mw, price, load_mw, self._load_buses, self._voll)
        )

    def costs(self, out: np.ndarray, bus_out: np.ndarray, ceiling_mw: np.ndarray) -> np.ndarray:
        """Find the cost of `solve` without floors for many damage states, in one compiled loop.

        Args:
            out: A row per state, which flags the branches that are out of service.
            bus_out: A row per state, which flags the buses that are out of service.
            ceiling_mw: A row per state, with the most output of each generator.

        Returns:
            The cost of fuel and lost load in each state, in $.
        """
        limits = self._limits
        price = self._grid.generators.price
        costs = _costs(
            self._pattern, limits, out, bus_out, ceiling_mw, price, self._load_mw, self._voll
        )
        for row in np.flatnonzero(np.isnan(costs)):
            no_floor_mw = 0 * ceiling_mw[row]
            costs[row] = self.solve(out[row], bus_out[row], no_floor_mw, ceiling_mw[row]).cost
        return costs

    def _solve_by_highs(
        self, out: np.ndarray, load_share: np.ndarray, block_mw: np.ndarray, price: np.ndarray
    ) -> np.ndarray:
        """The injections that `least_cost` would give, for these sizes and prices of output."""
        capacity_mw = np.tile(self._grid.generators.capacity_mw, 2)
        available = np.divide(block_mw, capacity_mw, out=0 * capacity_mw, where=capacity_mw > 0)
        served_mw, output_mw, _ = self._programme_for(price).solve(out, load_share, available)
        return np.concatenate([output_mw, -served_mw[self._load_buses]])

    def _programme_for(self, price: np.ndarray) -> DcProgramme:
        """A programme that lists every generator twice, once for each block of its output."""
        key = price.tobytes()
        if key not in self._programmes:
            if len(self._programmes) >= _MAX_CACHED_PROGRAMMES:
                self._programmes.clear()
            columns = self._grid.generators.to_dict()
            blocks = Generators(**{name: np.tile(column, 2) for name, column in columns.items()})
            buses = replace(self._grid.buses, load_mw=self._load_mw)
            grid = replace(self._grid, buses=buses, generators=blocks)
            self._programmes[key] = DcProgramme(grid, price, self._voll)
        return self._programmes[key]


@jit()
def _offers(
    floor_mw: np.ndarray,
    ceiling_mw: np.ndarray,
    price: np.ndarray,
    load_mw: np.ndarray,
    bus_out: np.ndarray,
    load_buses: np.ndarray,
    voll: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the limit in MW and the cost in $/MWh of every injection in the three blocks."""
    reachable_load_mw = (load_mw * ~bus_out)[load_buses]
    unit_mw = np.concatenate((floor_mw, ceiling_mw - floor_mw, -reachable_load_mw))
    unit_cost = np.concatenate((np.zeros(len(price)), price, voll[load_buses]))
    return unit_mw, unit_cost


@jit()
def _with_transfers(
    limits: Limits, unit_mw: np.ndarray, unit_cost: np.ndarray, bus_out: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Append the block of transfers to `_offers`. A link at a bus that is out carries nothing."""
    ends = limits.transfer_ends
    all_mw = limits.unit_mw.copy()
    all_cost = np.zeros(len(all_mw))
    for unit in range(len(unit_mw)):
        all_mw[unit] = unit_mw[unit]
        all_cost[unit] = unit_cost[unit]
    for transfer in range(len(ends)):
        if bus_out[ends[transfer, 0]] or bus_out[ends[transfer, 1]]:
            all_mw[len(unit_mw) + transfer] = 0.0
    return all_mw, all_cost


@jit()
def _settle(
    injection_mw: np.ndarray,
    floor_mw: np.ndarray,
    price: np.ndarray,
    load_mw: np.ndarray,
    load_buses: np.ndarray,
    voll: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Turn the three blocks of injections into an `HourlyDispatch`, rounding its fields last."""
    generators = len(price)
    above_floor_mw = injection_mw[generators : 2 * generators]
    load_injection_mw = injection_mw[2 * generators : 2 * generators + len(load_buses)]
    output_mw = floor_mw + above_floor_mw
    lost_mw = load_mw.copy()
    lost_mw[load_buses] = np.maximum(load_mw[load_buses] + load_injection_mw, 0.0)
    return (
        np.round(output_mw, _DECIMALS),
        np.round(lost_mw, _DECIMALS),
        round(_total_cost(price, output_mw), _DECIMALS),
        round(_total_cost(voll, lost_mw), _DECIMALS),
    )


@jit(inline="always")
def _total_cost(price: np.ndarray, power_mw: np.ndarray) -> float:
    """Sum in order. NumPy sums pairwise, so plain Python would differ from compiled code."""
    total = 0.0
    for i in range(len(price)):
        total += price[i] * power_mw[i]
    return total


@jit()
def _costs(
    pattern: Pattern,
    limits: Limits,
    out: np.ndarray,
    bus_out: np.ndarray,
    ceiling_mw: np.ndarray,
    price: np.ndarray,
    load_mw: np.ndarray,
    voll: np.ndarray,
) -> np.ndarray:
    """The loop of `Dispatcher.costs`. It gives NaN for a state on which it gives up."""
    costs = np.empty(len(out))
    floor_mw = np.zeros(len(price))
    load_buses = np.flatnonzero(load_mw)
    for row in range(len(out)):
        unit_mw, unit_cost = _offers(
            floor_mw, ceiling_mw[row], price, load_mw, bus_out[row], load_buses, voll
        )
        if len(limits.transfer_ends):
            unit_mw, unit_cost = _with_transfers(limits, unit_mw, unit_cost, bus_out[row])
        row_limits = Limits(
            limits.unit_bus, unit_mw, limits.rating_mw, limits.shift_rad, limits.transfer_ends
        )
        injection_mw = least_cost(pattern, row_limits, unit_cost, out[row])
        _, _, fuel_cost, lost_load_cost = _settle(
            injection_mw, floor_mw, price, load_mw, load_buses, voll
        )
        costs[row] = fuel_cost + lost_load_cost
    return costs
