"""The parameters of a patrol. Steps count from 1, as in the paper."""

from functools import cached_property
from math import ceil
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from gymnasium import spaces
from pydantic import Field, model_validator

from gridward.envs.observations import Column, Table
from gridward.envs.patrol.airspace import PAPER_GRID, Airspace, build_airspace
from gridward.envs.patrol.criticality import Criticality
from gridward.envs.problem import Chance, Count, GridField, Problem
from gridward.grid.network import Grid

MAX_UAVS, MAX_POINTS, MAX_WEIGHT = 32, 8000, 1000
FUEL_UNITS = 100  # fuel is counted in hundredths, so that every sum is exact
# A plan is UAVs by steps. Each place is a point, counted from 0, or one of these.
AWAY, AT_STATION, FAILED = -1, -2, -3


class Uav(NamedTuple):
    start_point: int  # counted from 1
    fuel: float
    capacity: float
    flying_cost: float
    hovering_cost: float


# Table I gives the first four.
PAPER_UAVS = (
    Uav(10, 1200, 1500, 15, 3),
    Uav(5, 600, 1200, 12, 3),
    Uav(14, 300, 1500, 15, 6),
    Uav(30, 1050, 1500, 12, 3),
    Uav(1, 900, 1200, 15, 3),
)


class Fleet(NamedTuple):
    """The UAVs as arrays, with fuel in `FUEL_UNITS`."""

    start: np.ndarray
    fuel: np.ndarray
    capacity: np.ndarray
    flying: np.ndarray
    hovering: np.ndarray
    segment_cost: np.ndarray  # UAV, point, neighbour slot


class PatrolProblem(Problem):
    """The defaults are the paper's case. `docs/tasks/patrol.md` describes each parameter."""

    grid: GridField = Field(default=PAPER_GRID)  # type: ignore[assignment]
    segments: Count | None = None
    climb: float = Field(default=0.05, ge=0, le=0.5)
    stations: Count | tuple[int, ...] | None = None
    uavs: Count | tuple[Uav, ...] = 5
    period: Count = Field(default=91, ge=2, le=1000)
    tc: Count = Field(default=25, ge=2)
    k: Count = Field(default=2, ge=0, lt=MAX_UAVS)
    tr: Count = Field(default=45, ge=1)
    required_surveilled: Chance = 0.8
    required_resilient: Chance = 0.5
    repeat: bool = False
    line_weights: tuple[Annotated[int, Field(ge=1, le=MAX_WEIGHT)], ...] | None = None
    index_exponent: Count = Field(default=1, ge=1, le=5)
    cluster_distance: float = Field(default=0.15, ge=0.02, le=1)
    failure_chance: float = Field(default=0.0, ge=0, le=0.5)
    load_spread: float = Field(default=0.0, ge=0, le=1)
    solver_seconds: float = Field(default=600.0, gt=0, le=86_400)

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "small": {
            "grid": "thesis6",
            "segments": 8,
            "uavs": (Uav(1, 60, 100, 15, 3), Uav(6, 90, 90, 12, 6)),
            "period": 8,
            "tc": 4,
            "k": 1,
            "tr": 5,
            "required_surveilled": 0.5,
            "required_resilient": 0.25,
        },
        "ranked": {
            "grid": "ieee30",
            "uavs": 6,
            "k": 1,
            "failure_chance": 0.002,
            "load_spread": 0.3,
            "required_surveilled": 0.6,
            "required_resilient": 0.3,
        },
        "ieee118": {
            "grid": "ieee118",
            "uavs": 24,
            "k": 1,
            "required_surveilled": 0.6,
            "required_resilient": 0.3,
        },
    }

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        uavs = preset["uavs"]
        return {"segments": None, "uavs": uavs if isinstance(uavs, int) else len(uavs)}

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        lines, buses = len(self.grid.branches), len(self.grid.buses)
        if not lines <= self.segment_count <= MAX_POINTS + lines - buses:
            raise ValueError(
                f"segments must be {lines} to {MAX_POINTS + lines - buses} on {self.grid.name}"
            )
        if self.line_weights is not None and (len(self.line_weights) != lines or self.load_spread):
            raise ValueError(
                f"line_weights must have {lines} entries, and load_spread must then be 0"
            )
        if self.tc > self.period or self.tr >= self.period:
            raise ValueError(f"tc must be at most the period, {self.period}, and tr less than it")
        if not 1 <= self.uav_count <= MAX_UAVS:
            raise ValueError(f"uavs must be 1 to {MAX_UAVS}, not {self.uav_count}")
        stations = len(self.stations) if isinstance(self.stations, tuple) else self.stations
        if stations is not None and not 1 <= stations <= buses:
            raise ValueError(f"stations must be 1 to {buses}, not {stations}")
        for number, uav in enumerate(self.uav_list, 1):
            if not 1 <= uav.start_point <= self.airspace.points:
                raise ValueError(
                    f"UAV {number} must start at a point from 1 to {self.airspace.points}"
                )
            if not (0.01 <= uav.flying_cost <= 1e4 and 0 <= uav.hovering_cost <= 1e4):
                raise ValueError(
                    f"UAV {number}'s flying cost must be 0.01 to 10,000, and its hovering "
                    "cost 0 to 10,000"
                )
            reserve = uav.flying_cost * self.airspace.reserve_steps[uav.start_point - 1]
            if not reserve <= uav.fuel <= uav.capacity <= 50_000:
                raise ValueError(
                    f"UAV {number} needs {reserve:g} fuel to reach a station. Its fuel "
                    "must be from "
                    "that to its capacity, which is at most 50,000"
                )
        return self

    @property
    def segment_count(self) -> int:
        lines, buses = len(self.grid.branches), len(self.grid.buses)
        usual = min(round(3.25 * lines), MAX_POINTS + lines - buses)
        return usual if self.segments is None else self.segments

    @property
    def uav_count(self) -> int:
        return self.uavs if isinstance(self.uavs, int) else len(self.uavs)

    @cached_property
    def airspace(self) -> Airspace:
        stations = self.stations or ceil(len(self.grid.buses) / 30)
        return build_airspace(self.grid, self.segment_count, self.climb, stations)

    @cached_property
    def uav_list(self) -> tuple[Uav, ...]:
        """A number of UAVs takes the paper's five in turn, each starting far from the others."""
        if not isinstance(self.uavs, int):
            return self.uavs
        space = self.airspace
        known = self.grid.name == PAPER_GRID and space.points >= 30
        starts = [uav.start_point - 1 for uav in PAPER_UAVS] if known else [int(space.stations[0])]
        while len(starts) < self.uavs:
            starts.append(int(space.hops[starts].min(axis=0).argmax()))
        fleet = []
        for number, start in enumerate(starts[: self.uavs]):
            uav = PAPER_UAVS[number % len(PAPER_UAVS)]
            fuel = max(uav.fuel, uav.flying_cost * int(space.reserve_steps[start]))
            fleet.append(uav._replace(start_point=start + 1, fuel=fuel))
        return tuple(fleet)

    @cached_property
    def fleet(self) -> Fleet:
        start, *fuels = np.array(self.uav_list, dtype=float).T
        fuel, capacity, flying, hovering = np.rint(FUEL_UNITS * np.array(fuels)).astype(np.int64)
        segment_cost = np.rint(flying[:, None, None] * self.airspace.climb_ratio).astype(np.int64)
        return Fleet(start.astype(np.int64) - 1, fuel, capacity, flying, hovering, segment_cost)

    @cached_property
    def criticality(self) -> Criticality:
        return Criticality(self.grid, self.index_exponent, self.cluster_distance)

    @cached_property
    def weights(self) -> np.ndarray:
        """Each point's criticality at the grid's own loads."""
        return self.airspace.weights(np.array(self.line_weights or self.criticality.levels()))

    def required_weights(self, weights: np.ndarray) -> tuple[int, int]:
        """The least criticality that must be surveilled, and resilient."""
        total = int(weights.sum())
        return ceil(self.required_surveilled * total - 1e-9), ceil(
            self.required_resilient * total - 1e-9
        )

    @property
    def cost_scale(self) -> float:
        return 20.0

    def action_space(self) -> spaces.MultiDiscrete:
        return spaces.MultiDiscrete([self.airspace.points + 1] * self.uav_count)

    def observation_tables(self) -> dict[str, Table]:
        space, age = self.airspace, Column(self.period, scale=self.tc, whole=True)
        points = {
            "weight": Column(MAX_WEIGHT, scale=int(self.weights.max()), whole=True),
            "surveilled": Column(),
            "resilient": Column(),
            "age": age,
            "uavs_needed": Column(self.k + 1, whole=True),
            "resilience_left": Column(self.tr, whole=True),
        }
        most_fuel = max(uav.capacity for uav in self.uav_list)
        uavs = {
            "point": Column(space.points, -1, whole=True),
            "station": Column(len(space.stations), -1, whole=True),
            "steps_away": Column(space.trip_steps.max(), whole=True),
            "failed": Column(),
            "fuel": Column(most_fuel + 0.01),
            "x": Column(space.position[:, 0].max() + 1e-3),
            "y": Column(space.position[:, 1].max() + 1e-3),
        }
        return {
            "points": Table(space.points, points),
            "ages": Table(
                space.points, {f"uav_{number + 1}": age for number in range(self.uav_count)}
            ),
            "uavs": Table(self.uav_count, uavs),
            "status": Table(None, {"step": Column(self.period, whole=True)}),
        }
