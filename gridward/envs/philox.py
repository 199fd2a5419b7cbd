"""Random numbers inside compiled dynamics, drawn by position and not in sequence.

`uniforms(key, block)` depends on nothing else. So a task can draw a period's luck when it gets
there, and still give every agent the same scenario, and a reset costs nothing.
"""

import numpy as np

from gridward.compiled import jit
from gridward.compiled.intrinsics import high_product, low_product, wrapping_sum

_MULTIPLIERS = np.uint64(0xD2E7470EE14C6C93), np.uint64(0xCA5A826395121157)
_INCREMENTS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBB67AE8584CAA73B)


@jit(inline="always")
def uniforms(keys: np.ndarray, row: int, block: int) -> tuple[float, float, float, float]:
    """Numbers 4 * block to 4 * block + 3 of `seeds.generator(keys[row]).random()`."""
    k0, k1 = keys[row, 0], keys[row, 1]
    c0, c1, c2, c3 = np.uint64(block + 1), np.uint64(0), np.uint64(0), keys[row, 2]
    for _ in range(10):  # Philox-4x64-10, by Salmon, Moraes, Dror and Shaw (2011)
        c0, c1, c2, c3 = (
            high_product(_MULTIPLIERS[1], c2) ^ c1 ^ k0,
            low_product(_MULTIPLIERS[1], c2),
            high_product(_MULTIPLIERS[0], c0) ^ c3 ^ k1,
            low_product(_MULTIPLIERS[0], c0),
        )
        k0 = wrapping_sum(k0, _INCREMENTS[0])
        k1 = wrapping_sum(k1, _INCREMENTS[1])
    return _unit(c0), _unit(c1), _unit(c2), _unit(c3)


@jit(inline="always")
def _unit(word: np.uint64) -> float:
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@jit(inline="always")
def pick(chances: np.ndarray, row: int, draw: float) -> int:
    """The outcome that a uniform `draw` selects from `chances[row]`."""
    passed = 0
    for outcome in range(chances.shape[1] - 1):
        draw -= chances[row, outcome]
        passed += draw >= 0
    return passed
