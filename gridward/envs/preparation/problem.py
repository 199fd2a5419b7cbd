"""The parameters of preparation."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

from gymnasium import spaces
from pydantic import Field, model_validator

from gridward.envs.common.hurricane import (
    COMMERCIAL,
    INDUSTRIAL,
    MAX_HOURS,
    THESIS_GRID,
    Crews,
    HurricaneProblem,
)
from gridward.envs.observations import Column, Table
from gridward.envs.problem import Chance, Count
from gridward.grid.network import Grid

Scale = Annotated[float, Field(ge=0.1, le=MAX_HOURS)]
Gust = Annotated[float, Field(ge=1, le=500)]
STRIDES = (1, 2, 4, 8)  # hours that one action books or skips
NEXT_JOB = 2 * len(STRIDES)

# Tables 4.1 to 4.3: the chance of damage, and the scale of the repair time. The lines are the
# thesis's L91, L92, L100, L101 and L131 to L140.
# fmt: off
THESIS_FORECAST = (
    ("bus 62", 0.70, 10), ("bus 85", 0.20, 10), ("bus 86", 0.40, 10), ("bus 87", 0.15, 7),
    ("bus 88", 0.10, 10), ("bus 89", 0.05, 10), ("bus 90", 0.60, 10), ("bus 91", 0.10, 7),
    ("bus 92", 0.30, 10), ("bus 93", 0.05, 7), ("bus 94", 0.40, 10), ("bus 95", 0.20, 10),
    ("bus 96", 0.25, 10),
    ("60-62", 0.20, 10), ("61-62", 0.30, 10), ("62-66", 0.10, 10), ("62-67", 0.35, 10),
    ("83-85", 0.70, 10), ("84-85", 0.55, 10), ("85-86", 0.30, 15), ("86-87", 0.25, 15),
    ("85-88", 0.35, 10), ("85-89", 0.20, 10), ("88-89", 0.20, 15), ("89-90", 0.15, 15),
    ("89-90#2", 0.15, 15), ("90-91", 0.35, 10),
    ("unit 26", 0.15, 8), ("unit 38", 0.35, 8), ("unit 39", 0.50, 16), ("unit 40", 0.45, 16),
    ("unit 41", 0.35, 8), ("unit 42", 0.20, 8), ("unit 43", 0.80, 12), ("unit 44", 0.25, 12),
    ("unit 45", 0.40, 12),
)
# fmt: on


class PreparationProblem(HurricaneProblem):
    """The defaults are case I. `docs/tasks/preparation.md` describes each parameter."""

    bus_crews: Crews = 10
    line_crews: Crews = 15
    crews: Crews | None = None
    restoration: Literal["full", "partial"] = "full"
    premium: float = Field(default=5.0, ge=1, le=1000)
    forecast: Literal["gust"] | tuple[tuple[str, Chance, Scale], ...] | None = None
    weibull_shape: float = Field(default=1.0, ge=0.3, le=20)
    exposed_counts: tuple[Count, Count, Count] = (13, 14, 9)
    repair_scales: tuple[Scale, Scale, Scale] = (10.0, 12.0, 12.0)
    peak_gust: tuple[Gust, Gust] = (80.0, 120.0)
    storm_radius_km: float = Field(default=150.0, ge=1, le=1e5)
    substation_gust: Gust = 110.0
    substation_sigma: float = Field(default=0.3, ge=0.01, le=2)
    line_gust: Gust = 160.0
    sampled_scenarios: Count = Field(default=3000, ge=1, le=5000)
    kept_scenarios: Count = Field(default=10, ge=1, le=1000)

    thesis_voll: ClassVar[dict[int, float]] = {
        62: INDUSTRIAL,
        88: COMMERCIAL,
        92: COMMERCIAL,
        93: COMMERCIAL,
    }
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "small": {
            "grid": "thesis6",
            "forecast": (("bus 3", 0.5, 2), ("2-4", 0.4, 2), ("unit 3", 0.3, 2)),
            "horizon": 4,
            "start_hour": 14,
            "crews": 15,
            "sampled_scenarios": 200,
        },
        "ranked": {
            "forecast": "gust",
            "crews": 150,
            "horizon": 72,
            "premium": 8,
            "sampled_scenarios": 80,
            "kept_scenarios": 80,
        },
    }

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        named = preset["forecast"]
        counts = cls.fit_counts(preset["exposed_counts"], named, grid)
        return {"exposed_counts": counts, "forecast": None if isinstance(named, tuple) else named}

    @model_validator(mode="after")
    def _fits_grid(self) -> Self:
        if self.listed is None:
            self.check_counts(self.exposed_counts)
        if self.kept_scenarios > self.sampled_scenarios:
            raise ValueError("kept_scenarios exceeds sampled_scenarios")
        if self.peak_gust[0] > self.peak_gust[1]:
            raise ValueError("peak_gust must be the least and then the most")
        _ = self.jobs
        return self

    @cached_property
    def listed(self) -> tuple[tuple[str, float, float], ...] | None:
        """The forecast, unless it comes from a gust."""
        if self.forecast is None:
            return THESIS_FORECAST if self.grid.name == THESIS_GRID else None
        return None if isinstance(self.forecast, str) else self.forecast

    @cached_property
    def jobs(self) -> int:
        if self.listed is None:
            return sum(self.exposed_counts[:2])
        return int((self.parts(name for name, *_ in self.listed) < self.first_unit).sum())

    @property
    def most_crews(self) -> int:
        """The most that can be booked for one hour."""
        return self.crews or self.jobs * max(self.bus_crews, self.line_crews)

    @property
    def cost_scale(self) -> float:
        return 10 * self.line_crews * max(*self.wages, 1.0) * self.premium

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(NEXT_JOB + 1)

    def observation_tables(self) -> dict[str, Table]:
        risk = {"chance": Column(), "scale_h": Column(MAX_HOURS, scale=20)}
        job = risk | {
            "is_line": Column(),
            "load_value": Column(
                1.001 * (self.bus_value * self.load_mw).max(), scale=self.typical_loss
            ),
        }
        hour = Column(self.horizon, scale=24, whole=True)
        status = job | {
            "job": Column(self.jobs, whole=True),
            "hour": hour,
            "booked_h": hour,
            "wage": Column(max(self.wages)),
        }
        return {
            "jobs": Table(self.jobs, {"part": Column(self.first_unit, whole=True)} | job),
            "units": Table(len(self.grid.generators), risk),
            "hours": Table(self.horizon, {"booked_crews": Column(self.most_crews, whole=True)}),
            "status": Table(None, status),
        }
