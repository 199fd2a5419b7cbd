"""What follows from the parameters of a patrol. Steps count from 1, as in the paper."""

from functools import cached_property
from math import ceil
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from numpy.lib.recfunctions import structured_to_unstructured
from pydantic import model_validator

from gridward.envs.observations import Table
from gridward.envs.patrol.airspace import PAPER_GRID, Airspace, build_airspace
from gridward.envs.patrol.columns import (
    age_table,
    point_table,
    status_table,
    uav_table,
)
from gridward.envs.patrol.criticality import Criticality
from gridward.envs.patrol.parameters import FEWEST_REGION_POINTS, MAX_UAVS, PatrolParameters
from gridward.envs.patrol.regional import columns as regional_columns
from gridward.envs.patrol.regional.atlas import Atlas, build_atlas
from gridward.envs.patrol.regional.flight import CHOICES
from gridward.envs.patrol.regional.scenario import Settings
from gridward.envs.patrol.uavs import Fleet, Uav, build_fleet, default_uavs
from gridward.envs.topology import Topology
from gridward.errors import GridwardError
from gridward.grid.network import Grid

MAX_POINTS = 8000
_SEGMENTS_PER_BRANCH = 3.25  # as in the paper's case
_BUSES_PER_STATION = 30
MAX_REGIONAL_PERIOD = 60  # The planner keeps a point's visits as the bits of a 64-bit word.

# A plan is UAVs by steps. Each of its entries is a point, counted from 0, or one of these.
AWAY = -1  # on a trip to or from a station
AT_STATION = -2
FAILED = -3


class PatrolProblem(PatrolParameters):
    """UAVs that keep the data on a grid's lines fresh. The defaults are the paper's case."""

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        """Let the segments follow the grid, and keep only the number of the preset's UAVs.

        A region shrinks to the whole of a grid that is too small for it.
        """
        if preset["region_points"] is not None:
            atlas = build_atlas(grid, preset["load_spread"], preset["index_exponent"])
            points = max(min(preset["region_points"], len(atlas.position)), FEWEST_REGION_POINTS)
            return {"region_points": points, "stations": min(preset["stations"], points)}
        uavs = preset["uavs"]
        return {"segments": None, "uavs": uavs if isinstance(uavs, int) else len(uavs)}

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        if not 1 <= self.uav_count <= MAX_UAVS:
            raise ValueError(f"uavs must be 1 to {MAX_UAVS}, not {self.uav_count}")
        if self.region_points is None:
            self._check_fixed_layout()
        else:
            self._check_regions(self.region_points)
        return self

    def _check_regions(self, points: int) -> None:
        if isinstance(self.uavs, tuple) or not isinstance(self.stations, int):
            raise ValueError("with region_points, uavs and stations must each be a number")
        if not 1 <= self.stations <= points:
            raise ValueError(f"stations must be 1 to {points}, not {self.stations}")
        if not self.tc <= self.period <= MAX_REGIONAL_PERIOD:
            raise ValueError(
                f"with region_points, period must be from tc, {self.tc}, to {MAX_REGIONAL_PERIOD}"
            )
        if points > len(self.atlas.position):
            raise ValueError(
                f"region_points is {points}, but {self.grid.name} has only "
                f"{len(self.atlas.position)} connected points"
            )

    def _check_fixed_layout(self) -> None:
        lines = len(self.grid.branches)
        buses = len(self.grid.buses)
        if not lines <= self.segment_count <= self._most_segments:
            raise ValueError(
                f"segments must be {lines} to {self._most_segments} on {self.grid.name}"
            )
        if self.line_weights is not None and (len(self.line_weights) != lines or self.load_spread):
            raise ValueError(
                f"line_weights must have {lines} entries, and load_spread must then be 0"
            )
        if self.tc > self.period or self.tr >= self.period:
            raise ValueError(f"tc must be at most the period, {self.period}, and tr less than it")
        stations = len(self.stations) if isinstance(self.stations, tuple) else self.stations
        if stations is not None and not 1 <= stations <= buses:
            raise ValueError(f"stations must be 1 to {buses}, not {stations}")
        for number, uav in enumerate(self.uav_list, 1):
            self._check_uav(number, uav)

    def _check_uav(self, number: int, uav: Uav) -> None:
        if not 1 <= uav.start_point <= self.airspace.points:
            raise ValueError(f"UAV {number} must start at a point from 1 to {self.airspace.points}")
        if not (0.01 <= uav.flying_cost <= 1e4 and 0 <= uav.hovering_cost <= 1e4):
            raise ValueError(
                f"UAV {number}'s flying cost must be 0.01 to 10,000, and its hovering "
                "cost 0 to 10,000"
            )
        reserve = uav.flying_cost * self.airspace.reserve_steps[uav.start_point - 1]
        if not reserve <= uav.fuel <= uav.capacity <= 50_000:
            raise ValueError(
                f"UAV {number} needs {reserve:g} fuel to reach a station. Its fuel must be from "
                "that to its capacity, which is at most 50,000"
            )

    @property
    def _most_segments(self) -> int:
        # The points are the buses, and one more for each segment beyond a line's first.
        return MAX_POINTS + len(self.grid.branches) - len(self.grid.buses)

    @property
    def segment_count(self) -> int:
        """`segments`, or its default on this grid."""
        if self.segments is not None:
            return self.segments
        return min(round(_SEGMENTS_PER_BRANCH * len(self.grid.branches)), self._most_segments)

    @property
    def uav_count(self) -> int:
        """The number of UAVs, whether `uavs` is a number or a list."""
        return self.uavs if isinstance(self.uavs, int) else len(self.uavs)

    @property
    def is_regional(self) -> bool:
        """Whether each episode has a region of its own. It then has no `airspace` or `fleet`."""
        return self.region_points is not None

    @property
    def can_start_from_history(self) -> bool:
        return self.is_regional

    @cached_property
    def atlas(self) -> Atlas:
        """The graph from which regions are cut."""
        return build_atlas(self.grid, self.load_spread, self.index_exponent)

    @cached_property
    def regional_settings(self) -> Settings:
        """The parameters of a regional patrol, for compiled code."""
        return Settings(*(getattr(self, name) for name in Settings._fields))

    @cached_property
    def airspace(self) -> Airspace:
        """The points, segments and stations of a fixed layout."""
        if self.is_regional:
            raise GridwardError("This needs a fixed layout, and region_points has none.")
        stations = self.stations or ceil(len(self.grid.buses) / _BUSES_PER_STATION)
        return build_airspace(self.grid, self.segment_count, self.climb, stations)

    @cached_property
    def uav_list(self) -> tuple[Uav, ...]:
        """The UAVs one by one, whether `uavs` is a number or a list."""
        if isinstance(self.uavs, int):
            return default_uavs(self.uavs, self.airspace, self.grid.name == PAPER_GRID)
        return self.uavs

    @cached_property
    def fleet(self) -> Fleet:
        """The UAVs as arrays, with points counted from 0 and fuel in hundredths."""
        return build_fleet(self.uav_list, self.airspace)

    @cached_property
    def criticality(self) -> Criticality:
        """What ranks the lines for any loads."""
        return Criticality(self.grid, self.index_exponent, self.cluster_distance)

    @cached_property
    def weights(self) -> np.ndarray:
        """Each point's criticality at the grid's own loads."""
        return self.airspace.weights(np.array(self.line_weights or self.criticality.levels()))

    def required_weights(self, weights: np.ndarray) -> tuple[int, int]:
        """Turn the required shares into whole weights.

        Args:
            weights: Each point's criticality.

        Returns:
            The least criticality that must be surveilled, and the least that must be resilient.
        """
        total = int(weights.sum())
        tolerance = 1e-9  # A product that should be whole must not be rounded up to the next.
        surveilled = ceil(self.required_surveilled * total - tolerance)
        resilient = ceil(self.required_resilient * total - tolerance)
        return surveilled, resilient

    @property
    def cost_scale(self) -> float:
        return 20.0

    def action_space(self) -> spaces.MultiDiscrete:
        """Each UAV chooses a point, or in a region a slot or hovering. The station is last."""
        if self.is_regional:
            return spaces.MultiDiscrete([CHOICES] * self.uav_count)
        return spaces.MultiDiscrete([self.airspace.points + 1] * self.uav_count)

    def topology(self, seen: dict[str, np.ndarray]) -> Topology:
        if self.is_regional:
            neighbours = structured_to_unstructured(seen["neighbours"]).astype(np.int64)
            by_point = ["neighbours", "bearings"]
        else:
            neighbours = self.airspace.neighbours
            by_point = ["ages"]
        points, slots = np.nonzero(neighbours >= 0)
        segments = np.column_stack([points, neighbours[points, slots]])
        rows = dict.fromkeys(by_point, np.arange(len(neighbours))) | {"uavs": seen["uavs"]["point"]}
        return Topology("points", len(neighbours), segments, rows)

    def observation_tables(self) -> dict[str, Table]:
        if self.region_points is not None:
            return regional_columns.tables(
                self.region_points, self.uav_count, self.regional_settings
            )
        return {
            "points": point_table(self.weights, self.period, self.tc, self.tr, self.k),
            "ages": age_table(self.airspace.points, self.uav_count, self.period, self.tc),
            "uavs": uav_table(self.uav_list, self.airspace),
            "status": status_table(self.period),
        }
