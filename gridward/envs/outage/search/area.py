"""The part of a grid that the storm has crossed: its lines, substations, drives and swaths.

A *line* here is a corridor, which is all the circuits below 200 kV between two substations. With L
lines, action l patrols line l, and action L + s reads the relays of substation s.
"""

from dataclasses import dataclass
from math import ceil
from typing import NamedTuple

import numpy as np

from gridward.envs.common.driving import ROAD_FACTOR, SPEED_KMH
from gridward.grid.network import Grid
from gridward.hazards.line_fragility import EXTRA_HIGH_KV

# These are all our assumptions.
PATROL_SPEED_KMH = 35.0  # along a line
PATROL_SETUP_MIN = 3  # for each line, to get on to its right of way and to report
_SWATH_HEADINGS_RAD = np.radians([-25.0, 25.0])  # from the storm's own, which is east
_EDGE_POWER = 2  # The chance falls with the fourth power of distance, so a swath has a flat top.

# The table of substations is padded to this, so that different areas have the same spaces.
_SUBSTATION_ROWS_PER_LINE = 0.85
_PLACE_DECIMALS = 2  # Buses whose places agree to 10 m are one substation.
NEVER_MIN = 1e6  # This is the time that a padding row's action would take.


class Routes(NamedTuple):
    """What compiled code needs to know of an area's roads and lines."""

    minutes: np.ndarray  # from each substation, the time of each action with its drive
    work_min: np.ndarray  # the time of each action without its drive
    arrival: np.ndarray  # from each substation, the one at which each action ends
    ends: np.ndarray  # the two substations of each line
    lines_at: np.ndarray  # for each substation, a row that starts with its lines
    degree: np.ndarray  # the number of lines at each substation


class Swath(NamedTuple):
    """The size of a downburst's swath, and the chance that a line trips inside and outside it."""

    length_km: float
    width_km: float
    chance_inside: float
    chance_outside: float


@dataclass(frozen=True, eq=False)
class Area:
    """The lines nearest a centre. They are in order from south to north, and so by storm cell.

    Attributes:
        position_km: The place of each substation, east and north of the centre.
        bus_numbers: The number of each substation's first bus, which names it.
        ends: The two substations of each line.
        circuits: The indices of the grid's branches that belong to the lines.
        circuit_line: The line of each of `circuits`.
    """

    position_km: np.ndarray
    bus_numbers: np.ndarray
    ends: np.ndarray
    circuits: np.ndarray
    circuit_line: np.ndarray

    @property
    def middle_km(self) -> np.ndarray:
        """The middle of each line."""
        return self.position_km[self.ends].mean(axis=1)

    @property
    def line_names(self) -> list[str]:
        """Each line's name, which is made of those of its substations."""
        return [f"{low}-{high}" for low, high in np.sort(self.bus_numbers[self.ends])]

    @property
    def substation_rows(self) -> int:
        """The number of rows in the table of substations, padding included."""
        return max(len(self.position_km), ceil(_SUBSTATION_ROWS_PER_LINE * len(self.ends)))

    def routes(self, read_min: int) -> Routes:
        """Time every action from every substation, in whole minutes.

        A patrol starts at the line's nearer end, and stops at the other.
        """
        line_count = len(self.ends)
        real = len(self.position_km)
        straight_km = np.linalg.norm(self.position_km[:, None] - self.position_km, axis=2)
        drive_min = np.ceil(60 * ROAD_FACTOR * straight_km / SPEED_KMH)
        length_km = straight_km[self.ends[:, 0], self.ends[:, 1]]

        work_min = np.full(line_count + self.substation_rows, read_min, dtype=np.float32)
        work_min[:line_count] = PATROL_SETUP_MIN + np.ceil(60 * length_km / PATROL_SPEED_KMH)
        minutes = np.full((real, len(work_min)), NEVER_MIN, dtype=np.float32)
        minutes[:, :line_count] = drive_min[:, self.ends].min(axis=2)
        minutes[:, line_count : line_count + real] = drive_min
        arrival = np.zeros(minutes.shape, dtype=np.uint32)
        far_end = 1 - drive_min[:, self.ends].argmin(axis=2)
        arrival[:, :line_count] = self.ends[np.arange(line_count), far_end]
        arrival[:, line_count : line_count + real] = np.arange(real)

        degree = np.bincount(self.ends.ravel(), minlength=self.substation_rows)
        lines_at = np.zeros((self.substation_rows, degree.max()), dtype=np.uint32)
        for substation in range(real):
            lines = np.flatnonzero((self.ends == substation).any(axis=1))
            lines_at[substation, : len(lines)] = lines
        ends = self.ends.astype(np.uint32)
        return Routes(minutes + work_min, work_min, arrival, ends, lines_at, degree)

    def chance_in_swath(self, cells: int, swath: Swath) -> np.ndarray:
        """The chance that each line trips under each swath that its storm cell may have left.

        Each cell crosses an equal share of the lines. Its swath is centred on the middle of one of
        them, and has one of two headings.
        """
        middle_km = self.middle_km.reshape(cells, -1, 2)
        # The axes are the cell, the line, the swath's centre and its heading.
        east_km, north_km = np.moveaxis(middle_km[:, :, None] - middle_km[:, None], -1, 0)
        cosine = np.cos(_SWATH_HEADINGS_RAD)
        sine = np.sin(_SWATH_HEADINGS_RAD)
        along_km = east_km[..., None] * cosine + north_km[..., None] * sine
        across_km = north_km[..., None] * cosine - east_km[..., None] * sine
        spread = (2 * along_km / swath.length_km) ** 2 + (2 * across_km / swath.width_km) ** 2
        strength = np.exp(-(spread**_EDGE_POWER))
        chance = swath.chance_outside + (swath.chance_inside - swath.chance_outside) * strength
        return chance.reshape(len(self.ends), -1).astype(np.float32)


def corridor_count(grid: Grid) -> int:
    """The number of lines from which an area can be chosen."""
    return len(_corridors(grid).ends)


class _Corridors(NamedTuple):
    """All of a grid's substations, and the lines between them that can trip."""

    places_km: np.ndarray  # of each substation
    first_bus: np.ndarray  # the row of each substation's first bus
    ends: np.ndarray  # the two substations of each line
    circuits: np.ndarray  # the branches that belong to the lines
    circuit_line: np.ndarray


def _corridors(grid: Grid) -> _Corridors:
    places_km, first_bus, bus_place = np.unique(
        grid.positions_km.round(_PLACE_DECIMALS), axis=0, return_index=True, return_inverse=True
    )
    branches = grid.branches
    branch_places = np.sort(bus_place.ravel()[branches.ends])
    is_exposed = ~branches.is_transformer & (grid.buses.base_kv[branches.from_bus] < EXTRA_HIGH_KV)
    exposed = np.flatnonzero(is_exposed & (branch_places[:, 0] != branch_places[:, 1]))
    ends, circuit_line = np.unique(branch_places[exposed], axis=0, return_inverse=True)
    return _Corridors(places_km, first_bus, ends, exposed, circuit_line)


def choose_area(grid: Grid, line_count: int, centre_bus: int | None) -> Area:
    """Take the lines whose farther end is nearest a bus, or nearest the grid's median place.

    Raises:
        ValueError: If the grid has too few lines.
    """
    places_km, first_bus, corridors, exposed, corridor_of = _corridors(grid)
    if len(corridors) < line_count:
        raise ValueError(
            f"area_lines is {line_count}, but {grid.name} has only {len(corridors)} corridors "
            f"below {EXTRA_HIGH_KV:g} kV"
        )
    if centre_bus is None:
        centre_km = np.median(places_km, axis=0)
    else:
        centre_km = grid.positions_km[grid.bus_index(centre_bus)]
    reach_km = np.linalg.norm(places_km[corridors] - centre_km, axis=2).max(axis=1)
    chosen = np.argsort(reach_km, kind="stable")[:line_count]
    chosen = chosen[np.argsort(places_km[corridors[chosen], 1].sum(axis=1), kind="stable")]

    line_of_corridor = np.full(len(corridors), -1)
    line_of_corridor[chosen] = np.arange(line_count)
    circuit_line = line_of_corridor[corridor_of.ravel()]
    used, ends = np.unique(corridors[chosen], return_inverse=True)
    return Area(
        position_km=places_km[used] - centre_km,
        bus_numbers=grid.buses.number[first_bus[used]],
        ends=ends.reshape(line_count, 2),
        circuits=exposed[circuit_line >= 0],
        circuit_line=circuit_line[circuit_line >= 0],
    )
