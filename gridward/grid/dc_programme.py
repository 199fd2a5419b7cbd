"""One hour's dispatch under DC flow, as a programme in HiGHS."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridward.grid.network import Grid
from gridward.grid.solvers.highs import INFINITY, Programme


class Dispatch(NamedTuple):
    served_mw: np.ndarray  # per bus
    output_mw: np.ndarray  # per generator


class DcProgramme:
    """Minimises the cost of generation less the value of served load.

    The defaults give the most deliverable load: more slowly than `dc_simplex`, but without fail.
    With `commit`, a unit is either off or at least at its minimum output.
    """

    def __init__(
        self, grid: Grid, price: ArrayLike = 0.0, value: ArrayLike = 1.0, commit: bool = False
    ) -> None:
        buses, branches, generators = grid.buses, grid.branches, grid.generators
        lp = self._lp = Programme()
        angle = lp.variables(len(buses), -INFINITY, INFINITY)  # in radians times the base power
        self._output = lp.variables(len(generators), 0.0, generators.capacity_mw, cost=price)
        self._served = lp.variables(len(buses), 0.0, buses.load_mw, cost=np.negative(value))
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
        lp.add(balance[generators.bus], 1.0, self._output)
        lp.add(balance[branches.from_bus], -1.0, self._flow)
        lp.add(balance[branches.to_bus], 1.0, self._flow)
        if commit:
            count, output = len(generators), (1.0, self._output)
            running = lp.variables(count, 0.0, 1.0, whole=True)
            lp.rows(count, 0.0, INFINITY, output, (-generators.min_mw, running))
            lp.rows(count, -INFINITY, 0.0, output, (-generators.capacity_mw, running))

    def solve(
        self, out: np.ndarray, load_share: ArrayLike = 1.0, available: ArrayLike = True
    ) -> Dispatch:
        """The best dispatch without the branches in `out`, for this share of each bus's load."""
        lp = self._lp
        low, high, row_low, row_high = map(np.copy, (lp.low, lp.high, lp.row_low, lp.row_high))
        high[self._served] *= np.asarray(load_share)
        high[self._output] *= np.asarray(available)
        low[self._flow[out]] = high[self._flow[out]] = 0.0
        row_low[self._ohm[out]], row_high[self._ohm[out]] = -INFINITY, INFINITY
        solution = lp.solve(low, high, row_low, row_high)
        if solution is None:  # phase shifters overload a loop by themselves: set them to neutral
            row_low[self._ohm[~out]] = row_high[self._ohm[~out]] = 0.0
            solution = lp.solve(low, high, row_low, row_high)
        if solution is None:
            raise RuntimeError("HiGHS failed on a DC programme that serving nothing satisfies.")
        return Dispatch(solution[self._served], solution[self._output])
