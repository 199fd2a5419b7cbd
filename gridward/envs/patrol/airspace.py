"""The points that UAVs visit, the segments between them, and the trips to the stations.

Points count from 0 here and from 1 in the paper: the buses first, then each line's inner points.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from gridward.compiled import jit
from gridward.grid.derive import embed
from gridward.grid.network import Grid

PAPER_GRID, PAPER_SEGMENTS = "patrol14", 65
# What Table I gives: the segments of the first five lines, and the climb ratios along the first.
_TABLE_1_SEGMENTS = (4, 4, 2, 4, 3)
_TABLE_1_RATIOS = (1.0, 0.95, 1.0, 1.12)

_SAMPLED_POINTS = 600  # enough to site stations by


@dataclass(frozen=True, eq=False)
class Airspace:
    line_points: list[np.ndarray]  # for each branch, from end to end
    neighbours: np.ndarray  # per point, padded with -1
    climb_ratio: np.ndarray  # towards each neighbour
    position: np.ndarray  # in segments
    stations: np.ndarray  # the point that each stands beside
    trip_steps: np.ndarray  # stations by points: TB

    @property
    def points(self) -> int:
        return len(self.neighbours)

    @cached_property
    def nearest_station(self) -> np.ndarray:
        return self.trip_steps.argmin(axis=0)

    @cached_property
    def reserve_steps(self) -> np.ndarray:
        return self.trip_steps.min(axis=0)

    @cached_property
    def hops(self) -> np.ndarray:
        """Steps between any two points along the lines; 30,000 where there is no way."""
        return _hops(self.neighbours)

    def weights(self, line_levels: np.ndarray) -> np.ndarray:
        """A point takes its line's level, and a bus that of its highest line."""
        weight = np.zeros(self.points, dtype=np.int64)
        np.maximum.at(weight, self._membership[1], line_levels[self._membership[0]])
        return weight

    @cached_property
    def _membership(self) -> tuple[np.ndarray, np.ndarray]:
        sizes = list(map(len, self.line_points))
        return np.repeat(np.arange(len(sizes)), sizes), np.concatenate(self.line_points)


def build_airspace(
    grid: Grid, segments: int, climb: float, stations: int | tuple[int, ...]
) -> Airspace:
    """`stations` is their number, or the buses that they stand beside."""
    from_table = grid.name == PAPER_GRID and segments == PAPER_SEGMENTS
    counts = _share_out(grid, segments, _TABLE_1_SEGMENTS if from_table else ())
    position, line_points = list(embed(grid, counts.astype(float))), []
    for a, b, count in zip(grid.branches.from_bus, grid.branches.to_bus, counts, strict=True):
        line_points.append(np.array([a, *range(len(position), len(position) + count - 1), b]))
        position += list(np.linspace(position[a], position[b], count + 1)[1:-1])

    # Terrain is a fixed pattern, so that flying any loop neither gains nor loses height.
    height = climb * np.sin(2.399963 * np.arange(len(position)) ** 2)
    ratios: list[dict[int, float]] = [{} for _ in position]
    for line, points in enumerate(line_points):
        for k, (a, b) in enumerate(pairwise(points.tolist())):
            ratio = (
                _TABLE_1_RATIOS[k] if from_table and line == 0 else np.exp(height[b] - height[a])
            )
            ratios[a][b], ratios[b][a] = round(ratio, 2), 1 / round(ratio, 2)
    width = max(map(len, ratios))
    neighbours = np.array([[*near, *[-1] * (width - len(near))] for near in ratios])
    climb_ratio = np.array([[*near.values(), *[0.0] * (width - len(near))] for near in ratios])

    distance = cdist(position[: len(grid.buses)], position).round(4)
    sites = (
        _site(distance, stations)
        if isinstance(stations, int)
        else list(map(grid.bus_index, stations))
    )
    trip_steps = np.ceil(distance[sites]).clip(1).astype(np.int64)
    return Airspace(
        line_points, neighbours, climb_ratio, np.array(position), np.array(sites), trip_steps
    )


@jit()
def _hops(neighbours: np.ndarray) -> np.ndarray:
    """Breadth-first search from every point."""
    hops, queue = (
        np.full((len(neighbours), len(neighbours)), 30_000, np.int16),
        np.empty(len(neighbours), np.int64),
    )
    for start in range(len(neighbours)):
        hops[start, start], queue[0], reached, done = 0, start, 1, 0
        while done < reached:
            for point in neighbours[queue[done]]:
                if point < 0:
                    break
                if hops[start, point] == 30_000:
                    hops[start, point], queue[reached] = hops[start, queue[done]] + 1, point
                    reached += 1
            done += 1
    return hops


def _share_out(grid: Grid, segments: int, given: tuple[int, ...]) -> np.ndarray:
    """Segments per branch, by the square root of reactance, so that no line dominates."""
    counts = np.array([*given, *[1] * (len(grid.branches) - len(given))])
    claim = np.sqrt(np.abs(grid.branches.reactance_pu)).round(9)
    claim[: len(given)] = 0.0
    for _ in range(segments - counts.sum()):
        counts[(claim / (counts + 0.5)).argmax()] += 1
    return counts


def _site(distance: np.ndarray, count: int) -> list[int]:
    """Buses for `count` stations, each in turn moved to where it shortens the trips most."""
    sites: list[int] = []
    distance = distance[:, :: 1 + distance.shape[1] // _SAMPLED_POINTS].copy()
    for turn in range(3 * count):
        others = sites[: turn % count] + sites[turn % count + 1 :]
        served = distance[others].min(axis=0, initial=np.inf)
        sites[turn % count : turn % count + 1] = [
            int((np.minimum(distance, served) ** 2).sum(axis=1).argmin())
        ]
    return sites
