"""The parameters of a fleet, and what follows from them for each asset.

A round is half a year. Even rounds are calm. Odd rounds open with the forecast and hold the
year's hurricanes, after which its phase is known.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium import spaces
from pydantic import Field, field_validator, model_validator
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from gridward.envs.common.assets import AssetProblem, LogSpeed
from gridward.envs.observations import Column, Table
from gridward.envs.problem import Count, Dollars, GridField, fit_branches, names_or_count
from gridward.grid.delivery import LoadDelivery
from gridward.grid.downtime import mean_hourly_downtime
from gridward.grid.load_profile import rts_load
from gridward.grid.network import Grid
from gridward.hazards.climate import US_RATE, ClimateName
from gridward.hazards.fragility import GUST
from gridward.hazards.wear import Beliefs, wear_matrix

JOBS = ("inspect", "maintain", "harden")
INSPECT, MAINTAIN, HARDEN = range(3)
ROUND_MONTHS = 6
MAX_ASSETS = 500
_OLDEST_ROUNDS = 5  # at the start, since an asset was last known to be new
_CENTRES_A_SIDE = 12


class FleetProblem(AssetProblem):
    """The defaults are the ranked case. `docs/tasks/fleet.md` describes each parameter."""

    grid: GridField = Field(default="ieee39")  # type: ignore[assignment]
    assets: int | tuple[str, ...] | None = None
    years: Count = Field(default=10, ge=1, le=30)
    budget: Dollars = 200_000.0
    crews: Count = Field(default=12, ge=1, le=2 * MAX_ASSETS)
    climate: ClimateName = "enso"
    hurricane_rate: float = Field(default=US_RATE / 12, ge=0, le=4)
    storm_radius_km: float = Field(default=200.0, ge=1, le=1e5)
    strength: LogSpeed = 4.2
    hardened_strength: LogSpeed = 4.7
    hardening_cost: Dollars = 10_000.0
    hardening_years: Count = Field(default=2, ge=1, le=30)
    wear_speed: float = Field(default=0.5, ge=0, le=10)
    overlap_hours: float = Field(default=24.0, ge=0, le=8760)

    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "ranked": {},
        "small": {
            "grid": "thesis6",
            "assets": ("1-2", "1-4", "2-4"),
            "years": 2,
            "budget": 12_000,
            "crews": 1,
            "wear_speed": 2,
        },
        "ieee118": {"grid": "ieee118", "budget": 800_000, "crews": 48},
    }

    _count_or_names = field_validator("assets", mode="before")(names_or_count)

    @classmethod
    def on_another_grid(cls, preset: dict[str, Any], grid: Grid, given: set[str]) -> dict[str, Any]:
        return {"assets": preset["assets"] and fit_branches(preset["assets"], grid)}

    @model_validator(mode="after")
    def _fits_grid(self) -> Self:
        most = min(len(self.grid.branches), MAX_ASSETS)
        count = self.assets if isinstance(self.assets, int) else len(self.branches)
        if not 1 <= count <= most:
            raise ValueError(
                f"assets must be 1 to {most} branches on {self.grid.name}, not {count}"
            )
        if len(set(self.branches)) < count:
            raise ValueError("assets names a branch twice")
        return self

    @cached_property
    def branches(self) -> np.ndarray:
        """The branch that each asset is. A count takes those with the highest ratings."""
        if isinstance(self.assets, tuple):
            return np.array([self.grid.branch_index(name) for name in self.assets], dtype=int)
        ranked = np.argsort(-self.grid.branches.rating_mw, kind="stable")
        return np.sort(ranked[: MAX_ASSETS if self.assets is None else self.assets])

    @property
    def rounds(self) -> int:
        return 2 * self.years

    @property
    def hardening_rounds(self) -> int:
        return 2 * min(self.hardening_years, self.years)

    @cached_property
    def discounts(self) -> np.ndarray:
        return self.discount ** (ROUND_MONTHS * np.arange(self.rounds))

    @cached_property
    def wear(self) -> np.ndarray:
        return wear_matrix(self.wear_speed, ROUND_MONTHS)

    @cached_property
    def beliefs(self) -> Beliefs:
        return Beliefs.trace(self.wear, self.rounds + _OLDEST_ROUNDS)

    @cached_property
    def initial_nodes(self) -> np.ndarray:
        """The assets start out of step: 0, 1, ... 5, 0, ... rounds since they were new."""
        path = [0]
        for _ in range(_OLDEST_ROUNDS):
            path.append(self.beliefs.successor[path[-1]])
        return np.resize(path, len(self.branches))

    @cached_property
    def yearly_rates(self) -> np.ndarray:
        """The mean number of storms in each year (row) under each phase."""
        return self.weather.rates(12 * self.years).reshape(self.years, 12, -1).sum(axis=1)

    @cached_property
    def shelter(self) -> np.ndarray:
        """How far the log gust at each asset (column) falls below its peak, for each storm centre.

        The centres form a lattice over the grid, and each is as likely as the next.
        """
        position, branches = self.grid.positions_km, self.grid.branches
        steps = np.linspace(position.min(axis=0), position.max(axis=0), _CENTRES_A_SIDE)
        centres = np.stack(np.meshgrid(*steps.T), axis=-1).reshape(-1, 2)
        middle = (position[branches.from_bus] + position[branches.to_bus])[self.branches] / 2
        return (cdist(centres, middle) / self.storm_radius_km) ** 2 / 2

    @cached_property
    def strengths(self) -> np.ndarray:
        return np.array([self.strength, self.hardened_strength])

    @cached_property
    def damage_chance(self) -> np.ndarray:
        """The chance that one storm damages each asset (row): as built, and hardened."""
        margin = GUST.mu - self.shelter[..., None] - self.strengths
        return ndtr(margin / np.hypot(GUST.sigma, self.strength_sigma)).mean(axis=0)

    @cached_property
    def downtime_cost(self) -> np.ndarray:
        """What the grid pays while each asset alone is out for repair."""
        names = tuple(self.grid.branch_names[k] for k in self.branches)
        return self.downtime_hours * mean_hourly_downtime(self.grid, self.voll, names)

    def overlap_costs(self, damaged: np.ndarray) -> np.ndarray:
        """For each row of flags: the value of load that those assets cut together and not apart."""
        delivery, alone_mw = self.delivery
        together_mw = delivery.served_mw() - delivery.served_each_mw(self._outages(damaged))
        return self.voll * self.overlap_hours * np.maximum(together_mw - damaged @ alone_mw, 0.0)

    @cached_property
    def delivery(self) -> tuple[LoadDelivery, np.ndarray]:
        """The grid at mean load, and the load that each asset's loss cuts off."""
        buses = self.grid.buses
        buses = replace(buses, load_mw=buses.load_mw * rts_load().mean())
        delivery = LoadDelivery(replace(self.grid, buses=buses))
        alone = delivery.served_each_mw(self._outages(np.eye(len(self.branches), dtype=bool)))
        return delivery, np.maximum(delivery.served_mw() - alone, 0.0)

    def _outages(self, damaged: np.ndarray) -> np.ndarray:
        out = np.zeros((len(damaged), len(self.grid.branches)), dtype=bool)
        out[:, self.branches] = damaged
        return out

    @property
    def cost_scale(self) -> float:
        return max(self.restoration_cost, self.corrective_cost, 1.0) * len(self.branches) ** 0.5 / 2

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(len(JOBS) * len(self.branches) + 1)

    def observation_tables(self) -> dict[str, Table]:
        flags = ("level_1", "level_2", "level_3", "inspected", "hardened")
        assets = {name: Column() for name in flags} | {
            "hardened_rounds": Column(self.hardening_rounds, whole=True),
            "belief_node": Column(len(self.beliefs.chance), whole=True),
            "damage_chance": Column(self.damage_chance[:, 0].max()),
            "downtime_cost": Column(self.downtime_cost.max()),
        }
        status = {
            "rounds_left": Column(self.rounds, whole=True),
            "in_season": Column(),
            "budget_left": Column(self.budget),
            "crews_left": Column(self.crews, whole=True),
            "known_phase": Column(2, whole=True),
            "forecast": Column(2, -1, whole=True),
            "storm_rate": Column(1.001 * self.yearly_rates.max()),
        }
        return {"assets": Table(len(self.branches), assets), "status": Table(None, status)}
