"""An evolution strategy that tunes the priority of each line, and so steers the whole route.

The greedy rule clears what is near, and may strand itself far from what is left. Raising a
district's priority brings the crew there sooner, or keeps it there for longer.
"""

from typing import NamedTuple

import numpy as np

from gridward.baselines.outage.search.simulation import (
    Future,
    Present,
    simulate,
)
from gridward.compiled import jit
from gridward.envs import compiled_random
from gridward.envs.outage.search.belief import draw_outages

_PATTERN_COUNT = 512
_STEPS_PER_DRAW = 4  # Drawing outages counts as this many simulated actions.
_LARGEST_LOG_PRIORITY = 4.0  # This keeps the priorities within what float32 sums can hold.


class Tuning(NamedTuple):
    """How the priorities are tuned at one decision. The defaults are the reference's.

    Sizes are in the logarithm of a priority.
    """

    steps: int = 30_000  # the simulated actions that it may use
    pairs: int = 50  # An update tries this many pairs of opposite changes.
    change_size: float = 0.7  # the standard deviation of a change
    district_km: float = 3.5  # A change is shared by the lines within about this distance.
    step_size: float = 0.55
    kept_share: float = 0.99  # of the last decision's priorities, since plans age


class Changes(NamedTuple):
    """A fixed stock of smooth random changes, with a row for each and a column for each line."""

    pattern: np.ndarray  # standard normal for each line
    factor: np.ndarray  # what the change multiplies a priority by


def make_changes(middle_km: np.ndarray, tuning: Tuning) -> Changes:
    """Smooth white noise over the lines, whose middles are given."""
    distance_km = np.linalg.norm(middle_km[:, None] - middle_km, axis=2)
    smoothing = np.exp(-np.square(distance_km / tuning.district_km))
    smoothing /= np.linalg.norm(smoothing, axis=0)
    noise = np.random.default_rng(0).standard_normal((_PATTERN_COUNT, len(middle_km)))
    pattern = np.einsum("pl,lm->pm", noise, smoothing)
    factor = np.exp(tuning.change_size * pattern)
    return Changes(pattern.astype(np.float32), factor.astype(np.float32))


@jit(error_model="numpy")
def tune_priorities(
    now: Present,
    tuning: Tuning,
    changes: Changes,
    log_priority: np.ndarray,
    future: Future,
    streams: np.ndarray,
) -> None:
    """Follow the gradient that opposite changes show on common outages, in `log_priority`."""
    line_count = len(log_priority)
    priority = np.empty(line_count, np.float32)
    raised = np.empty(line_count, np.float32)
    lowered = np.empty(line_count, np.float32)
    gradient = np.empty(line_count)
    steps = 0
    while steps < tuning.steps:
        for line in range(line_count):
            priority[line] = np.exp(log_priority[line])
            gradient[line] = 0.0
        squared_savings = 0.0
        for _ in range(tuning.pairs):
            change = compiled_random.integers(streams[0], _PATTERN_COUNT)
            for line in range(line_count):
                raised[line] = priority[line] * changes.factor[change, line]
                lowered[line] = priority[line] / changes.factor[change, line]
            draw_outages(now.belief, streams[0], future.out)
            raised_cost, raised_steps = simulate(now, raised, future)
            lowered_cost, lowered_steps = simulate(now, lowered, future)
            steps += _STEPS_PER_DRAW + raised_steps + lowered_steps
            saving = lowered_cost - raised_cost
            squared_savings += saving**2
            for line in range(line_count):
                gradient[line] += saving * changes.pattern[change, line]
        # The floor keeps rounding errors from being blown up into a step.
        scale = tuning.step_size / np.sqrt(tuning.pairs * max(squared_savings, 1e-4))
        for line in range(line_count):
            moved = log_priority[line] + scale * gradient[line]
            log_priority[line] = min(max(moved, -_LARGEST_LOG_PRIORITY), _LARGEST_LOG_PRIORITY)
