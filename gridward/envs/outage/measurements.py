"""From voltage angles to the paper's linear model, y = A b + noise (Eq. 16).

The vector b flags the tripped lines. y (Eq. 13) is `change_mw`: the change in each bus's injection
that the change in the angles would imply if every line were still in. Column l of A (Eq. 15) is
line l's `flow_after_mw` at its from bus, and minus that at its to bus. That is the flow that the
new angles would drive through the line if it were in.
"""

from typing import NamedTuple

import numpy as np

from gridward.grid.network import Grid

# Observations are not exact below this share of the mean injection, so no stated noise is lower.
MIN_NOISE_SHARE = 1e-4


class Measurements(NamedTuple):
    """What two snapshots of the angles imply under DC flow on the intact grid."""

    flow_before_mw: np.ndarray  # per line, from the angles before the outage
    flow_after_mw: np.ndarray  # per line, from the angles after it
    change_mw: np.ndarray  # per bus: y


def measure(grid: Grid, angles_rad: np.ndarray, wrapped: bool = False) -> Measurements:
    """Work out the flows that the angles would drive on the intact grid, and y.

    Args:
        grid: The intact grid.
        angles_rad: Two rows of bus angles, before and after the outage.
        wrapped: Whether the angles are known only up to whole turns, as measured ones are.

    Returns:
        The flows before and after, and the implied change in each injection.
    """
    branches = grid.branches
    buses = len(grid.buses)
    across_rad = (
        angles_rad[:, branches.from_bus] - angles_rad[:, branches.to_bus] - branches.shift_rad
    )
    if wrapped:
        across_rad = (across_rad + np.pi) % (2 * np.pi) - np.pi
    flow_mw = grid.susceptance_mw * across_rad
    before_mw = flow_mw[0]
    after_mw = flow_mw[1]
    extra_flow_mw = after_mw - before_mw
    leaving_mw = np.bincount(branches.from_bus, extra_flow_mw, buses)
    arriving_mw = np.bincount(branches.to_bus, extra_flow_mw, buses)
    return Measurements(before_mw, after_mw, change_mw=leaving_mw - arriving_mw)
