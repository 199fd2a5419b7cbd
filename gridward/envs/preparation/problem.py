"""The parameters and spaces of preparation."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from gymnasium import spaces
from pydantic import Field, model_validator

from gridward.envs.common.hurricane import (
    COMMERCIAL,
    INDUSTRIAL,
    MAX_HOURS,
    MAX_STORM_JOBS,
    THESIS_GRID,
    Crews,
    crews_per_job,
)
from gridward.envs.observations import Table
from gridward.envs.parameters import parameter
from gridward.envs.preparation.advisories.columns import advisory_tables
from gridward.envs.preparation.advisories.parameters import CHALLENGE, UNSEEN, AdvisoryParameters
from gridward.envs.preparation.columns import booking_tables
from gridward.envs.problem import Chance, Count
from gridward.envs.topology import Topology, on_buses
from gridward.grid.network import Grid
from gridward.hazards.forecast import MAX_LEAD_H

WeibullScale = Annotated[float, Field(ge=0.1, le=MAX_HOURS)]
Gust = Annotated[float, Field(ge=1, le=500)]

# Action `k` books the next `BLOCK_HOURS[k]` hours, and action `FIRST_SKIP + k` skips as many.
BLOCK_HOURS = (1, 2, 4, 8)
FIRST_SKIP = len(BLOCK_HOURS)
NEXT_JOB = 2 * len(BLOCK_HOURS)
_STORM_TEAMS = 10  # Under a storm with a track, crews for this many lines at once can be booked.
_STORM_HORIZON_H = 72
_STORM_SCENARIOS = 24

# Tables 4.1 to 4.3: the chance of damage, and the repair scale in hours. The lines are the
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


class PreparationProblem(AdvisoryParameters):
    """Booking crews before a hurricane lands. The defaults are the thesis's case I.

    Example:
        >>> problem = PreparationProblem.from_preset("small", {})
        >>> problem.jobs, problem.horizon, problem.max_booked_crews
        (2, 4, 15)
    """

    bus_crews: Crews = crews_per_job(10, "bus")
    line_crews: Crews = crews_per_job(15, "line")
    crews: Crews | None = parameter(
        None,
        "The most crews that can be booked for one hour. None sets no limit. Hiring after the "
        "storm is never limited.",
        unit="crews",
    )
    restoration: Literal["full", "partial"] = parameter(
        "full",
        "With `full`, all damage is repaired by the horizon. With `partial`, a job that the grid "
        "never needs is left undone.",
    )
    premium: float = parameter(
        5.0,
        "The price of an hour's work that is hired after the storm, as a multiple of its price "
        "when booked.",
        unit="ratio",
        ge=1,
        le=1000,
    )
    forecast: Literal["gust"] | tuple[tuple[str, Chance, WeibullScale], ...] | None = parameter(
        None,
        "The exposed parts, as rows of a name, a chance of damage, and the Weibull scale of the "
        "repair time. `gust` draws a new forecast for each episode. None gives Tables 4.1 to 4.3 "
        "on `thesis118`, and `gust` on other grids.",
        unit="probability, h",
    )
    weibull_shape: float = parameter(
        1.0,
        "The shape of the Weibull distribution of repair times. With 1 they are exponential.",
        unit="dimensionless",
        ge=0.3,
        le=20,
    )
    exposed_counts: tuple[Count, Count, Count] = parameter(
        (13, 14, 9),
        "How many buses, lines and units a `gust` forecast exposes. They are the nearest to a "
        "random landfall.",
        unit="parts",
    )
    repair_scales: tuple[WeibullScale, WeibullScale, WeibullScale] = parameter(
        (10.0, 12.0, 12.0),
        "The Weibull scales of the repair times of buses, lines and units in a `gust` forecast.",
        unit="h",
    )
    peak_gust: tuple[Gust, Gust] = parameter(
        (80.0, 120.0),
        "The range from which a `gust` forecast draws the gust at the landfall. Only its ratios to "
        "`substation_gust` and `line_gust` matter, so any one unit of speed will do for all three.",
        unit="speed",
    )
    storm_radius_km: float = parameter(
        150.0,
        "The standard deviation of the Gaussian by which the gust falls off with distance from "
        "the landfall.",
        unit="km",
        ge=1,
        le=1e5,
    )
    substation_gust: Gust = parameter(
        110.0,
        "The gust that damages a bus or a unit with a chance of one half (Eq. 4.1).",
        unit="speed",
    )
    substation_sigma: float = parameter(
        0.3,
        "The standard deviation of the logarithm of the gust that damages a bus or a unit "
        "(Eq. 4.1).",
        unit="ratio",
        ge=0.01,
        le=2,
    )
    line_gust: Gust = parameter(
        160.0,
        "The gust at which damage to a line becomes certain (Eqs. 4.2 and 4.3).",
        unit="speed",
    )
    lead_h: float = parameter(
        24.0,
        "Under `storm`, how long before its centre is nearest to the grid the forecast is issued.",
        unit="h",
        ge=0,
        le=MAX_LEAD_H,
    )
    ensemble: Count = parameter(
        16,
        "Under `storm`, the members of the ensemble over which the forecast's damage is averaged. "
        "Under `advisories`, the generated storms of which one comes.",
        unit="storms",
        ge=1,
        le=1000,
    )
    sampled_scenarios: Count = parameter(
        3000, "The storms that the `stochastic` agent samples.", unit="scenarios", ge=1, le=5000
    )
    kept_scenarios: Count = parameter(
        10,
        "The storms that the `stochastic` agent plans on, after it has reduced its sample.",
        unit="scenarios",
        ge=1,
        le=1000,
    )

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
        "challenge": CHALLENGE,
        "unseen": UNSEEN,
    }

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        """Replace the parts that a preset names with a `gust` forecast for as many parts."""
        if preset["advisories"]:
            return {}
        forecast = preset["forecast"]
        return {
            "exposed_counts": cls.fit_counts(preset["exposed_counts"], forecast, grid),
            "forecast": None if isinstance(forecast, tuple) else forecast,
        }

    @classmethod
    def under_storms(cls, preset: dict[str, Any], grid: Grid) -> dict[str, Any]:
        """Allow three days, and fewer booked crews than a hurricane like Ike has work for."""
        if preset["advisories"]:
            return {}
        return {
            "forecast": None,
            "crews": _STORM_TEAMS * preset["line_crews"],
            "horizon": _STORM_HORIZON_H,
            "sampled_scenarios": _STORM_SCENARIOS,
            "kept_scenarios": _STORM_SCENARIOS,
        }

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._check_advisories()
        if self.storm is not None:
            if self.forecast is not None:
                raise ValueError("give forecast or storm, not both")
        elif self.listed_forecast is None:
            self.check_counts(self.exposed_counts)
        if self.kept_scenarios > self.sampled_scenarios:
            raise ValueError("kept_scenarios exceeds sampled_scenarios")
        weakest, strongest = self.peak_gust
        if weakest > strongest:
            raise ValueError("peak_gust must be the least and then the most")
        _ = self.jobs  # Counting the jobs checks that the grid has the listed parts.
        return self

    @cached_property
    def listed_forecast(self) -> tuple[tuple[str, float, float], ...] | None:
        """Rows of a part's name, chance and scale, or None if the forecast comes from a gust."""
        if self.forecast is None:
            is_thesis = self.grid.name == THESIS_GRID and self.storm is None
            return THESIS_FORECAST if is_thesis else None
        return None if isinstance(self.forecast, str) else self.forecast

    @cached_property
    def jobs(self) -> int:
        """The number of exposed buses and lines. Under `storm`, it is the room for them."""
        if self.storm is not None:
            return min(int(self.storms.exposure.is_exposed.sum()), MAX_STORM_JOBS)
        if self.listed_forecast is None:
            buses, lines, _ = self.exposed_counts
            return buses + lines
        parts = self.parts(name for name, *_ in self.listed_forecast)
        return int((parts < self.first_unit).sum())

    def exposed_around(self, landfall: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Choose the parts that a `gust` forecast exposes, which are the nearest of each kind.

        Args:
            landfall: The bus of the landfall, in an array of any shape.

        Returns:
            The parts in ascending order, so that the jobs come first, and their distances in km.
            Both have one more axis than `landfall`.
        """
        parts, distance_km = self._exposed_by_landfall
        kinds = np.split(np.arange(len(self.part_names)), [self.first_line, self.first_unit])
        for bus in np.unique(landfall[np.isnan(distance_km[landfall, 0])]):
            offset_km = self.part_positions_km - self.part_positions_km[bus]
            # Rounding keeps floating-point noise from deciding between equally distant parts.
            bus_km = np.linalg.norm(offset_km, axis=1).round(6)
            nearest = [
                np.sort(of_kind[bus_km[of_kind].argsort()[:count]])
                for of_kind, count in zip(kinds, self.exposed_counts, strict=True)
            ]
            parts[bus] = np.concatenate(nearest)
            distance_km[bus] = bus_km[parts[bus]]
        return parts[landfall], distance_km[landfall]

    @cached_property
    def _exposed_by_landfall(self) -> tuple[np.ndarray, np.ndarray]:
        """The answers of `exposed_around` for each bus. A distance is NaN until it is asked for."""
        shape = (self.first_line, sum(self.exposed_counts))
        return np.zeros(shape, np.int64), np.full(shape, np.nan)

    @cached_property
    def max_booked_crews(self) -> int:
        """The most crews that can be booked for one hour: `crews`, or else enough for every job."""
        return self.crews or self.jobs * max(self.bus_crews, self.line_crews)

    @property
    def cost_scale(self) -> float:
        """About the cost of hiring the crews of one line for ten hours.

        Under `storm`, it is for an hour for each line that a typical storm damages, if
        that is longer. Under `advisories`, it is that of booking all teams at the first price.
        """
        if self.advisories:
            return float(self.max_teams * self.team_prices[0, 0])
        hours = 10 if self.storm is None else max(10, self.storms.mean_lines_out)
        return hours * self.line_crews * max(*self.wages, 1.0) * self.premium

    def action_space(self) -> spaces.Discrete:
        """An action to book each of `BLOCK_HOURS`, one to skip each, and `NEXT_JOB`.

        Under `advisories`, there is an action to book a team for each site, and then one to wait.
        """
        if self.advisories:
            return spaces.Discrete(self.staging_sites + 1)
        return spaces.Discrete(NEXT_JOB + 1)

    def observation_tables(self) -> dict[str, Table]:
        """A row for each job, for each unit and for each hour, and one row of status."""
        if self.advisories:
            return advisory_tables(self, self.staging_sites, self.team_prices)
        return booking_tables(self, self.jobs, self.max_booked_crews)

    def topology(self, seen: dict[str, np.ndarray]) -> Topology:
        if self.advisories:
            return on_buses(self.grid, sites=seen["sites"]["bus"].astype(int))
        return super().topology(seen)
