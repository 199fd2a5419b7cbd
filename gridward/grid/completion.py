"""The last step of every reader: checking the new grid, and deriving the data that it lacks."""

from dataclasses import replace

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.derive import derive_lengths, derive_positions, derive_ratings
from gridward.grid.geography import fill_positions, recognise_positions, straight_km
from gridward.grid.network import Grid

MAX_BUSES = 3000
MAX_BRANCHES = 6000
_KM_DECIMALS = 6  # Derived lengths and positions are rounded to the millimetre.


def check_size(name: str, buses: int, branches: int) -> None:
    """Refuse the grid called `name` if it has too few or too many buses, or too many branches."""
    if not 2 <= buses <= MAX_BUSES:
        raise GridwardError(f"{name} has {buses:,} buses; Gridward takes 2 to {MAX_BUSES:,}.")
    if branches > MAX_BRANCHES:
        raise GridwardError(f"{name} has {branches:,} branches; Gridward takes {MAX_BRANCHES:,}.")


def counted(count: int, singular: str, plural: str = "") -> str:
    """A count with its noun, such as `1 bus` or `1,354 buses`. The default plural adds an s."""
    noun = singular if count == 1 else (plural or f"{singular}s")
    return f"{count:,} {noun}"


def complete(grid: Grid, coordinates: np.ndarray | None = None) -> Grid:
    """Check a grid that has just been read, and derive its missing data.

    If any bus has a real position, missing lengths follow from positions. If none has, missing
    lengths follow from reactances, and then positions follow from lengths.

    Args:
        grid: The grid, with NaN for each missing rating, length and position.
        coordinates: The buses' coordinates in an unknown unit, of shape (buses, 2). They may be
            those of a drawing, so they are used only if they fit the lengths of the lines.

    Returns:
        The grid with nothing missing, and with a note of each thing that was derived.

    Raises:
        GridwardError: If the grid's data are impossible.
    """
    _check_branches(grid)
    _check_injections(grid)
    grid = _complete_ratings(grid)

    position_km = grid.positions_km
    if coordinates is not None and not np.isnan(coordinates).all():
        position_km = recognise_positions(grid, coordinates)
        if np.isnan(position_km).all():
            rejected = "The geodata, whose distances do not fit the lines' lengths."
            grid = replace(grid, ignored=(*grid.ignored, rejected))

    unplaced = np.isnan(position_km).any(axis=1)
    if unplaced.all():
        grid = _complete_lengths(grid, derive_lengths(grid), "reactance")
        position_km = derive_positions(grid)
        grid = _with_note(grid, "Positions are derived from lengths.")
    else:
        position_km = fill_positions(grid, position_km)
        if unplaced.any():
            unplaced_buses = counted(int(unplaced.sum()), "bus", "buses")
            grid = _with_note(grid, f"Positions are derived from neighbours for {unplaced_buses}.")
        grid = _complete_lengths(grid, straight_km(grid, position_km), "positions")
    x_km, y_km = position_km.round(_KM_DECIMALS).T
    return replace(grid, buses=replace(grid.buses, x_km=x_km, y_km=y_km))


def _complete_ratings(grid: Grid) -> Grid:
    missing = np.isnan(grid.branches.rating_mw)
    if not missing.any():
        return grid
    rating_mw = np.where(missing, derive_ratings(grid), grid.branches.rating_mw)
    grid = replace(grid, branches=replace(grid.branches, rating_mw=rating_mw))
    note = f"{missing.sum()} of {len(missing)} ratings are derived from N-1 flows."
    return _with_note(grid, note)


def _complete_lengths(grid: Grid, derived_km: np.ndarray, derived_from: str) -> Grid:
    """Give each branch that has no length its entry of `derived_km`."""
    missing = np.isnan(grid.branches.length_km)
    if not missing.any():
        return grid
    length_km = np.where(missing, derived_km.round(_KM_DECIMALS), grid.branches.length_km)
    grid = replace(grid, branches=replace(grid.branches, length_km=length_km))
    return _with_note(grid, f"Lengths are derived from {derived_from}.")


def _with_note(grid: Grid, note: str) -> Grid:
    return replace(grid, notes=(*grid.notes, note))


def _check_branches(grid: Grid) -> None:
    """Refuse impossible branch data, or an impossible base for their per-unit values."""
    branches = grid.branches
    if not len(branches):
        raise GridwardError(f"{grid.name} has no branch in service.")
    if not 0 < grid.base_mva < np.inf:
        raise GridwardError(f"The base power of {grid.name} must be positive, not {grid.base_mva}.")
    # A sum is finite only if all of its terms are, so one test covers several columns.
    finite = np.isfinite(branches.resistance_pu + branches.charging_pu + branches.shift_rad)
    faults = {
        "no reactance": (branches.reactance_pu == 0) | ~np.isfinite(branches.reactance_pu),
        "a tap ratio that is not positive": ~(branches.tap > 0) | np.isinf(branches.tap),
        "a resistance, charging or phase shift that is not a number": ~finite,
        "a negative rating": branches.rating_mw < 0,
        "an impossible length": (branches.length_km < 0) | np.isinf(branches.length_km),
    }
    for fault, has_fault in faults.items():
        if has_fault.any():
            branch_name = grid.branch_names[has_fault.argmax()]
            raise GridwardError(f"Branch {branch_name} of {grid.name} has {fault}.")


def _check_injections(grid: Grid) -> None:
    """Refuse loads and generators whose data are not numbers, and a grid without generation."""
    buses = grid.buses
    generators = grid.generators
    bad_load = ~np.isfinite(buses.load_mw + buses.load_mvar + buses.shunt_mw + buses.shunt_mvar)
    if bad_load.any():
        bus_number = buses.number[bad_load.argmax()]
        raise GridwardError(f"The load at bus {bus_number} of {grid.name} is not a number.")
    bad_generator = ~np.isfinite(generators.dispatch_mw + generators.price)
    if bad_generator.any():
        bus_number = buses.number[generators.bus[bad_generator.argmax()]]
        raise GridwardError(
            f"A generator at bus {bus_number} of {grid.name} has a dispatch or a price "
            "that is not a number."
        )
    if not (generators.capacity_mw > 0).any():
        raise GridwardError(f"{grid.name} has no generator in service that can produce.")
