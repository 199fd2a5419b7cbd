"""One hour's cheapest dispatch, fast enough to be asked of thousands of damage states."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridward.compiled import jit
from gridward.grid.dc_programme import DcProgramme
from gridward.grid.dc_simplex import Limits, least_cost
from gridward.grid.network import Generators, Grid
from gridward.grid.solvers.laplacian import Pattern, analyse

_MOST_PROGRAMMES = 4


class Hour(NamedTuple):
    output_mw: np.ndarray  # per unit, with what is spilled
    lost_mw: np.ndarray  # per bus
    fuel_cost: float
    lost_load_cost: float

    @property
    def cost(self) -> float:
        return self.fuel_cost + self.lost_load_cost


class Dispatcher:
    """DC optimal flow that sheds load at its value.

    A running unit burns fuel for at least its floor. What the grid cannot take of that is spilled,
    so there is always an answer.
    """

    def __init__(self, grid: Grid, load_mw: np.ndarray, voll: np.ndarray) -> None:
        self._grid, self._load_mw, self._voll = grid, load_mw, voll
        self._programmes: dict[bytes, DcProgramme] = {}  # by prices, since a warm one is faster
        self._pattern, self._loads = analyse(grid), np.flatnonzero(load_mw)
        self._bus = np.concatenate([grid.generators.bus, grid.generators.bus, self._loads])
        self._branches = grid.branches.rating_mw.copy(), grid.branches.shift_rad.copy()

    def solve(
        self,
        out: np.ndarray,
        dark: np.ndarray,
        floor_mw: np.ndarray,
        ceiling_mw: np.ndarray,
        markup: np.ndarray | float = 0.0,
        level: float = 1.0,
    ) -> Hour:
        """`out` flags branches and `dark` buses. `level` scales every load.

        `markup` sways the choice, and is not paid.
        """
        price, offers = self._grid.generators.price, 2 * len(floor_mw)
        load_mw, loads, voll = level * self._load_mw, self._loads, self._voll
        room_mw, cost = _offers(floor_mw, ceiling_mw, price + markup, load_mw, dark, loads, voll)
        value = least_cost(self._pattern, Limits(self._bus, room_mw, *self._branches), cost, out)
        if math.isnan(value[0]):
            value = self._by_highs(out, level * ~dark, room_mw[:offers], cost[:offers])
        return Hour(*_settle(value, floor_mw, price, load_mw, loads, voll))

    def costs(self, out: np.ndarray, dark: np.ndarray, ceiling_mw: np.ndarray) -> np.ndarray:
        """The cost of `solve` without floors for each row of the arguments, in a compiled loop."""
        limits = Limits(self._bus, np.empty(0), *self._branches)
        market = (self._grid.generators.price, self._load_mw, self._loads, self._voll)
        costs: np.ndarray = _costs(self._pattern, limits, out, dark, ceiling_mw, *market)
        for row in np.flatnonzero(np.isnan(costs)):
            costs[row] = self.solve(out[row], dark[row], 0 * ceiling_mw[row], ceiling_mw[row]).cost
        return costs

    def _by_highs(
        self, out: np.ndarray, load_share: np.ndarray, capacity_mw: np.ndarray, price: np.ndarray
    ) -> np.ndarray:
        grid, key = self._grid, price.tobytes()
        if key not in self._programmes:
            if len(self._programmes) >= _MOST_PROGRAMMES:
                self._programmes.clear()
            columns = grid.generators.to_dict().items()
            twice = Generators(**{name: np.tile(column, 2) for name, column in columns})
            loaded = replace(
                grid, buses=replace(grid.buses, load_mw=self._load_mw), generators=twice
            )
            self._programmes[key] = DcProgramme(loaded, price, self._voll)
        full_mw = np.tile(grid.generators.capacity_mw, 2)
        available = np.divide(capacity_mw, full_mw, out=0 * full_mw, where=full_mw > 0)
        served_mw, output_mw = self._programmes[key].solve(out, load_share, available)
        return np.concatenate([output_mw, -served_mw[self._loads]])


@jit()
def _offers(
    floor_mw: np.ndarray,
    ceiling_mw: np.ndarray,
    price: np.ndarray,
    load_mw: np.ndarray,
    dark: np.ndarray,
    loads: np.ndarray,
    voll: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The room and price of each unit up to its floor, each unit above it, and each load."""
    room_mw = np.concatenate((floor_mw, ceiling_mw - floor_mw, -(load_mw * ~dark)[loads]))
    return room_mw, np.concatenate((np.zeros(len(price)), price, voll[loads]))


@jit()
def _settle(
    value: np.ndarray,
    floor_mw: np.ndarray,
    price: np.ndarray,
    load_mw: np.ndarray,
    loads: np.ndarray,
    voll: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The fields of an `Hour`, rounded last, so that equally good dispatches cost the same."""
    units = len(price)
    output_mw, lost_mw = floor_mw + value[units : 2 * units], load_mw.copy()
    lost_mw[loads] = np.maximum(load_mw[loads] + value[2 * units :], 0.0)
    fuel_cost, lost_load_cost = (price * output_mw).sum(), (voll * lost_mw).sum()
    return (
        np.round(output_mw, 6),
        np.round(lost_mw, 6),
        round(fuel_cost, 6),
        round(lost_load_cost, 6),
    )


@jit()
def _costs(
    pattern: Pattern,
    limits: Limits,
    out: np.ndarray,
    dark: np.ndarray,
    ceiling_mw: np.ndarray,
    price: np.ndarray,
    load_mw: np.ndarray,
    loads: np.ndarray,
    voll: np.ndarray,
) -> np.ndarray:
    costs, floor_mw = np.empty(len(out)), np.zeros(len(price))
    for row in range(len(out)):
        room_mw, cost = _offers(floor_mw, ceiling_mw[row], price, load_mw, dark[row], loads, voll)
        own = Limits(limits.unit_bus, room_mw, limits.rating_mw, limits.shift_rad)
        value = least_cost(pattern, own, cost, out[row])
        _, _, fuel_cost, lost_load_cost = _settle(value, floor_mw, price, load_mw, loads, voll)
        costs[row] = fuel_cost + lost_load_cost
    return costs
