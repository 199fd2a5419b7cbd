"""The random part of a maintenance episode, which is the same whatever the agent does."""

import numpy as np

from gridward.compiled import jit
from gridward.envs.philox import uniforms


@jit(inline="always")
def draw_week(keys: np.ndarray, row: int, step: int, damage_chance: float) -> tuple[bool, float]:
    """Draw one week of one episode.

    Args:
        keys: The random keys of the batch's episodes.
        row: The episode.
        step: The week of the episode, from 0.
        damage_chance: The chance of hurricane damage in that week.

    Returns:
        Whether a hurricane does damage, and a uniform number that decides wear in any state.
    """
    storm_draw, wear_draw, _, _ = uniforms(keys, row, step)
    return storm_draw < damage_chance, wear_draw
