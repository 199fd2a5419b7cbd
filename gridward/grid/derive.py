"""Rules that derive what test cases leave out: branch ratings and bus positions."""

import numpy as np

from gridward.grid.dcflow import dc_flow, lodf
from gridward.grid.embedding import embed
from gridward.grid.network import Grid

RATING_MARGIN = 1.2  # A derived rating is this multiple of the branch's worst flow.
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


def derive_positions(grid: Grid) -> np.ndarray:
    """Bus positions in km, of shape (buses, 2), that roughly keep the lengths of the lines."""
    length_km = grid.branches.length_km
    median_km = np.median(length_km[length_km > 0]) if length_km.any() else 1.0
    return embed(grid, np.maximum(length_km, MIN_LENGTH_SHARE * median_km))
