"""What chance decides in a week, whatever the agent has done."""

import numpy as np

from gridward.compiled import jit
from gridward.envs.philox import uniforms


@jit(inline="always")
def weekly_luck(keys: np.ndarray, row: int, step: int, damage_chance: float) -> tuple[bool, float]:
    """Whether a hurricane does damage, and a uniform draw that settles wear in any state."""
    storm, wear, _, _ = uniforms(keys, row, step)
    return storm < damage_chance, wear
