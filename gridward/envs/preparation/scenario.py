"""The forecast, which agents see, and the storm that follows it, which they do not."""

from dataclasses import dataclass

import numpy as np

from gridward.envs.preparation.problem import PreparationProblem
from gridward.hazards.fragility import Lognormal, line_damage, substation_damage

_LINE = 1  # The kinds of part are numbered as in `repair_scales`: bus, line and unit.
_TINY = 1e-300  # This floor keeps zero out of a division and a logarithm.


@dataclass(frozen=True)
class Forecast:
    """The parts that the storm may damage, with the jobs first and then the units."""

    parts: np.ndarray  # the index of each exposed part
    chance: np.ndarray  # the probability that it is damaged
    scale_h: np.ndarray  # h, the Weibull scale of its repair time


@dataclass(frozen=True)
class Scenario:
    """A forecast, and the storm that came of it."""

    forecast: Forecast
    repair_h: np.ndarray  # h, the repair time of each exposed part; 0 if it is spared


def draw_scenario(problem: PreparationProblem, random: np.random.Generator) -> Scenario:
    """Draw an episode's forecast, and then its storm."""
    forecast = draw_forecast(problem, random)
    draws = random.random(len(forecast.parts))
    return Scenario(forecast, repair_hours(problem, forecast, draws))


def draw_forecast(problem: PreparationProblem, random: np.random.Generator) -> Forecast:
    """Give the problem's listed forecast, or else draw one from a random landfall and gust."""
    if problem.listed_forecast:
        names, chances, scales_h = zip(*problem.listed_forecast, strict=True)
        parts = problem.parts(names)
        jobs_first = np.argsort(parts >= problem.first_unit, kind="stable")
        return Forecast(
            parts=parts[jobs_first],
            chance=np.array(chances)[jobs_first],
            scale_h=np.array(scales_h, dtype=float)[jobs_first],
        )

    # Rounding keeps floating-point noise from deciding between equally distant parts.
    distance_km = problem.draw_landfall_distances(random).round(6)
    parts = problem.nearest_parts(distance_km, problem.exposed_counts)
    weakest, strongest = problem.peak_gust
    falloff = np.exp(-((distance_km[parts] / problem.storm_radius_km) ** 2) / 2)
    gust = random.uniform(weakest, strongest) * falloff

    kind = np.searchsorted([problem.first_line, problem.first_unit], parts, side="right")
    fragility = Lognormal(np.log(problem.substation_gust), problem.substation_sigma)
    chance = np.where(
        kind == _LINE, line_damage(gust, problem.line_gust), substation_damage(gust, fragility)
    )
    return Forecast(parts, chance, np.take(problem.repair_scales, kind))


def repair_hours(problem: PreparationProblem, forecast: Forecast, draws: np.ndarray) -> np.ndarray:
    """Turn uniform draws into storms, by inverse transform sampling (Eq. 4.4).

    One draw settles a part. It is damaged if the draw is below its chance. The draw over that
    chance is then uniform again, and gives the Weibull repair time.

    Args:
        problem: The task's parameters.
        forecast: The exposed parts.
        draws: A number from 0 to 1 for each exposed part. There may be a row for each storm.

    Returns:
        Repair times in the shape of `draws`, rounded up to the hour and cut off at the horizon.
        A part that is spared has 0.
    """
    damaged = draws < forecast.chance
    rescaled = np.maximum(draws, _TINY) / np.maximum(forecast.chance, _TINY)
    survival = np.where(damaged, rescaled, 1.0)
    hours = forecast.scale_h * (-np.log(survival)) ** (1 / problem.weibull_shape)
    return np.ceil(hours).clip(1, problem.horizon).astype(np.int64) * damaged


def weibull_survival(hours: np.ndarray, scale_h: np.ndarray, shape: float) -> np.ndarray:
    """The chance that a repair lasts longer than `hours`, given that the part is damaged."""
    return np.exp(-((hours / scale_h) ** shape))
