"""Most deliverable load under DC flow, as one linear programme in HiGHS."""

import numpy as np

from gridward.grid.network import Grid
from gridward.grid.programme import INFINITY, Programme


class DcProgramme:
    """The whole model: slower than `dc_simplex`, and certain to answer."""

    def __init__(self, grid: Grid) -> None:
        buses, branches, generators = grid.buses, grid.branches, grid.generators
        lp = self._lp = Programme()
        angle = lp.variables(len(buses), -INFINITY, INFINITY)  # in radians times the base power
        output = lp.variables(len(generators), 0.0, generators.capacity_mw)
        self._served = lp.variables(len(buses), 0.0, buses.load_mw, cost=-1.0)
        self._flow = lp.variables(len(branches), -branches.rating_mw, branches.rating_mw)

        shifted = -grid.susceptance_mw * branches.shift_rad
        susceptance = grid.susceptance_mw / grid.base_mva
        self._ohm = lp.rows(
            len(branches),
            shifted,
            shifted,
            (1.0, self._flow),
            (-susceptance, angle[branches.from_bus]),
            (susceptance, angle[branches.to_bus]),
        )
        balance = lp.rows(len(buses), 0.0, 0.0, (-1.0, self._served))
        lp.add(balance[generators.bus], 1.0, output)
        lp.add(balance[branches.from_bus], -1.0, self._flow)
        lp.add(balance[branches.to_bus], 1.0, self._flow)

    def served_mw(self, out: np.ndarray) -> np.ndarray:
        """The load served at each bus."""
        lp = self._lp
        low, high, row_low, row_high = map(np.copy, (lp.low, lp.high, lp.row_low, lp.row_high))
        low[self._flow[out]] = high[self._flow[out]] = 0.0
        row_low[self._ohm[out]], row_high[self._ohm[out]] = -INFINITY, INFINITY
        solution = lp.solve(low, high, row_low, row_high)
        if solution is None:  # phase shifters overload a loop by themselves: set them to neutral
            row_low[self._ohm[~out]] = row_high[self._ohm[~out]] = 0.0
            solution = lp.solve(low, high, row_low, row_high)
        if solution is None:
            raise RuntimeError("HiGHS failed on a DC programme that serving nothing satisfies.")
        return solution[self._served]
