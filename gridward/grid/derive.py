"""Rules that derive what test cases leave out: branch ratings, line lengths and bus positions."""

import numpy as np

from gridward.grid.dcflow import dc_flow, lodf
from gridward.grid.embedding import embed
from gridward.grid.network import Grid

RATING_MARGIN = 1.2  # A derived rating is this multiple of the branch's worst flow.
OHM_PER_KM = 0.4  # This is the series reactance of a typical overhead line.
DEFAULT_KV = 138.0  # This is the voltage of the lines in a case that states none.
# On the map, a branch is at least this share of the median line's length. That keeps the two buses
# of a transformer apart.
MIN_LENGTH_SHARE = 0.3


def derive_ratings(grid: Grid) -> np.ndarray:
    """Each branch's worst N-1 flow at the case's own dispatch, with a margin, in whole MW.

    Outages that split the grid are left out. A branch that is nearly idle still carries reactive
    power and redispatched flow, so none is rated below the median.
    """
    flow_mw = dc_flow(grid).flow_mw
    # Entry (i, k) is the flow on branch i after the loss of branch k.
    post_outage_mw = flow_mw[:, None] + np.nan_to_num(lodf(grid)) * flow_mw
    worst_mw = np.maximum(np.abs(post_outage_mw).max(axis=1), np.abs(flow_mw))
    rating_mw = RATING_MARGIN * np.maximum(worst_mw, np.median(worst_mw))
    # Rounding to the watt first keeps a floating-point error from adding a whole MW.
    return np.maximum(np.ceil(rating_mw.round(6)), 1.0)


def derive_lengths(grid: Grid) -> np.ndarray:
    """Each branch's length in km, from its reactance. A transformer's is zero.

    Test cases often invent their bus voltages, so one voltage serves for all: the commonest among
    the lines, counting only those of 1 kV or more.
    """
    branches = grid.branches
    line_kv = grid.buses.base_kv[branches.from_bus[~branches.is_transformer]]
    levels_kv, counts = np.unique(line_kv[line_kv >= 1.0], return_counts=True)
    common_kv = levels_kv[counts.argmax()] if len(levels_kv) else DEFAULT_KV
    reactance_ohm = np.abs(branches.reactance_pu) * common_kv**2 / grid.base_mva
    return np.where(branches.is_transformer, 0.0, reactance_ohm / OHM_PER_KM)


def derive_positions(grid: Grid) -> np.ndarray:
    """Bus positions in km, of shape (buses, 2), that roughly keep the lengths of the lines."""
    length_km = grid.branches.length_km
    median_km = np.median(length_km[length_km > 0]) if length_km.any() else 1.0
    return embed(grid, np.maximum(length_km, MIN_LENGTH_SHARE * median_km))
