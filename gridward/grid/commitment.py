"""One hour's unit commitment: each unit is off, or runs at its minimum output or above.

A linear programme without minimum outputs usually leaves only one or two units below theirs. So a
small branch and bound over linear programmes finds the optimum in a few solves, where the
mixed-integer solver of HiGHS spends fifty times as long on cuts, heuristics and restarts. That
solver takes over if the search grows.
"""

from functools import cached_property

import numpy as np

from gridward.grid.dc_programme import DcProgramme, Dispatch
from gridward.grid.network import Grid

TOLERANCE_MW = 1e-6
MAX_NODES = 60
_RELATIVE_GAP = 1e-11  # A node is searched only if it could save more than this share of the cost.


class UnitCommitment:
    """Finds the dispatch with the least cost of generation and lost load.

    Args:
        grid: The intact grid, whose generators have the prices and the minimum outputs.
        voll: The value of lost load at each bus, in $/MWh.
    """

    def __init__(self, grid: Grid, voll: np.ndarray) -> None:
        self._grid = grid
        self._voll = voll
        self._relaxed = DcProgramme(grid, grid.generators.price, voll)
        units = grid.generators
        data = np.column_stack([units.bus, units.price, units.min_mw, units.capacity_mw])
        # Units that are alike in every way have the same number here.
        self._kind = np.unique(data, axis=0, return_inverse=True)[1].ravel()

    def solve(self, out: np.ndarray, load_share: np.ndarray, available: np.ndarray) -> Dispatch:
        """Find the best commitment and its dispatch.

        Args:
            out: Whether each branch is out of service.
            load_share: The share of each bus's load that is there to be served.
            available: Whether each unit may run.

        Returns:
            The load served at each bus, and the output of each unit.
        """
        best = self._branch_and_bound(out, load_share, available)
        return self._mixed_integer.solve(out, load_share, available) if best is None else best

    def _branch_and_bound(
        self, out: np.ndarray, load_share: np.ndarray, available: np.ndarray
    ) -> Dispatch | None:
        """Search depth first. The result is None if that finds nothing, or takes too many nodes."""
        units = self._grid.generators
        best = None
        cutoff = np.inf
        # A node is its parent's cost, the units that may run, and the units that must.
        nodes = [(-np.inf, available, np.zeros_like(available))]
        solved_count = 0
        while nodes:
            parent_cost, may_run, must_run = nodes.pop()
            if parent_cost >= cutoff:
                continue
            if solved_count == MAX_NODES:
                return None
            solved_count += 1
            dispatch = self._relaxed.try_solve(out, load_share, may_run, units.min_mw * must_run)
            if dispatch is None:
                continue
            cost = units.price @ dispatch.output_mw - self._voll @ dispatch.served_mw
            if cost >= cutoff:
                continue
            # This is how far each unit is from the nearer of off and its minimum output.
            violation_mw = np.minimum(dispatch.output_mw, units.min_mw - dispatch.output_mw)
            unit = violation_mw.argmax()
            if violation_mw[unit] <= TOLERANCE_MW:
                best = dispatch
                cutoff = cost - _RELATIVE_GAP * abs(cost)
                continue
            # Either one more unit of this kind runs, or none does. Which one makes no difference.
            undecided = (self._kind == self._kind[unit]) & may_run & ~must_run
            one_more = must_run.copy()
            one_more[undecided.argmax()] = True
            nodes += [(cost, may_run & ~undecided, must_run), (cost, may_run, one_more)]
        return best

    @cached_property
    def _mixed_integer(self) -> DcProgramme:
        return DcProgramme(self._grid, self._grid.generators.price, self._voll, commit=True)
