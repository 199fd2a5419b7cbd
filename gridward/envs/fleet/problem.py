"""What follows from a fleet's parameters for each asset, and its spaces.

A round is half a year. Even rounds open in December and have no hurricanes. Odd rounds open in June
with the ENSO forecast and hold the year's hurricanes, after which the year's phase is known.
"""

from dataclasses import replace
from functools import cached_property
from math import exp
from typing import Self

import numpy as np
from gymnasium import spaces
from pydantic import model_validator
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from gridward.envs.common.intact import peak_shedding_warning
from gridward.envs.fleet.catalogue import Catalogue, generated_catalogue, listed_catalogue
from gridward.envs.fleet.columns import asset_columns, status_columns
from gridward.envs.fleet.overlap import MeanLoadDelivery
from gridward.envs.fleet.parameters import MAX_ASSETS, FleetParameters, asset_count
from gridward.envs.fleet.programme.columns import JOB_COUNT as PROGRAMME_JOB_COUNT
from gridward.envs.fleet.programme.columns import programme_tables
from gridward.envs.observations import Table
from gridward.envs.topology import Topology, on_buses
from gridward.grid.downtime import mean_hourly_downtime_cost
from gridward.hazards.choice import GENERATED
from gridward.hazards.climate import Climate, make_climate
from gridward.hazards.fragility import GUST
from gridward.hazards.generator import Parents, StormGenerator
from gridward.hazards.wear import Beliefs, wear_matrix

# The action for a job on an asset is `JOB_COUNT * asset + job`.
JOBS = ("inspect", "maintain", "harden")
JOB_COUNT = len(JOBS)
INSPECT, MAINTAIN, HARDEN = range(JOB_COUNT)
ROUND_MONTHS = 6
_OLDEST_INITIAL_AGE = 5  # rounds since an asset was last known to be new
_LATTICE_SIDE = 12  # storm centres along each side of the grid


class FleetProblem(FleetParameters):
    """A grid's branches, which share a yearly budget and a few crews for maintenance and hardening.

    The defaults are the ranked case. Each array by asset is in the order of `branches`.

    Example:
        >>> problem = FleetProblem(assets=5, years=3)
        >>> problem.rounds, problem.damage_chance.shape
        (6, (5, 2))
    """

    @model_validator(mode="after")
    def _check_assets(self) -> Self:
        self._check_programme(self.grid, self.crews)
        limit = min(len(self.grid.branches), MAX_ASSETS)
        count = self.assets if isinstance(self.assets, int) else len(self.branches)
        if not 1 <= count <= limit:
            raise ValueError(
                f"assets must be 1 to {limit} branches on {self.grid.name}, not {count}"
            )
        if len(set(self.branches)) < count:
            raise ValueError("assets names a branch twice")
        return self

    @cached_property
    def branches(self) -> np.ndarray:
        """Each asset's index among the grid's branches."""
        if isinstance(self.assets, tuple):
            return np.array([self.grid.branch_index(name) for name in self.assets], dtype=int)
        order = np.argsort(-self.grid.branches.rating_mw, kind="stable")
        if self.programme and self.assets is None:
            order = order[~self.grid.branches.is_transformer[order]]
        if self.storm is not None:
            chance = self.catalogue().chance[..., 0].mean(axis=0)
            order = order[np.argsort(-chance[order], kind="stable")]
        return np.sort(order[: asset_count(self.assets, self.grid)])

    @property
    def end_round_action(self) -> int:
        """The action that ends a round, which comes after those for all the jobs."""
        return JOB_COUNT * len(self.branches)

    @property
    def rounds(self) -> int:
        """The number of rounds in an episode."""
        return 2 * self.years

    @property
    def hardening_rounds(self) -> int:
        """The rounds that a hardening puts on an asset's timer, at most those of an episode."""
        return 2 * min(self.hardening_years, self.years)

    @cached_property
    def discounts(self) -> np.ndarray:
        """The factor that discounts each round's costs to the start of the episode."""
        return self.discount ** (ROUND_MONTHS * np.arange(self.rounds))

    @cached_property
    def wear(self) -> np.ndarray:
        """A round's transition matrix over the three levels of wear and failure."""
        return wear_matrix(self.wear_speed, ROUND_MONTHS)

    @cached_property
    def beliefs(self) -> Beliefs:
        """Every belief about an asset's wear that can arise, as numbered nodes."""
        return Beliefs.trace(self.wear, self.rounds + _OLDEST_INITIAL_AGE)

    @cached_property
    def initial_nodes(self) -> np.ndarray:
        """Each asset's first belief. Their ages are staggered: 0, 1, ... 5, 0, ... rounds."""
        node_by_age = [0]
        for _ in range(_OLDEST_INITIAL_AGE):
            node_by_age.append(self.beliefs.successor[node_by_age[-1]])
        return np.resize(node_by_age, len(self.branches))

    @cached_property
    def weather(self) -> Climate:
        """The hurricane rates and ENSO phases that the climate parameters describe."""
        rate = self.hurricane_rate
        if rate is None and self.storm is None:
            raise ValueError("hurricane_rate must be a number, since storm is not set")
        if rate is None:
            rate = self.catalogue().yearly_rate / 12
        return make_climate(self.climate, rate, self.monthly_rates, self.forecast_accuracy)

    @property
    def holds_storms_out(self) -> bool:
        """Whether evaluation episodes draw from another storm catalogue than training does."""
        return self.storm == GENERATED

    def catalogue(self, held_out: bool = False) -> Catalogue:
        """The storms under `storm`. Agents know the default, and never the one for evaluation."""
        if self.storms.listed:
            return self._listed_catalogue
        parents: Parents = "evaluation" if held_out else "training"
        if isinstance(self.storm, StormGenerator):
            parents = self.storm.parents
        return generated_catalogue(self.grid, self.fragility, parents, self._hardened_wind_share)

    @cached_property
    def _listed_catalogue(self) -> Catalogue:
        return listed_catalogue(self.storms, self._hardened_wind_share)

    @property
    def _hardened_wind_share(self) -> float:
        return exp(self.strength - self.hardened_strength)

    def chance_by_storm(self, held_out: bool = False) -> np.ndarray:
        """A catalogue's chance of damage, by storm, asset, and as built or hardened."""
        return np.ascontiguousarray(self.catalogue(held_out).chance[:, self.branches])

    def true_damage_chance(self, held_out: bool) -> np.ndarray:
        """Like `damage_chance`, but of the storms for evaluation if `held_out` is true."""
        return self._held_out_damage_chance if held_out else self.damage_chance

    @cached_property
    def _held_out_damage_chance(self) -> np.ndarray:
        return self.chance_by_storm(held_out=True).mean(axis=0)

    @cached_property
    def yearly_rates(self) -> np.ndarray:
        """The mean number of storms in each year (row) under each phase."""
        return self.weather.rates(12 * self.years).reshape(self.years, 12, -1).sum(axis=1)

    @cached_property
    def gust_falloff(self) -> np.ndarray:
        """How far the log gust at each asset (column) falls below its peak, for each storm centre.

        The centres form a lattice over the grid, and each is as likely as the next. The gust falls
        off as a Gaussian with the distance to the middle of a branch.
        """
        bus_km = self.grid.positions_km
        branches = self.grid.branches
        lattice_km = np.linspace(bus_km.min(axis=0), bus_km.max(axis=0), _LATTICE_SIDE)
        centre_km = np.stack(np.meshgrid(*lattice_km.T), axis=-1).reshape(-1, 2)
        asset_km = (bus_km[branches.from_bus] + bus_km[branches.to_bus])[self.branches] / 2
        return (cdist(centre_km, asset_km) / self.storm_radius_km) ** 2 / 2

    @cached_property
    def strengths(self) -> np.ndarray:
        """An asset's two strengths: as built, and hardened."""
        return np.array([self.strength, self.hardened_strength])

    @cached_property
    def damage_chance(self) -> np.ndarray:
        """The chance that one storm damages each asset (row): as built, and hardened."""
        if self.storm is not None:
            return self.chance_by_storm().mean(axis=0)
        gust_over_strength = GUST.mu - self.gust_falloff[..., None] - self.strengths
        return ndtr(gust_over_strength / np.hypot(GUST.sigma, self.strength_sigma)).mean(axis=0)

    @cached_property
    def downtime_cost(self) -> np.ndarray:
        """The extra dollars that the grid costs to run while each asset alone is out for repair."""
        names = tuple(self.grid.branch_names[branch] for branch in self.branches)
        grid = self.grid
        if self.storm is not None:
            # Committing units for each of hundreds of outages would take minutes.
            flexible = replace(grid.generators, min_mw=np.zeros(len(grid.generators)))
            grid = replace(grid, generators=flexible)
        return self.downtime_hours * mean_hourly_downtime_cost(grid, self.voll, names)

    @cached_property
    def cost_per_failure(self) -> np.ndarray:
        """The dollars that each asset's failure from wear costs, downtime included."""
        return self.corrective_cost + self.downtime_cost

    @cached_property
    def cost_per_hit(self) -> np.ndarray:
        """The dollars that each asset costs whenever a storm damages it, downtime included."""
        return self.restoration_cost + self.downtime_cost

    @cached_property
    def hardening_saving_per_storm(self) -> np.ndarray:
        """The expected dollars that hardening each asset saves in one storm, apart from overlap."""
        as_built, hardened = self.damage_chance.T
        return (as_built - hardened) * self.cost_per_hit

    def overlap_costs(self, damaged: np.ndarray) -> np.ndarray:
        """Price the load that assets cut off together, beyond the sum of what each cuts off alone.

        Args:
            damaged: A row for each storm, which flags the assets that it damages.

        Returns:
            The dollars for each row, which are never negative.
        """
        return self.voll * self.overlap_hours * self.delivery.overlap_mw(damaged)

    @cached_property
    def delivery(self) -> MeanLoadDelivery:
        """The grid at its mean load, on which overlapping outages are priced."""
        return MeanLoadDelivery(self.grid, self.branches)

    @property
    def intact_grid_warning(self) -> str | None:
        """How much the intact grid sheds at peak load, if it sheds any."""
        return peak_shedding_warning(self.grid)

    @property
    def cost_scale(self) -> float:
        """The dollars in one unit of reward, which grow with the square root of the fleet."""
        if self.programme:
            return max(self.years * self.budget, self.hardening_cost, 1.0)
        return max(self.restoration_cost, self.corrective_cost, 1.0) * len(self.branches) ** 0.5 / 2

    def action_space(self) -> spaces.Discrete | spaces.MultiDiscrete:
        """Return the space of each job on each asset, and one more. A programme has it by crew."""
        if self.programme:
            return spaces.MultiDiscrete([PROGRAMME_JOB_COUNT * len(self.branches) + 1] * self.crews)
        return spaces.Discrete(self.end_round_action + 1)

    def topology(self, seen: dict[str, np.ndarray]) -> Topology:
        return on_buses(self.grid, assets=self.grid.branches.ends[self.branches])

    def observation_tables(self) -> dict[str, Table]:
        """Return the layout of an observation: `assets`, with a row for each, and `status`."""
        if self.programme:
            return programme_tables(
                self.grid,
                assets=len(self.branches),
                batches=self.batches,
                rounds=self.rounds,
                total_budget=self.years * self.budget,
                rating_scale=self.rating_scale,
                highest_storm_rate=self.yearly_rates.max(),
            )
        assets = asset_columns(
            hardening_rounds=self.hardening_rounds,
            belief_nodes=len(self.beliefs.chance),
            highest_damage_chance=self.damage_chance[:, 0].max(),
            highest_downtime_cost=self.downtime_cost.max(),
        )
        status = status_columns(
            rounds=self.rounds,
            budget=self.budget,
            crews=self.crews,
            highest_storm_rate=self.yearly_rates.max(),
        )
        return {"assets": Table(len(self.branches), assets), "status": Table(None, status)}
