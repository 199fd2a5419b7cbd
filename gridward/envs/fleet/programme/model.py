"""What follows from a programme's parameters: prices, storms, and the grid under any loads."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from gridward.compiled import jit
from gridward.envs.fleet.problem import FleetProblem
from gridward.envs.fleet.programme.columns import JOB_COUNT, MOST_PRICE_FACTOR, RATING_OVER_FLOW
from gridward.envs.fleet.programme.losses import GridModel
from gridward.grid.dc_limits import limits_of
from gridward.grid.dcflow import ptdf
from gridward.grid.delivery import LoadDelivery
from gridward.grid.solvers.callback import Callback
from gridward.grid.solvers.laplacian import analyse
from gridward.hazards.fragility import GUST

# A line is in one of these conditions.
CONDITIONS = 3
WORN, SOUND, HARDENED = range(CONDITIONS)
CATALOGUE_SIZE = 256
_PEAK_GUST_SIGMA = 0.1  # of the logarithm of a storm's peak gust
_HEADING_SPREAD_DEGREES = 30.0  # to either side of `storm_heading`
_MOBILISATION_SHARE = 0.5  # of the price of a job on a line of mean length


class OperatingPoint(NamedTuple):
    """The intact grid under one episode's loads."""

    load_mw: np.ndarray  # by bus
    flow_mw: np.ndarray  # by branch
    rating_mw: np.ndarray  # by branch


class Model(NamedTuple):
    """What the compiled dynamics need of a problem. `Programme` explains most of it."""

    grid: tuple  # a `GridModel`
    branches: np.ndarray  # by asset
    usual_load_mw: np.ndarray  # by bus
    load_spread: float
    flow_per_load: np.ndarray  # by branch and bus, with all generators equally loaded
    least_rating_mw: np.ndarray  # by branch
    prices: np.ndarray
    renewal_price: np.ndarray
    grant: float
    discounts: np.ndarray  # by round
    has_forecast: bool
    first_phase: np.ndarray  # the chance of each ENSO phase before the first year
    next_forecast: np.ndarray  # the chance of each forecast, by the known phase
    after_forecast: np.ndarray  # the chance of each phase, by the known phase and the forecast
    yearly_rates: np.ndarray  # by year and phase
    storm_rates: np.ndarray  # by year, known phase and forecast, of which the last is for none
    damage_chance: np.ndarray
    dollars_per_mw: float
    restoration_cost: float
    assessment_storms: int
    life_storms: float


class Programme:
    """All that an agent may know of a programme, beyond its parameters. Get it by `programme_of`.

    Attributes:
        problem: The parameters.
        grid: The problem's grid, with neutral phase shifters and no negative loads.
        capacity_mw: The capacity of each bus's generators.
        price_factor: The factor on the price of any job on each asset.
        prices: The dollars for each asset (row) and job.
        renewal_price: The dollars that hardening each asset costs extra if it is worn.
        no_job: The choice that leaves a crew idle.
        grant: The dollars that each round brings.
        dollars_per_mw: The cost of each MW that a storm cuts off.
        middle_km: The x and y of the middle of each asset.
        damage_chance: The chance of damage by storm of the catalogue, asset and condition. Each
            storm is as likely as the next, and the mildest comes first.
        mean_damage_chance: Its mean over the storms.
        life_storms: The expected storms after the programme, each discounted to its start.
        grid_model: The grid for `lost_load_mw`. It is valid only for as long as this object lives.
        model: A `Model`, as a plain tuple, which holds `grid_model` too.
    """

    def __init__(self, problem: FleetProblem) -> None:
        self.problem = problem
        grid = problem.grid
        self.grid = replace(
            grid,
            buses=replace(grid.buses, load_mw=grid.buses.load_mw.clip(0)),
            branches=replace(grid.branches, shift_rad=np.zeros(len(grid.branches))),
        )
        generators = grid.generators
        self.capacity_mw = np.bincount(generators.bus, generators.capacity_mw, len(grid.buses))

        length_km = grid.branches.length_km[problem.branches]
        by_length = (1 - _MOBILISATION_SHARE) * length_km / (length_km.mean() or 1.0)
        self.price_factor = np.minimum(_MOBILISATION_SHARE + by_length, MOST_PRICE_FACTOR)
        job_prices = (problem.inspection_cost, problem.hardening_cost)
        self.prices = np.outer(self.price_factor, job_prices)
        self.renewal_price = self.price_factor * problem.renewal_cost
        self.no_job = JOB_COUNT * len(problem.branches)
        self.grant = problem.budget / 2
        self.dollars_per_mw = problem.voll * problem.downtime_hours

        self.middle_km = grid.positions_km[grid.branches.ends[problem.branches]].mean(axis=1)
        self.damage_chance = _storm_catalogue(problem, self.middle_km)
        self.mean_damage_chance = self.damage_chance.mean(axis=0)
        self._yearly_storms = problem.yearly_rates @ problem.weather.long_run
        life_years = problem.years + np.arange(problem.life_years)
        life_discounts = problem.discount ** (12 * life_years + 6)
        self.life_storms = float(self._yearly_storms.mean() * life_discounts.sum())

        self._highs = Callback(self._serve_by_highs)
        self.grid_model = GridModel(
            pattern=tuple(analyse(self.grid)),
            limits=tuple(limits_of(self.grid)),
            capacity_mw=self.capacity_mw,
            branches=problem.branches,
            highs=self._highs.address,
        )
        self.model = tuple(self._make_model())

    def __reduce__(self) -> tuple:
        # A callback cannot be copied, and nothing here changes, so a copy asks for it again.
        return programme_of, (self.problem,)

    def _make_model(self) -> Model:
        problem = self.problem
        weather = problem.weather
        flow_per_injection = ptdf(self.grid)
        flow_per_generation = flow_per_injection @ self.capacity_mw / self.capacity_mw.sum()
        outlooks = np.concatenate([weather.after_forecast, weather.transition[:, None]], axis=1)
        return Model(
            grid=tuple(self.grid_model),
            branches=problem.branches,
            usual_load_mw=np.array(self.grid.buses.load_mw),
            load_spread=float(problem.load_spread),
            flow_per_load=np.ascontiguousarray(flow_per_generation[:, None] - flow_per_injection),
            least_rating_mw=problem.rating_scale * self.grid.branches.rating_mw,
            prices=self.prices,
            renewal_price=self.renewal_price,
            grant=self.grant,
            discounts=problem.discounts,
            has_forecast=problem.climate == "enso",
            first_phase=np.array(weather.long_run),
            next_forecast=weather.transition @ weather.forecast_chance,
            after_forecast=np.array(weather.after_forecast, order="C"),
            yearly_rates=np.array(problem.yearly_rates, order="C"),
            storm_rates=np.einsum("yp,kfp->ykf", problem.yearly_rates, outlooks, order="C"),
            damage_chance=self.damage_chance,
            dollars_per_mw=float(self.dollars_per_mw),
            restoration_cost=float(problem.restoration_cost),
            assessment_storms=problem.assessment_storms,
            life_storms=self.life_storms,
        )

    def chance_if_left(self, worn_chance: np.ndarray) -> np.ndarray:
        """The chance that each storm (row) damages each unhardened asset, under a belief."""
        sound = self.damage_chance[..., SOUND]
        return sound + worn_chance * (self.damage_chance[..., WORN] - sound)

    def storms_to_come(self, round_index: int, storm_rate: float) -> float:
        """The expected storms from a round on, discounted to it, given the coming season's rate."""
        discounts = self.problem.discounts
        year = round_index // 2
        season_discounts = discounts[1::2]
        later = self._yearly_storms[year + 1 :] @ season_discounts[year + 1 :]
        storms = storm_rate * season_discounts[year] + later + self.life_storms
        return float(storms / discounts[round_index])

    def operating_point(self, load_mw: np.ndarray) -> OperatingPoint:
        """Work out the intact grid's flows and ratings under these loads."""
        load_mw = np.array(load_mw, dtype=float)
        return OperatingPoint(load_mw, *flows_and_ratings(self.model, load_mw))

    def _serve_by_highs(self, message: np.ndarray) -> None:
        """Read the loads, the ratings and the outages, and write the most load that is served."""
        load_mw, by_branch = np.split(message.copy(), [len(self.grid.buses)])
        rating_mw, out = np.split(by_branch, 2)
        buses = replace(self.grid.buses, load_mw=load_mw)
        branches = replace(self.grid.branches, rating_mw=rating_mw)
        delivery = LoadDelivery(replace(self.grid, buses=buses, branches=branches))
        message[0] = delivery.served_by_bus_mw(out > 0).sum()


@jit()
def flows_and_ratings(numbers: tuple, load_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Load all generators equally, and raise any rating that the flows would nearly fill."""
    model = Model(*numbers)
    flow_mw = np.zeros(len(model.least_rating_mw))
    for branch in range(len(flow_mw)):
        for bus in range(len(load_mw)):
            flow_mw[branch] += model.flow_per_load[branch, bus] * load_mw[bus]
    return flow_mw, np.maximum(model.least_rating_mw, RATING_OVER_FLOW * np.abs(flow_mw))


@lru_cache(maxsize=8)
def programme_of(problem: FleetProblem) -> Programme:
    """The model of a problem whose `programme` is set."""
    return Programme(problem)


def _storm_catalogue(problem: FleetProblem, middle_km: np.ndarray) -> np.ndarray:
    """Storms on straight tracks, each through the middle of some asset.

    The gust falls off as a Gaussian with the distance from the track to the middle of a line.
    """
    random = np.random.default_rng(0)
    crossing_km = middle_km[np.resize(random.permutation(len(middle_km)), CATALOGUE_SIZE)]
    turn = _HEADING_SPREAD_DEGREES * random.uniform(-1, 1, CATALOGUE_SIZE)
    heading = np.radians(problem.storm_heading + turn)
    across_track = np.column_stack([np.cos(heading), -np.sin(heading)])
    distance_km = np.einsum("sax,sx->sa", middle_km - crossing_km[:, None], across_track)
    quantile = (random.permutation(CATALOGUE_SIZE) + 0.5) / CATALOGUE_SIZE
    peak_log_gust = GUST.mu + _PEAK_GUST_SIGMA * ndtri(quantile)
    log_gust = peak_log_gust[:, None] - (distance_km / problem.storm_radius_km) ** 2 / 2
    strengths = np.array([problem.worn_strength, problem.strength, problem.hardened_strength])
    chance = ndtr((log_gust[..., None] - strengths) / problem.strength_sigma)
    return chance[np.argsort(chance[..., SOUND].sum(axis=1), kind="stable")]
