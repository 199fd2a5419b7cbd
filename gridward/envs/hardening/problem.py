"""The parameters of the monthly hardening problem."""

from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium import spaces
from pydantic import Field, field_validator, model_validator

from gridward.envs.common.assets import AssetProblem, LogSpeed
from gridward.envs.observations import Column, Table
from gridward.envs.problem import Chance, Count, GridField
from gridward.grid.downtime import Outage, busiest_branch, mean_hourly_downtime
from gridward.hazards.climate import US_RATE
from gridward.hazards.fragility import Lognormal, storm_survival
from gridward.hazards.outlook import Outlook, most_storms
from gridward.hazards.wear import Beliefs, wear_matrix

NOTHING, INSPECT, MAINTAIN, REPAIR, RESTORE, HARDEN = range(6)
MAX_MONTHS = 1200


class HardeningProblem(AssetProblem):
    """The defaults are case 1, scenario II. `docs/tasks/hardening.md` describes each parameter."""

    grid: GridField | None = None
    component: str | None = None
    months: Count = Field(default=120, ge=1, le=MAX_MONTHS)
    hardening_months: Count = Field(default=24, ge=0)
    hardened_strength: LogSpeed | None = None
    inspections: bool = True
    initial_belief: tuple[Chance, Chance, Chance] = (1.0, 0.0, 0.0)
    epsilon: float = Field(default=0.0, ge=0, le=1)

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "paper": {},
        "permanent": {"hardening_months": MAX_MONTHS, "hardening_cost": 20_000},
        "small": {"months": 6, "hardening_months": 3, "hardening_cost": 6000, "wear_speed": 8},
        "ranked": {
            "climate": "enso",
            "hurricane_rate": US_RATE / 12,
            "strength": 4.2,
            "hardened_strength": 4.7,
            "hardening_months": 6,
            "hardening_cost": 28_000,
        },
    }

    @field_validator("initial_belief")
    @classmethod
    def _sums_to_one(cls, belief: tuple[float, ...]) -> tuple[float, ...]:
        if abs(sum(belief) - 1) > 1e-9:
            raise ValueError(f"must sum to 1, not {sum(belief):g}")
        return belief

    @model_validator(mode="after")
    def _fits_grid(self) -> Self:
        if self.grid:
            Outage.of(self.grid, self.component)
        elif self.component:
            raise ValueError("component names a part of a grid, so give a grid too")
        return self

    @cached_property
    def renewal_costs(self) -> tuple[float, float]:
        """Of a repair and of a restoration. On a grid, both add what it pays for the downtime."""
        downtime = 0.0
        if self.grid:
            component = self.component or busiest_branch(self.grid, transformer=True)
            hourly = mean_hourly_downtime(self.grid, self.voll, (component,))
            downtime = self.downtime_hours * hourly.item()
        return self.corrective_cost + downtime, self.restoration_cost + downtime

    @cached_property
    def timer_months(self) -> int:
        """The most that the hardening timer ever shows."""
        return min(self.hardening_months, self.months)

    @cached_property
    def survival(self) -> np.ndarray:
        """The chance of surviving one storm: as built, and hardened."""
        permanent = self.hardening_months >= max(self.months, 120)
        hardened = self.hardened_strength
        if hardened is None:
            hardened = self.strength + (0.3 if permanent else 0.2)  # Table 6.2
        strengths = (Lognormal(mu, self.strength_sigma) for mu in (self.strength, hardened))
        return np.array([storm_survival(strength) for strength in strengths])

    @cached_property
    def wear(self) -> np.ndarray:
        return wear_matrix(self.wear_speed)

    @cached_property
    def beliefs(self) -> Beliefs:
        """The beliefs that agents are shown. With `epsilon`, they stop short of the truth."""
        return Beliefs.trace(self.wear, self.months, self.initial_belief, self.epsilon)

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook(self.weather, self.months)

    @property
    def cost_scale(self) -> float:
        return max(*self.renewal_costs, 1.0) / 5

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(6)

    def observation_tables(self) -> dict[str, Table]:
        rates = self.weather.rates(len(self.weather.monthly_rates))
        yearly = rates.reshape(-1, 12, rates.shape[1]).sum(axis=1).max()
        flags = (
            "level_1",
            "level_2",
            "level_3",
            "failed",
            "storm_damaged",
            "inspected",
            "hardened",
        )
        columns = {name: Column() for name in flags} | {
            "hardened_months": Column(self.timer_months, whole=True),
            "belief_node": Column(len(self.beliefs.chance), whole=True),
            "month": Column(12, whole=True),
            "months_left": Column(self.months, whole=True),
            "storm_rate": Column(1.001 * rates.max()),
            "season": Column(self.weather.phase_factor.max() * 1.001, scale=1.0),
            "known_phase": Column(2, whole=True),
            "forecast": Column(2, -1, whole=True),
            "storms": Column(most_storms(yearly), scale=2 * max(yearly, 1.0), whole=True),
        }
        return {"asset": Table(None, columns)}
