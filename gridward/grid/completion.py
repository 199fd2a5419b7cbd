"""Checking a grid that has just been read, and deriving what it lacks."""

from dataclasses import replace

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.derive import derive_lengths, derive_positions, derive_ratings
from gridward.grid.geography import fill_positions, recognise_positions, straight_km
from gridward.grid.network import Grid

MAX_BUSES, MAX_BRANCHES = 3000, 6000
DEFAULT_PRICE = 35.09  # $/MWh, as in Arab (2015)


def check_size(name: str, buses: int, branches: int) -> None:
    if not 2 <= buses <= MAX_BUSES:
        raise GridwardError(f"{name} has {buses:,} buses; Gridward takes 2 to {MAX_BUSES:,}.")
    if branches > MAX_BRANCHES:
        raise GridwardError(f"{name} has {branches:,} branches; Gridward takes {MAX_BRANCHES:,}.")


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def complete(grid: Grid, coordinates: np.ndarray | None = None) -> Grid:
    """Derive the ratings, lengths and positions that are NaN.

    `coordinates` are the buses' own in an unknown unit, and may be those of a drawing.
    """
    _check(grid)
    notes, ignored = list(grid.notes), list(grid.ignored)
    missing = np.isnan(grid.branches.rating_mw)
    if missing.any():
        rating = np.where(missing, derive_ratings(grid), grid.branches.rating_mw)
        grid = replace(grid, branches=replace(grid.branches, rating_mw=rating))
        notes.append(f"{missing.sum()} of {len(missing)} ratings are derived from N-1 flows.")

    position = grid.positions_km
    if coordinates is not None and not np.isnan(coordinates).all():
        position = recognise_positions(grid, coordinates)
        if np.isnan(position).all():
            ignored.append("The geodata, whose distances do not fit the lines' lengths.")
    unplaced = np.isnan(position).any(axis=1)
    if not unplaced.all():
        position = fill_positions(grid, position)
        if unplaced.any():
            lacking = counted(int(unplaced.sum()), "bus", "buses")
            notes.append(f"Positions are derived from neighbours for {lacking}.")

    missing = np.isnan(grid.branches.length_km)
    if missing.any():
        by_reactance = unplaced.all()
        length = derive_lengths(grid) if by_reactance else straight_km(grid, position)
        length = np.where(missing, length.round(6), grid.branches.length_km)
        grid = replace(grid, branches=replace(grid.branches, length_km=length))
        notes.append(f"Lengths are derived from {'reactance' if by_reactance else 'positions'}.")
    if unplaced.all():
        position = derive_positions(grid)
        notes.append("Positions are derived from lengths.")
    x, y = position.round(6).T
    buses = replace(grid.buses, x_km=x, y_km=y)
    return replace(grid, buses=buses, notes=tuple(notes), ignored=tuple(ignored))


def _check(grid: Grid) -> None:
    buses, branches, generators = grid.buses, grid.branches, grid.generators
    if not len(branches):
        raise GridwardError(f"{grid.name} has no branch in service.")
    if not 0 < grid.base_mva < np.inf:
        raise GridwardError(f"The base power of {grid.name} must be positive, not {grid.base_mva}.")
    electrical = branches.resistance_pu + branches.charging_pu + branches.shift_rad
    for bad, fault in (
        ((branches.reactance_pu == 0) | ~np.isfinite(branches.reactance_pu), "no reactance"),
        (~(branches.tap > 0) | np.isinf(branches.tap), "a tap ratio that is not positive"),
        (~np.isfinite(electrical), "a resistance, charging or phase shift that is not a number"),
        (branches.rating_mw < 0, "a negative rating"),
        ((branches.length_km < 0) | np.isinf(branches.length_km), "an impossible length"),
    ):
        for row in np.flatnonzero(bad):
            raise GridwardError(f"Branch {grid.branch_names[row]} of {grid.name} has {fault}.")
    demand = buses.load_mw + buses.load_mvar + buses.shunt_mw + buses.shunt_mvar
    for number in buses.number[~np.isfinite(demand)]:
        raise GridwardError(f"The load at bus {number} of {grid.name} is not a number.")
    for row in generators.bus[~np.isfinite(generators.dispatch_mw + generators.price)]:
        raise GridwardError(
            f"A generator at bus {buses.number[row]} of {grid.name} has a dispatch or a price "
            "that is not a number."
        )
    if not (generators.capacity_mw > 0).any():
        raise GridwardError(f"{grid.name} has no generator in service that can produce.")
