"""A grid's sources, loads and DC links as the units of `dc_simplex`, with their limits.

Each direction of a DC link is a unit, whose variable is its transfer. It stands at a notional
bus, numbered after the real ones. One MW there counts as one MW at the link's receiving bus, less
one MW at its sending bus.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit
from gridward.grid.dc_links import transfers
from gridward.grid.network import Grid


class Limits(NamedTuple):
    """What the units can inject, and what the branches can carry."""

    unit_bus: np.ndarray  # per unit: the index of its bus
    unit_mw: np.ndarray  # per unit: its capacity if positive, and its demand if negative
    rating_mw: np.ndarray  # per branch
    shift_rad: np.ndarray  # per branch: its phase shift
    transfer_ends: np.ndarray  # per notional bus: the sending and the receiving bus of its DC link


def limits_of(grid: Grid) -> Limits:
    """Make one unit of each bus's generators together, of each bus's load, and of each transfer."""
    capacity_mw = np.bincount(grid.generators.bus, grid.generators.capacity_mw, len(grid.buses))
    source_buses = np.flatnonzero(capacity_mw)
    load_buses = np.flatnonzero(grid.buses.load_mw)
    unit_mw = np.concatenate([capacity_mw[source_buses], -grid.buses.load_mw[load_buses]])
    return limits_for_units(grid, np.concatenate([source_buses, load_buses]), unit_mw)


def limits_for_units(grid: Grid, unit_bus: np.ndarray, unit_mw: np.ndarray) -> Limits:
    """The limits of these sources and loads, followed by those of the grid's DC links."""
    _, transfer_ends, transfer_mw = transfers(grid)
    notional_buses = len(grid.buses) + np.arange(len(transfer_mw))
    return Limits(
        unit_bus=np.concatenate([unit_bus, notional_buses]),
        unit_mw=np.concatenate([unit_mw, transfer_mw]),
        rating_mw=grid.branches.rating_mw.copy(),
        shift_rad=grid.branches.shift_rad.copy(),
        transfer_ends=transfer_ends,
    )


@jit(inline="always")
def fill_notional_buses(limits: Limits, per_bus: np.ndarray) -> None:
    """Extend a row's coefficients from the real buses to those that stand for DC links."""
    ends = limits.transfer_ends
    buses = len(per_bus) - len(ends)
    for transfer in range(len(ends)):
        per_bus[buses + transfer] = per_bus[ends[transfer, 1]] - per_bus[ends[transfer, 0]]
