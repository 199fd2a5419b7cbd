"""The random draws of an episode: ENSO phases, forecasts, storms and wear.

Each draw has a fixed position in the episode's random stream, so it is the same whatever the agent
has done. Block 0 of the stream is for the start. Month m has block 2m + 1 for the year that it may
open, and block 2m + 2 for its own storms and wear.
"""

import numpy as np

from gridward.compiled import jit
from gridward.envs.philox import pick, uniforms


@jit(inline="always")
def draw_start(keys: np.ndarray, row: int, model: np.record) -> tuple[int, int]:
    """Return the phase of the year before the first, and the initial level of wear."""
    phase_draw, level_draw, _, _ = uniforms(keys, row, 0)
    return pick(model.long_run_phase, 0, phase_draw), pick(model.initial_belief, 0, level_draw)


@jit(inline="always")
def draw_year(
    keys: np.ndarray, row: int, model: np.record, month: int, last_phase: int
) -> tuple[int, int]:
    """Return the phase of the year that begins with `month`, and the forecast of that phase."""
    phase_draw, forecast_draw, _, _ = uniforms(keys, row, 2 * month + 1)
    phase = pick(model.phase_transition, last_phase, phase_draw)
    return phase, pick(model.forecast_chance, phase, forecast_draw)


@jit(inline="always")
def draw_month(keys: np.ndarray, row: int, month: int) -> tuple[float, float, float]:
    """Return uniform draws for a month's number of storms, for their damage, and for wear.

    One draw settles damage at any strength, so hardening never adds a failure to a scenario.
    """
    storm_draw, damage_draw, wear_draw, _ = uniforms(keys, row, 2 * month + 2)
    return storm_draw, damage_draw, wear_draw
