"""Users' own coordinates, as positions in km. NaN marks a bus that has none."""

import numpy as np

from gridward.grid.derive import derive_lengths
from gridward.grid.network import Grid

_EARTH_KM = 6371.0
_ROUTE_FACTORS = (0.7, 2.5)  # a line's length over the distance between its ends
_LEAST_CORRELATION = 0.9


def project(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Degrees to km east and north, on the plane that touches the Earth at their middle."""
    east, north = np.radians(longitude), np.radians(latitude)
    east = east - np.arctan2(np.nanmean(np.sin(east)), np.nanmean(np.cos(east)))
    middle = np.nanmean(north)
    x = np.cos(north) * np.sin(east)
    y = np.cos(middle) * np.sin(north) - np.sin(middle) * np.cos(north) * np.cos(east)
    return _EARTH_KM * np.column_stack([x, y])


def straight_km(grid: Grid, position: np.ndarray) -> np.ndarray:
    return np.linalg.norm(position[grid.branches.from_bus] - position[grid.branches.to_bus], axis=1)


def recognise_positions(grid: Grid, coordinates: np.ndarray) -> np.ndarray:
    """Coordinates in km, if as degrees, metres or km they fit the lines' lengths. Else all NaN.

    Many networks carry the coordinates of a drawing, and nothing in the file says which.
    """
    length_km = grid.branches.length_km
    stated = not np.isnan(length_km).any()
    length_km = length_km if stated else derive_lengths(grid)
    readings = [coordinates / 1000, coordinates]
    if (np.nanmax(np.abs(coordinates), axis=0) <= (360, 90)).all():
        readings.insert(0, project(*coordinates.T))
    for position in readings:
        straight = straight_km(grid, position)
        known = (length_km > 0) & (straight > 0)
        if known.sum() < max(np.count_nonzero(length_km) / 2, 1):
            continue
        logs = np.log([length_km[known], straight[known]])
        factors = np.exp(logs[0] - logs[1])
        fitting = (factors > _ROUTE_FACTORS[0]) & (factors < _ROUTE_FACTORS[1])
        # Lengths from reactance are rough, so a drawing might fit them by chance.
        alike = stated or (
            logs.std(axis=1).min() > 0 and np.corrcoef(logs)[0, 1] > _LEAST_CORRELATION
        )
        if fitting.mean() >= 2 / 3 and alike:
            return position
    return np.full(coordinates.shape, np.nan)


def fill_positions(grid: Grid, position: np.ndarray) -> np.ndarray:
    """Put each bus without a position amid its neighbours, and the corner of the map at zero."""
    position, branches = position.copy(), grid.branches
    near = np.r_[branches.from_bus, branches.to_bus]
    far = np.r_[branches.to_bus, branches.from_bus]
    while (unplaced := np.isnan(position).any(axis=1)).any():
        helps = unplaced[near] & ~unplaced[far]
        if not helps.any():  # an island without any
            position[unplaced] = position[~unplaced].mean(axis=0)
        for bus in np.unique(near[helps]):
            position[bus] = position[far[helps & (near == bus)]].mean(axis=0)
    return position - position.min(axis=0)
