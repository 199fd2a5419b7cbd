"""What chance decides for a fleet: seasons, storms, and each asset's wear."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.fleet.problem import FleetProblem
from gridward.hazards.fragility import GUST


@dataclass(frozen=True)
class Scenario:
    phases: np.ndarray  # of the year before the first, and then of each year
    forecasts: np.ndarray
    storms: list[np.ndarray]  # per year: storms by assets, the strength that each needed
    initial_levels: np.ndarray
    wear_draws: np.ndarray  # rounds by assets


def draw_scenario(problem: FleetProblem, random: np.random.Generator) -> Scenario:
    weather, assets = problem.weather, len(problem.branches)
    phases = [select(weather.long_run, random.random())]
    for draw in random.random(problem.years):
        phases.append(select(weather.transition[phases[-1]], draw))
    forecasts = select(weather.forecast_chance[phases[1:]], random.random(problem.years))
    counts = random.poisson(problem.yearly_rates[np.arange(problem.years), phases[1:]])
    return Scenario(
        np.array(phases),
        forecasts,
        np.split(draw_storms(problem, random, counts.sum()), counts.cumsum()[:-1]),
        select(problem.beliefs.chance[problem.initial_nodes], random.random(assets)),
        random.random((problem.rounds, assets)),
    )


def draw_storms(problem: FleetProblem, random: np.random.Generator, count: int) -> np.ndarray:
    """Storms by assets: the mean log strength below which the asset is damaged.

    A storm has one centre and one peak gust, so it hits neighbours together.
    """
    shelter = problem.shelter[random.integers(len(problem.shelter), size=count)]
    weakness = random.normal(0.0, problem.strength_sigma, shelter.shape)
    return random.normal(*GUST, (count, 1)) - shelter + weakness


def select(chances: np.ndarray, draw: float | np.ndarray) -> np.ndarray:
    """The outcome (last axis) that each uniform draw stands for."""
    return (chances.cumsum(axis=-1)[..., :-1] <= np.asarray(draw)[..., None]).sum(axis=-1)
