"""The arrays that a programme's compiled dynamics work on."""

from typing import NamedTuple

import numpy as np

from gridward.compiled import record_dtype

ACCOUNT = record_dtype(
    [
        ("planned_cost", float),
        ("storm_cost", float),
        ("life_cost", float),  # Only the last round has any.
        ("storms", np.int64),
        ("storm_damages", np.int64),
    ]
)


class State(NamedTuple):
    """A batch of programmes, with a row for each. `ProgrammeDynamics` explains most of it."""

    streams: np.ndarray  # its random numbers, as a `STREAM` record
    load_mw: np.ndarray  # by bus
    rating_mw: np.ndarray  # by branch
    is_worn: np.ndarray
    jobs: np.ndarray
    spent: np.ndarray
    damaged: np.ndarray
    accounts: np.ndarray
    # These four are the observation's tables.
    assets: np.ndarray
    batches: np.ndarray
    buses: np.ndarray
    status: np.ndarray
    mask: np.ndarray
    cost: np.ndarray
    bad_luck: np.ndarray
    done: np.ndarray
