"""One hour's DC optimal power flow with load shedding, as a programme in HiGHS."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridward.grid.network import Grid
from gridward.grid.solvers.highs import INFINITY, Programme


class Dispatch(NamedTuple):
    """A solution of a `DcProgramme`."""

    served_mw: np.ndarray  # per bus
    output_mw: np.ndarray  # per generator
    transfer_mw: np.ndarray  # per DC link


class DcProgramme:
    """Minimises the cost of generation less the value of the load that is served.

    The defaults give the most deliverable load. That is slower than `dc_simplex`, but it never
    gives up.

    Args:
        grid: The intact grid.
        price: The price of each generator's output, in $/MWh.
        value: The value of each bus's load, in $/MWh.
        commit: Whether each generator must be either off or at least at its minimum output, which
            makes the programme mixed-integer.
    """

    def __init__(
        self, grid: Grid, price: ArrayLike = 0.0, value: ArrayLike = 1.0, commit: bool = False
    ) -> None:
        buses = grid.buses
        branches = grid.branches
        generators = grid.generators
        lp = Programme()
        self._lp = lp
        angle = lp.variables(len(buses), -INFINITY, INFINITY)  # in radians times the base power
        self._output = lp.variables(len(generators), 0.0, generators.capacity_mw, cost=price)
        self._served = lp.variables(len(buses), 0.0, buses.load_mw, cost=np.negative(value))
        self._flow = lp.variables(len(branches), -branches.rating_mw, branches.rating_mw)

        # A branch's flow is its susceptance times the angle across it, less its phase shift.
        shift_mw = -grid.susceptance_mw * branches.shift_rad
        susceptance_pu = grid.susceptance_mw / grid.base_mva
        self._flow_rows = lp.rows(
            len(branches),
            shift_mw,
            shift_mw,
            (1.0, self._flow),
            (-susceptance_pu, angle[branches.from_bus]),
            (susceptance_pu, angle[branches.to_bus]),
        )
        balance = lp.rows(len(buses), 0.0, 0.0, (-1.0, self._served))
        lp.add(balance[generators.bus], 1.0, self._output)
        lp.add(balance[branches.from_bus], -1.0, self._flow)
        lp.add(balance[branches.to_bus], 1.0, self._flow)
        links = grid.dc_links
        self._link_ends = links.ends
        self._transfer = lp.variables(len(links), links.min_mw, links.max_mw)
        lp.add(balance[links.from_bus], -1.0, self._transfer)
        lp.add(balance[links.to_bus], 1.0, self._transfer)
        if commit:
            count = len(generators)
            running = lp.variables(count, 0.0, 1.0, integer=True)
            lp.rows(count, 0.0, INFINITY, (1.0, self._output), (-generators.min_mw, running))
            lp.rows(count, -INFINITY, 0.0, (1.0, self._output), (-generators.capacity_mw, running))

    def solve(
        self, out: np.ndarray, load_share: ArrayLike = 1.0, available: ArrayLike = True
    ) -> Dispatch:
        """Find the best dispatch under an outage.

        Args:
            out: Whether each branch is out of service.
            load_share: The share of each bus's load that is there to be served. Zero marks a bus
                that is out of service, which stops its DC links too.
            available: The share of each generator's capacity that can be used, or a flag for it.

        Returns:
            The load served at each bus, each generator's output and each DC link's transfer.

        Raises:
            RuntimeError: If HiGHS fails, although serving nothing is feasible.
        """
        dispatch = self.try_solve(out, load_share, available)
        if dispatch is None:
            # Phase shifters overload a loop by themselves, so they are all set to neutral.
            dispatch = self.try_solve(out, load_share, available, shifters=False)
        if dispatch is None:
            raise RuntimeError("HiGHS failed on a DC programme that serving nothing satisfies.")
        return dispatch

    def try_solve(
        self,
        out: np.ndarray,
        load_share: ArrayLike,
        available: ArrayLike,
        floor_mw: ArrayLike = 0.0,
        shifters: bool = True,
    ) -> Dispatch | None:
        """Like `solve`, but give None if there is no dispatch.

        Args:
            out: Whether each branch is out of service.
            load_share: The share of each bus's load that is there to be served.
            available: The share of each generator's capacity that can be used, or a flag for it.
            floor_mw: The least output of each generator, all of which the grid must take.
            shifters: Whether phase shifters keep their angles. If not, they are set to neutral.
        """
        lp = self._lp
        low, high, row_low, row_high = map(np.copy, (lp.low, lp.high, lp.row_low, lp.row_high))
        bus_out = np.broadcast_to(load_share, len(self._served)) == 0
        stopped = self._transfer[bus_out[self._link_ends].any(axis=1)]
        low[stopped] = 0.0
        high[stopped] = 0.0
        high[self._served] *= np.asarray(load_share)
        high[self._output] *= np.asarray(available)
        low[self._output] = floor_mw
        if not shifters:
            row_low[self._flow_rows] = 0.0
            row_high[self._flow_rows] = 0.0
        # A branch that is out carries nothing, and no longer ties the angles at its ends.
        low[self._flow[out]] = 0.0
        high[self._flow[out]] = 0.0
        row_low[self._flow_rows[out]] = -INFINITY
        row_high[self._flow_rows[out]] = INFINITY
        solution = lp.solve(low, high, row_low, row_high)
        if solution is None:
            return None
        return Dispatch(
            served_mw=solution[self._served],
            output_mw=solution[self._output],
            transfer_mw=solution[self._transfer],
        )
