"""The state of a batch of hardening episodes, and the history that each one keeps."""

from typing import NamedTuple

import numpy as np

from gridward.compiled import record_dtype
from gridward.envs.hardening.problem import ACTION_COUNT

# Levels 0 to 2 are those at which the transformer works. These two conditions follow them.
FAILED = 3
STORM_DAMAGED = 4

EPISODE = record_dtype(
    [
        ("month", np.int32),  # months since the start
        ("level", np.int32),  # the hidden level of wear, or FAILED or STORM_DAMAGED
        ("node", np.int32),  # the agent's belief, as an index into `problem.beliefs`
        ("timer", np.int32),  # months of hardening left, counting this one
        ("inspected", np.int32),  # 1 after an inspection this month
        ("known_phase", np.int32),  # the latest ENSO phase that the agent has been told
        ("phase", np.int32),  # this year's true phase, hidden until November
        ("forecast", np.int32),  # the forecast of this year's phase, hidden until May
        ("storms", np.int32),  # hurricanes so far this year
        ("action_counts", np.int32, ACTION_COUNT),  # how often each action has been taken
    ]
)

# One month of one episode, kept for the picture and the plan.
MONTH_LOG = record_dtype(
    [
        ("node", np.int16),  # the belief as the month opens, or -FAILED or -STORM_DAMAGED
        ("inspected", np.int8),  # 1 if there was an inspection
        ("action", np.int8),  # the action that ended the month
        ("storms", np.int8),  # the month's hurricanes
        ("phase", np.int8),  # the year's true ENSO phase
    ]
)


class Batch(NamedTuple):
    """The arrays that belong to the episodes. `Dynamics` describes all but the first two."""

    episodes: np.ndarray  # an EPISODE for each row
    history: np.ndarray  # a MONTH_LOG for each month and row
    keys: np.ndarray
    seen: np.ndarray  # the observation table `asset`
    mask: np.ndarray
    fallback: np.ndarray
    cost: np.ndarray  # discounted $
    bad_luck: np.ndarray  # discounted $
    done: np.ndarray
