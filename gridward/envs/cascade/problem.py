"""The parameters of cascade control."""

from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from gymnasium import spaces
from pydantic import field_validator, model_validator

from gridward.envs.common.cascading import CascadingProblem
from gridward.envs.observations import Column, Table
from gridward.envs.problem import pairs
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE, UNBUILT

KINDS = {"none": UNBUILT, "carrier": CARRIER, "microwave": MICROWAVE}
Kind = Literal["none", "carrier", "microwave"]
MOST_LOADING = 20.0


class CascadeProblem(CascadingProblem):
    """`docs/tasks/cascade.md` describes each parameter."""

    network: Literal["designed"] | Kind | tuple[tuple[str, Kind], ...] = "designed"

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "small": {"grid": "ieee6", "rating_scale": 0.85, "network": "microwave"},
        "ranked": {"budget": 45},
    }

    _read_network = field_validator("network", mode="before")(pairs)

    @model_validator(mode="after")
    def _has_those_links(self) -> Self:
        if not isinstance(self.network, str):
            _ = self.links
        return self

    @cached_property
    def links(self) -> np.ndarray:
        """The kind of each link."""
        if self.network == "designed":
            return self.design.optimum
        links = np.zeros(len(self.routes.ends), dtype=np.int64)
        if isinstance(self.network, str):
            return links + KINDS[self.network]
        for name, kind in self.network:
            links[self.routes.of_branch[self.grid.branch_index(name)]] = KINDS[kind]
        return links

    def action_space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (2 * len(self.grid.buses),), np.float32)

    def observation_tables(self) -> dict[str, Table]:
        most, typical = 1.001 * self.demand_mw, 3 * self.demand_mw / len(self.grid.buses)
        buses = {
            "reach": Column(),
            "failed": Column(),
            "generation_mw": Column(most, scale=typical),
            "load_mw": Column(most, scale=typical),
            "angle_rad": Column(1e6, -1e6, scale=4.0),
        }
        lines = {
            "seen": Column(),
            "out": Column(),
            "flow_mw": Column(1e3 * most, -1e3 * most, scale=typical),
            "loading": Column(MOST_LOADING, scale=1.0),
        }
        status = {
            "period": Column(self.periods, whole=True),
            "overloads": Column(len(self.grid.branches), scale=10, whole=True),
            "in_view": Column(),
        }
        return {
            "buses": Table(len(self.grid.buses), buses),
            "lines": Table(len(self.grid.branches), lines),
            "status": Table(None, status),
        }
