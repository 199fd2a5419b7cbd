"""The random part of a fleet's episode: ENSO phases, storms, and each asset's wear."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.fleet.problem import FleetProblem
from gridward.hazards.fragility import GUST


@dataclass(frozen=True)
class Scenario:
    """All that chance decides in one episode. It is drawn at the start, before any action.

    Attributes:
        phases: The ENSO phase of the year before the first, and then of each year.
        forecasts: The forecast of each year's phase.
        storms: For each year, an array of storms by assets, as `draw_storms` gives it.
        initial_levels: Each asset's level of wear at the start, from 0.
        wear_draws: A uniform draw for each round and asset, which decides how it wears.
    """

    phases: np.ndarray
    forecasts: np.ndarray
    storms: list[np.ndarray]
    initial_levels: np.ndarray
    wear_draws: np.ndarray


def draw_scenario(problem: FleetProblem, random: np.random.Generator) -> Scenario:
    """Draw one episode's scenario. A change in the order of draws would change every episode."""
    weather = problem.weather
    asset_count = len(problem.branches)
    phases = [select_outcome(weather.long_run, random.random())]
    for draw in random.random(problem.years):
        phases.append(select_outcome(weather.transition[phases[-1]], draw))
    yearly_phases = phases[1:]
    forecasts = select_outcome(weather.forecast_chance[yearly_phases], random.random(problem.years))
    storm_counts = random.poisson(problem.yearly_rates[np.arange(problem.years), yearly_phases])
    storms = draw_storms(problem, random, storm_counts.sum())
    initial_beliefs = problem.beliefs.chance[problem.initial_nodes]
    initial_levels = select_outcome(initial_beliefs, random.random(asset_count))
    return Scenario(
        phases=np.array(phases),
        forecasts=forecasts,
        storms=np.split(storms, storm_counts.cumsum()[:-1]),
        initial_levels=initial_levels,
        wear_draws=random.random((problem.rounds, asset_count)),
    )


def draw_storms(problem: FleetProblem, random: np.random.Generator, count: int) -> np.ndarray:
    """Draw storms. Each has one centre and one peak gust, so it hits neighbours together.

    Args:
        problem: The fleet that the storms strike.
        random: The source of random numbers.
        count: The number of storms.

    Returns:
        The strength that each asset (column) needs to withstand each storm (row). It is the log
        gust at the asset, plus the amount by which the asset is weaker than its mean that time.
    """
    centres = random.integers(len(problem.gust_falloff), size=count)
    falloff = problem.gust_falloff[centres]
    weakness = random.normal(0.0, problem.strength_sigma, falloff.shape)
    peak_log_gust = random.normal(GUST.mu, GUST.sigma, (count, 1))
    return peak_log_gust - falloff + weakness


def select_outcome(chances: np.ndarray, draw: float | np.ndarray) -> np.ndarray:
    """Return the outcome that each uniform draw selects, from `chances` along the last axis."""
    thresholds = chances.cumsum(axis=-1)[..., :-1]
    return (thresholds <= np.asarray(draw)[..., None]).sum(axis=-1)
