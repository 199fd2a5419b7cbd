"""The parameters of post-storm repair, and the paper's damage tables."""

from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from gymnasium import spaces
from pydantic import Field, field_validator, model_validator
from scipy.spatial.distance import cdist

from gridward.envs.observations import Column, Table
from gridward.envs.problem import Count, GridField, Problem, fit_branches, names_or_count
from gridward.grid.network import Grid

MAX_LINES = 60  # a set of repaired lines is the bits of one integer
MAX_SWITCHED_LINES = 16  # switching tries every subset of the repaired lines

# Table 3: hours for a tower and for a segment, with no, light and heavy damage.
COMPONENT_HOURS = np.array([[0.0, 2.0, 12.0], [0.0, 1.0, 3.0]])
# Table 4: the most components hit on one line, and the chance of each damage level.
MOST_COMPONENTS = {"light": 10, "high": 50}
LEVEL_CHANCE = {"light": np.array([0.5, 0.5, 0.0]), "high": np.array([0.0, 0.5, 0.5])}
# Table 5: the chance that the aerial survey reports each level (column), given the true one (row).
REPORT_CHANCE = {
    "perfect": np.eye(3),
    "poor": np.array([[0.5, 0.5, 0.0], [0.3, 0.4, 0.3], [0.0, 0.5, 0.5]]),
}
TABLE_2 = ("3-4", "3-18", "14-15", "15-16", "16-17", "16-19", "17-18")


class RepairProblem(Problem):
    """The defaults are the paper's case. `docs/tasks/repair.md` describes each parameter."""

    grid: GridField = Field(default="ieee39")  # type: ignore[assignment]
    damaged_lines: int | tuple[str, ...] = 7
    damage_transformers: bool = True
    severity: Literal["light", "high"] = "light"
    survey: Literal["poor", "perfect"] = "poor"
    flow: Literal["dc", "lpac"] = "dc"
    switching: bool = False
    crews: Count = Field(default=1, ge=1, le=20)
    survey_crews: Count = Field(default=3, ge=1, le=MAX_LINES)
    depot: Count | None = None
    survey_speed_kmh: float = Field(default=12.0, ge=0.1, le=1000)
    road_speed_kmh: float = Field(default=50.0, ge=0.1, le=1000)
    line_speed_kmh: float = Field(default=20.0, ge=0.1, le=1000)

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "table2": {"damaged_lines": TABLE_2},
        "small": {"grid": "ieee6", "damaged_lines": 4},
        "ranked": {"damaged_lines": 12, "severity": "high"},
        "crews": {"grid": "ieee118", "damaged_lines": 60, "severity": "high", "crews": 3},
    }

    _count_or_names = field_validator("damaged_lines", mode="before")(names_or_count)

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        return {"damaged_lines": fit_branches(preset["damaged_lines"], grid)}

    @model_validator(mode="after")
    def _fits_grid(self) -> Self:
        if len(set(self.exposed)) < len(self.exposed):
            raise ValueError("damaged_lines names a branch twice")
        most = min(len(self.exposed), MAX_LINES) or MAX_LINES
        if not 1 <= self.lines <= min(most, len(self.exposed)):
            raise ValueError(
                f"damaged_lines must be 1 to {most} lines on {self.grid.name}, not {self.lines}"
            )
        if self.switching and self.lines > MAX_SWITCHED_LINES:
            raise ValueError(f"switching takes at most {MAX_SWITCHED_LINES} damaged lines")
        if self.grid.load_mw <= 0:
            raise ValueError(f"{self.grid.name} has no load to restore")
        if self.depot is not None:
            self.grid.bus_index(self.depot)
        return self

    @cached_property
    def lines(self) -> int:
        """How many lines each storm damages."""
        return self.damaged_lines if isinstance(self.damaged_lines, int) else len(self.exposed)

    @cached_property
    def exposed(self) -> np.ndarray:
        """The branches from which a storm takes its `lines`."""
        if isinstance(self.damaged_lines, int):
            return np.flatnonzero(self.damage_transformers | ~self.grid.branches.is_transformer)
        return np.sort([self.grid.branch_index(name) for name in self.damaged_lines])

    @cached_property
    def depot_bus(self) -> int:
        """The depot's row: bus 14 on the paper's 39 buses, and the most central bus elsewhere."""
        if self.depot is not None:
            return self.grid.bus_index(self.depot)
        if len(self.grid.buses) == 39 and 14 in self.grid.buses.number:
            return self.grid.bus_index(14)
        return int(self.road_h.sum(axis=1).argmin())

    @cached_property
    def ends(self) -> np.ndarray:
        """Each branch's from bus and to bus."""
        return np.column_stack([self.grid.branches.from_bus, self.grid.branches.to_bus])

    @cached_property
    def road_h(self) -> np.ndarray:
        """Hours by road between any two buses."""
        return cdist(self.grid.positions_km, self.grid.positions_km) / self.road_speed_kmh

    @cached_property
    def length_km(self) -> np.ndarray:
        """The straight distance between each branch's ends, as in the paper."""
        start, end = self.grid.positions_km[self.ends.T]
        return np.linalg.norm(end - start, axis=1)

    @cached_property
    def posterior_hours(self) -> np.ndarray:
        """The mean repair time of a tower and a segment, given each aerial report."""
        joint = LEVEL_CHANCE[self.severity][:, None] * REPORT_CHANCE[self.survey]
        return COMPONENT_HOURS @ joint / np.maximum(joint.sum(axis=0), 1e-300)

    @cached_property
    def typical_job_h(self) -> float:
        """The mean time to drive to a line and repair it."""
        component_h = (COMPONENT_HOURS @ LEVEL_CHANCE[self.severity]).mean()
        driving_h = self.road_h.mean() + self.length_km.mean() / self.line_speed_kmh
        return float(component_h * MOST_COMPONENTS[self.severity] / 2 + driving_h)

    @cached_property
    def typical_loss_mw(self) -> float:
        """The rough size of the load that a storm cuts off."""
        return self.grid.load_mw * self.lines / len(self.grid.branches) / 2

    @property
    def cost_scale(self) -> float:
        return self.typical_loss_mw * self.typical_job_h * max(self.lines / self.crews / 4, 1.0)

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(2 * self.lines + 1)

    def observation_tables(self) -> dict[str, Table]:
        load_mw, job_h, road_h = self.grid.load_mw, self.typical_job_h, self.road_h.max()
        repair_h = MOST_COMPONENTS[self.severity] * COMPONENT_HOURS.max()
        repair_h += self.length_km.max() / self.line_speed_kmh
        survey_h = self.lines * (road_h + self.length_km.max() / self.survey_speed_kmh)
        longest_job_h = survey_h + road_h + repair_h

        def hours(high: float) -> Column:
            return Column(high, scale=2 * job_h)

        return {
            "lines": Table(
                self.lines,
                {
                    "branch": Column(len(self.grid.branches), whole=True),
                    "waiting": Column(),
                    "repaired": Column(),
                    "gain_mw": Column(load_mw, -load_mw, self.typical_loss_mw),
                    "estimate_h": hours(repair_h),
                    "expected_h": hours(repair_h),
                    "surveyed": Column(),
                    "survey_left_h": hours(survey_h),
                    "road_from_h": hours(road_h),
                    "road_to_h": hours(road_h),
                },
            ),
            "crews": Table(
                self.crews,
                {
                    "deciding": Column(),
                    "bus": Column(len(self.grid.buses), whole=True),
                    "line": Column(self.lines, -1, whole=True),
                    "busy_h": hours(longest_job_h),
                },
            ),
            "status": Table(
                None,
                {
                    "clock_h": Column(self.lines * longest_job_h, scale=self.lines * job_h),
                    "loss_mw": Column(load_mw, scale=self.typical_loss_mw),
                },
            ),
        }
