"""The load that a storm's damage cuts off, under DC flow.

Most storms need no solver. Those after which a rating may bind go to the simplex method, and from
there to HiGHS if it gives up.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit
from gridward.envs.fleet.programme.uncongested import lost_if_uncongested_mw
from gridward.grid.dc_limits import Limits
from gridward.grid.dc_simplex import most_load
from gridward.grid.solvers.callback import call_back
from gridward.grid.solvers.laplacian import Pattern

_FEWEST_STORMS_TO_SCREEN = 4  # For fewer, the simplex method alone is quicker.


class GridModel(NamedTuple):
    """What compiled code needs of a programme's grid. The first two are plain tuples."""

    pattern: tuple  # a `Pattern`
    limits: tuple  # the `Limits` under the usual loads
    capacity_mw: np.ndarray  # by bus
    branches: np.ndarray  # by asset
    highs: int  # the address of a callback from loads, ratings and outages to the load served


@jit(error_model="numpy")
def lost_load_mw(
    grid: GridModel, load_mw: np.ndarray, rating_mw: np.ndarray, damaged: np.ndarray
) -> np.ndarray:
    """Find the load that cannot be served after each of some storms.

    Args:
        grid: The grid.
        load_mw: The load of each bus.
        rating_mw: The rating of each branch.
        damaged: Whether each storm (row) damages each asset.
    """
    pattern = Pattern(*grid.pattern)
    lost_mw = np.full(len(damaged), np.nan)
    if len(damaged) >= _FEWEST_STORMS_TO_SCREEN and pattern.susceptance.min() > 0:
        susceptance = np.empty((len(rating_mw), len(damaged)))
        for branch in range(len(rating_mw)):
            susceptance[branch] = pattern.susceptance[branch]
        for asset, branch in enumerate(grid.branches):
            for storm in range(len(damaged)):
                susceptance[branch, storm] *= not damaged[storm, asset]
        spare_mw = grid.capacity_mw - load_mw
        lost_mw = lost_if_uncongested_mw(pattern, spare_mw, rating_mw, susceptance)

    unsolved = np.flatnonzero(np.isnan(lost_mw))
    if len(unsolved):
        outages = np.zeros((len(unsolved), len(rating_mw)), np.bool_)
        for position in range(len(unsolved)):
            for asset, branch in enumerate(grid.branches):
                outages[position, branch] = damaged[unsolved[position], asset]
        served_mw = _served_mw(grid, load_mw, rating_mw, outages)
        for position in range(len(unsolved)):
            lost_mw[unsolved[position]] = max(load_mw.sum() - served_mw[position], 0.0)
    return lost_mw


@jit(error_model="numpy")
def _served_mw(
    grid: GridModel, load_mw: np.ndarray, rating_mw: np.ndarray, outages: np.ndarray
) -> np.ndarray:
    """Solve the linear programme for each row of flags of the branches that are out."""
    usual = Limits(*grid.limits)
    unit_mw = usual.unit_mw.copy()
    for unit, bus in enumerate(usual.unit_bus):
        if unit_mw[unit] < 0:
            unit_mw[unit] = -load_mw[bus]
    limits = Limits(usual.unit_bus, unit_mw, rating_mw, usual.shift_rad, usual.transfer_ends)
    served_mw = most_load(Pattern(*grid.pattern), limits, outages)
    for storm, out in enumerate(outages):
        if np.isnan(served_mw[storm]):
            message = np.concatenate((load_mw, rating_mw, out.astype(np.float64)))
            served_mw[storm] = call_back(grid.highs, message)[0]
    return served_mw
