"""Measures of a finished patrol, from its record of visits.

A point's visits are an array over the steps, in which bit u is set if UAV u was there.
"""

import numpy as np

from gridward.compiled import count_bits, jit, kernel


@kernel
def coverage_when_repeated(
    visits: np.ndarray, repeating_uavs: int, tc: int, tr: int, k: int
) -> tuple[bool, bool]:
    """Whether one point is surveilled, and whether it is resilient, if the plan repeats for ever.

    Only the UAVs whose bits are set in `repeating_uavs` count. Two periods hold every window that
    wraps round the end.
    """
    period = len(visits)
    age = 0
    resilient = True
    for step in range(2 * period):
        age = 0 if visits[step % period] & repeating_uavs else age + 1
        if age >= tc:
            return False, False
        if age == 0 and step < period:
            visitors = 0
            for later in range(step, step + tr + 1):
                visitors |= visits[later % period] & repeating_uavs
            resilient &= count_bits(visitors) > k
    return True, resilient


@jit()
def worst_ages(visits: np.ndarray, k: int) -> np.ndarray:
    """For each point, the oldest that its data could get if the worst k UAVs were lost.

    That is the longest run of steps in which at most k different UAVs visit it. `visits` is points
    by steps.
    """
    point_count, period = visits.shape
    worst = np.zeros(point_count, dtype=np.int64)
    for point in range(point_count):
        visit_steps = np.flatnonzero(visits[point])
        # A longest run starts with the period, or just after a visit.
        for first in range(len(visit_steps) + 1):
            run_start = visit_steps[first - 1] + 1 if first else 0
            run_end = period
            visitors = 0
            for step in visit_steps[first:]:
                visitors |= visits[point, step]
                if count_bits(visitors) > k:
                    run_end = step
                    break
            worst[point] = max(worst[point], run_end - run_start)
    return worst
