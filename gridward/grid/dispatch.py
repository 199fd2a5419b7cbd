"""One hour's cheapest dispatch, fast enough to be asked of thousands of damage states."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridward.grid.dc_programme import DcProgramme
from gridward.grid.dc_simplex import Limits, least_cost
from gridward.grid.laplacian import analyse
from gridward.grid.network import Generators, Grid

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
        self._pattern, self._loads, bus = (
            analyse(grid),
            np.flatnonzero(load_mw),
            grid.generators.bus,
        )
        # Columns: each unit up to its floor, each unit above it, and each load.
        columns = np.concatenate([bus, bus, self._loads])
        self._limits = Limits(
            columns,
            np.zeros(len(columns)),
            grid.branches.rating_mw.copy(),
            grid.branches.shift_rad.copy(),
        )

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
        price, units = self._grid.generators.price, len(floor_mw)
        demand_mw = level * self._load_mw * ~dark
        room_mw = np.concatenate([floor_mw, ceiling_mw - floor_mw, -demand_mw[self._loads]])
        cost = np.concatenate([np.zeros(units), price + markup, self._voll[self._loads]])
        value = least_cost(self._pattern, self._limits._replace(unit_mw=room_mw), cost, out)
        if np.isnan(value[0]):
            value = self._by_highs(out, level * ~dark, room_mw[: 2 * units], cost[: 2 * units])
        output_mw, lost_mw = (floor_mw + value[units : 2 * units]).round(6), level * self._load_mw
        lost_mw[self._loads] += value[2 * units :]
        lost_mw = np.maximum(lost_mw.round(6), 0.0)
        return Hour(output_mw, lost_mw, float(price @ output_mw), float(self._voll @ lost_mw))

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
