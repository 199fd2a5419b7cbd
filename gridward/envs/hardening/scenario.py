"""What chance decides, whatever the agent has done: phases, forecasts, storms and wear."""

import numpy as np

from gridward.compiled import jit
from gridward.envs.hardening.problem import HardeningProblem
from gridward.envs.philox import pick, uniforms

_START, _FORECAST = 3, 4  # rows of the ENSO table, after the transition matrix


def enso_table(problem: HardeningProblem) -> np.ndarray:
    """Chances: the phase after each, the phase before the start, and each one's forecast."""
    weather, table = problem.weather, np.zeros((7, 3))
    phases = len(weather.phase_factor)
    table[:phases, :phases], table[_START, :phases] = weather.transition, weather.long_run
    table[_FORECAST : _FORECAST + phases, :phases] = weather.forecast_chance
    return table


@jit(inline="always")
def start_luck(keys: np.ndarray, row: int, enso: np.ndarray) -> tuple[int, float]:
    """The phase of the year before the first, and a draw for the initial level."""
    phase, level, _, _ = uniforms(keys, row, 0)
    return pick(enso, _START, phase), level


@jit(inline="always")
def yearly_luck(
    keys: np.ndarray, row: int, month: int, enso: np.ndarray, last: int
) -> tuple[int, int]:
    """The phase of the year that begins with `month`, and its forecast."""
    phase_draw, forecast_draw, _, _ = uniforms(keys, row, 2 * month + 1)
    phase = pick(enso, last, phase_draw)
    return phase, pick(enso, _FORECAST + phase, forecast_draw)


@jit(inline="always")
def monthly_luck(keys: np.ndarray, row: int, month: int) -> tuple[float, float, float]:
    """Draws for the number of storms, their damage, and wear.

    One draw settles damage at any strength, so hardening never adds a failure to a scenario.
    """
    storms, damage, wear, _ = uniforms(keys, row, 2 * month + 2)
    return storms, damage, wear
