"""The parameters that `cascade` and `scada` share."""

from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from gridward.envs.problem import Count, GridField, Problem
from gridward.grid.cascade.design import PENNY, Design, NodeWeight, routes_of
from gridward.grid.cascade.loop import Control
from gridward.grid.cascade.simulator import System, draw_failure, system_of
from gridward.grid.cascade.telemetry import Routes
from gridward.grid.catalogue import load_grid
from gridward.grid.dcflow import islands
from gridward.grid.network import Grid

PAPER_CENTRE, PAPER_BUSES = 49, 118
PAPER_BUDGET_PER_BUS = 40 / 0.3 / (PAPER_BUSES - 1)  # in carrier links
_TRIALS = 1000


class CascadingProblem(Problem):
    """The defaults are the paper's case. `docs/tasks/cascade.md` describes each parameter."""

    grid: GridField = Field(default="ieee118")  # type: ignore[assignment]
    centre: Count | None = None
    failed_share: float = Field(default=0.05, gt=0, le=0.5)
    rating_scale: float = Field(default=1.0, ge=0.01, le=100)
    period_s: float = Field(default=80.0, ge=1, le=3600)
    periods: Count = Field(default=30, ge=1, le=1000)
    trip_delay_s: float = Field(default=80.0, ge=0, le=3600)
    relay_dial: float = Field(default=1.0, ge=0.01, le=100)
    overload_weight: float = Field(default=100.0, gt=0, le=1e4)
    budget: float | None = Field(default=None, gt=0, le=1e9)
    carrier_cost: float = Field(default=0.3, ge=1e-3, le=1e5)
    microwave_cost: float = Field(default=0.6, ge=1e-3, le=1e5)
    carrier_reliability: float = Field(default=0.99, gt=0, le=1)
    microwave_reliability: float = Field(default=0.9999, gt=0, le=1)
    node_weight: NodeWeight = "betweenness-power"
    paths: Count = Field(default=5, ge=1, le=50)
    path_hops: Count = Field(default=20, ge=1, le=1000)

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        """The same budget per bus, and ratings cut by tenths until a failure can overload one."""
        buses, fitted = len(grid.buses), {}
        if preset["budget"]:
            own = len(load_grid(preset["grid"]).buses)
            fitted["budget"] = round(preset["budget"] * (buses - 1) / (own - 1), 6)
        if not (given & {"rating_scale", "failed_share"} or islands(grid).any()):
            failures, scale = _failures(preset["failed_share"], buses), preset["rating_scale"]
            while scale > 0.012 and not _can_overload(system_of(grid, scale, 0, 1), failures):
                scale = round(0.9 * scale, 4)
            fitted["rating_scale"] = scale
        return fitted

    @model_validator(mode="after")
    def _can_cascade(self) -> Self:
        grid, tree = self.grid, len(self.grid.buses) - 1
        if islands(grid).any():
            raise ValueError(f"{grid.name} is in several islands, and must be connected")
        if (
            self.microwave_cost <= self.carrier_cost
            or self.microwave_reliability < self.carrier_reliability
        ):
            raise ValueError("microwave must cost more than carrier, and be no less reliable")
        if self.design.budget + PENNY < tree * self.carrier_cost:
            raise ValueError(
                f"a budget of {self.budget:g} cannot connect {tree + 1} buses. The least that can "
                f"is {tree * self.carrier_cost:.10g}: {tree} carrier links at {self.carrier_cost:g}"
            )
        if not _can_overload(self.system, self.failures):
            raise ValueError(
                f"none of {_TRIALS:,} failures of {self.failures} of {grid.name}'s buses overloads "
                "a line. Lower rating_scale, or change failed_share"
            )
        return self

    @property
    def failures(self) -> int:
        return _failures(self.failed_share, len(self.grid.buses))

    @cached_property
    def system(self) -> System:
        return system_of(self.grid, self.rating_scale, self.trip_delay_s, self.relay_dial)

    @cached_property
    def routes(self) -> Routes:
        grid, routes = self.grid, routes_of(self.grid, 0)
        if self.centre is None and grid.name not in ("ieee118", "thesis118"):
            return routes._replace(centre=int(np.bincount(routes.ends.ravel()).argmax()))
        number = PAPER_CENTRE if self.centre is None else self.centre
        return routes._replace(centre=int(grid.bus_index(number)))

    @cached_property
    def link_names(self) -> list[str]:
        first = np.unique(self.routes.of_branch, return_index=True)[1]
        return [self.grid.branch_names[k] for k in first]

    @cached_property
    def design(self) -> Design:
        usual = round(PAPER_BUDGET_PER_BUS * self.carrier_cost * (len(self.grid.buses) - 1), 6)
        return Design(
            self.routes,
            np.abs(self.system.generation_mw - self.system.load_mw),
            np.array([0.0, self.carrier_cost, self.microwave_cost]),
            np.array([0.0, self.carrier_reliability, self.microwave_reliability]),
            self.budget or usual,
            self.node_weight,
            self.paths,
            self.path_hops,
        )

    def control(self, estimated: bool = True) -> Control:
        return Control(self.period_s, self.periods, self.overload_weight, estimated)

    def draw_events(self, random: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Events by buses: failures that start a cascade, and the phases that islands drift to."""
        events = [
            (
                draw_failure(self.system, self.failures, 10**9, random),
                random.uniform(-np.pi, np.pi, len(self.grid.buses)),
            )
            for _ in range(count)
        ]
        failures, phases_rad = map(np.array, zip(*events, strict=True))
        return failures, phases_rad

    @property
    def demand_mw(self) -> float:
        return float(self.system.load_mw.sum())

    @property
    def cost_scale(self) -> float:
        return self.demand_mw / 4


def _failures(share: float, buses: int) -> int:
    return max(int(share * buses + 0.5), 1)


def _can_overload(system: System, failures: int) -> bool:
    return bool(draw_failure(system, failures, _TRIALS, np.random.default_rng(0)).any())
