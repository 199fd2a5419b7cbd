"""Judging a finished patrol from its visits: points by steps, with a bit per UAV."""

import numpy as np

from gridward.compiled import count_bits, jit, kernel


@kernel
def holds_in_cycle(visits: np.ndarray, closed: int, tc: int, tr: int, k: int) -> tuple[bool, bool]:
    """Whether a point is surveilled and resilient if the UAVs in `closed` repeat for ever."""
    period, age, resilient = len(visits), 0, True
    for step in range(2 * period):
        age = 0 if visits[step % period] & closed else age + 1
        if age >= tc:
            return False, False
        if not age and step < period:
            seen = 0
            for later in range(step, step + tr + 1):
                seen |= visits[later % period] & closed
            resilient &= count_bits(seen) > k
    return True, resilient


@jit()
def worst_ages(visits: np.ndarray, k: int) -> np.ndarray:
    """For each point, the longest run of steps in which at most k different UAVs visit it."""
    worst = np.zeros(len(visits), dtype=np.int64)
    for point in range(len(visits)):
        steps = np.flatnonzero(visits[point])
        for first in range(len(steps) + 1):  # the run that starts just after the visit before this
            seen, end = 0, visits.shape[1]
            for step in steps[first:]:
                seen |= visits[point, step]
                if count_bits(seen) > k:
                    end = step
                    break
            worst[point] = max(worst[point], end - (steps[first - 1] + 1 if first else 0))
    return worst
