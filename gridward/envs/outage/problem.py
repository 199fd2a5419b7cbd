"""The parameters of outage identification."""

from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from gymnasium import spaces
from pydantic import Field, model_validator

from gridward.envs.observations import Column, Table
from gridward.envs.problem import Count, GridField, Problem
from gridward.grid.dcflow import bridges, dc_flow, islands
from gridward.grid.network import Grid
from gridward.grid.solvers.laplacian import Pattern, analyse, connected_share

MAX_OUTAGES = 30
MOST_EVIDENCE = 3.0
_LEAST_CONNECTED_SHARE = 0.01


class OutageProblem(Problem):
    """The defaults are the paper's 14-bus case. `docs/tasks/outage.md` describes each parameter."""

    grid: GridField = Field(default="ieee14")  # type: ignore[assignment]
    min_outages: Count = Field(default=1, ge=0, le=MAX_OUTAGES)
    max_outages: Count = Field(default=5, ge=1, le=MAX_OUTAGES)
    noise: float = Field(default=0.01, ge=0, le=2)
    load_spread: float = Field(default=0.1, ge=0, le=1)
    flow: Literal["dc", "ac"] = "dc"
    check_cost: float = Field(default=0.2, ge=0, le=100)
    population: Count = Field(default=100, ge=4, le=10_000)
    generations: Count = Field(default=200, ge=1, le=10_000)

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "ieee57": {"grid": "ieee57", "population": 500},
        "small": {
            "grid": "ieee6",
            "max_outages": 3,
            "noise": 0.1,
            "population": 20,
            "generations": 50,
        },
        "ranked": {"grid": "ieee118", "noise": 0.1, "population": 500},
    }

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        pattern, candidates, most = (
            analyse(grid),
            np.flatnonzero(~bridges(grid)),
            preset["max_outages"],
        )
        while most > 1 and not _often_connected(grid, pattern, candidates, most):
            most -= 1
        return {} if "min_outages" in given else {"max_outages": most}

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        grid = self.grid
        if self.min_outages > self.max_outages:
            raise ValueError(
                f"min_outages, {self.min_outages}, exceeds max_outages, {self.max_outages}"
            )
        if islands(grid).any():
            raise ValueError(f"{grid.name} is in several islands, and must be connected")
        if not len(self.candidates):
            raise ValueError(f"{grid.name} is radial, so no line can trip and leave it connected")
        if not _often_connected(grid, self.pattern, self.candidates, self.max_outages):
            raise ValueError(
                f"max_outages is too high: {grid.name} stays connected after under 1% of outages "
                f"of {self.max_outages} lines"
            )
        if not self.mean_injection_mw:
            raise ValueError(f"{grid.name} carries no power")
        return self

    def connected_share(self, outages: int, trials: int) -> float:
        """The estimated share of outages of this many `candidates` that split nothing."""
        return connected_share(
            self.pattern, self.candidates, outages, trials, np.random.default_rng(0)
        )

    @cached_property
    def pattern(self) -> Pattern:
        return analyse(self.grid)

    @cached_property
    def can_trip(self) -> np.ndarray:
        """The grid stays connected, so a line that alone holds it together never trips."""
        return ~bridges(self.grid)

    @cached_property
    def candidates(self) -> np.ndarray:
        return np.flatnonzero(self.can_trip)

    @cached_property
    def injection_mw(self) -> np.ndarray:
        return dc_flow(self.grid).injection_mw

    @cached_property
    def mean_injection_mw(self) -> float:
        return float(np.abs(self.injection_mw).mean())

    @property
    def most_steps(self) -> int:
        return 2 * len(self.grid.branches) + 1

    @property
    def cost_scale(self) -> float:
        return 1.0

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(2 * len(self.grid.branches) + 1)

    def observation_tables(self) -> dict[str, Table]:
        far = 1e9 * self.mean_injection_mw  # a tripped line's flow has no natural limit
        power = Column(far, -far, scale=2 * self.mean_injection_mw)
        lines = {
            "flagged": Column(),
            "checked": Column(),
            "can_trip": Column(),
            "flow_before_mw": power,
            "flow_after_mw": power,
            "evidence": Column(MOST_EVIDENCE, -MOST_EVIDENCE, scale=1.0),
            "gain": Column(100, -100, scale=5.0),
        }
        status = {
            "noise_mw": Column(far, scale=self.mean_injection_mw),
            "misfit": Column(100, scale=5.0),
            "flags": Column(len(self.grid.branches), scale=self.max_outages, whole=True),
            "steps_left": Column(self.most_steps, whole=True),
        }
        return {
            "lines": Table(len(self.grid.branches), lines),
            "buses": Table(len(self.grid.buses), {"change_mw": power, "residual_mw": power}),
            "status": Table(None, status),
        }


def _often_connected(grid: Grid, pattern: Pattern, candidates: np.ndarray, outages: int) -> bool:
    if outages > min(len(grid.branches) - len(grid.buses) + 1, len(candidates)):
        return False
    share = connected_share(pattern, candidates, outages, 2000, np.random.default_rng(0))
    return bool(share >= _LEAST_CONNECTED_SHARE)
