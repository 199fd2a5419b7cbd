"""The forecast, which agents see, and the storm that follows it, which they do not."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.preparation.problem import PreparationProblem
from gridward.hazards.fragility import Lognormal, line_damage, substation_damage


@dataclass(frozen=True)
class Forecast:
    """The exposed parts, with the jobs first."""

    parts: np.ndarray
    chance: np.ndarray
    scale_h: np.ndarray


@dataclass(frozen=True)
class Scenario:
    forecast: Forecast
    repair_h: np.ndarray  # per exposed part; 0 if it is spared


def draw_scenario(problem: PreparationProblem, random: np.random.Generator) -> Scenario:
    forecast = draw_forecast(problem, random)
    return Scenario(forecast, repair_hours(problem, forecast, random.random(len(forecast.parts))))


def draw_forecast(problem: PreparationProblem, random: np.random.Generator) -> Forecast:
    if problem.listed:
        names, chances, scale_h = zip(*problem.listed, strict=True)
        parts = problem.parts(names)
        order = np.argsort(parts >= problem.first_unit, kind="stable")
        return Forecast(
            parts[order], np.array(chances)[order], np.array(scale_h, dtype=float)[order]
        )
    landfall = problem.part_positions[random.integers(problem.first_line)]
    distance = np.linalg.norm(problem.part_positions - landfall, axis=1).round(6)
    parts = problem.nearest_parts(distance, problem.exposed_counts)
    gust = random.uniform(*problem.peak_gust) * np.exp(
        -((distance[parts] / problem.storm_radius_km) ** 2) / 2
    )
    kind = np.searchsorted([problem.first_line, problem.first_unit], parts, side="right")
    fragility = Lognormal(np.log(problem.substation_gust), problem.substation_sigma)
    chance = np.where(
        kind == 1, line_damage(gust, problem.line_gust), substation_damage(gust, fragility)
    )
    return Forecast(parts, chance, np.take(problem.repair_scales, kind))


def repair_hours(problem: PreparationProblem, forecast: Forecast, draws: np.ndarray) -> np.ndarray:
    """One uniform draw settles a part: spared, or damaged for a Weibull time (Eq. 4.4).

    Times are rounded up to the hour, and cut off at the horizon.
    """
    damaged = draws < forecast.chance
    tail = np.where(damaged, np.maximum(draws, 1e-300) / np.maximum(forecast.chance, 1e-300), 1.0)
    hours = forecast.scale_h * (-np.log(tail)) ** (1 / problem.weibull_shape)
    return np.ceil(hours).clip(1, problem.horizon).astype(np.int64) * damaged
