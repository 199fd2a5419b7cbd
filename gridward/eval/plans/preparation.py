"""The tables of a played preparation. Their hours count from 1, as in the thesis."""

import numpy as np

from gridward.envs.preparation.dynamics import PreparationDynamics
from gridward.eval.plans.restoration import SCHEDULE_COLUMNS, operation_table
from gridward.eval.report import Listing


def tables(dynamics: PreparationDynamics, agent: object) -> list[Listing]:
    """Tabulate a finished episode.

    Args:
        dynamics: The batch whose first row holds the episode.
        agent: The agent that played it, which these tables do not need.

    Returns:
        The bookings, the repairs that the storm then called for, and the grid's operation.
    """
    problem = dynamics.problem
    episode = dynamics.episodes[0]
    names = [problem.part_names[part] for part in episode.scenario.forecast.parts]
    schedules = []
    for title, flags in (("Bookings", episode.booked), ("Repairs", episode.worked)):
        rows = [
            (names[job], int(episode.crews[job]), start_h + 1, end_h)
            for job in range(problem.jobs)
            for start_h, end_h in _runs(flags[job])
        ]
        schedules.append(Listing(title, SCHEDULE_COLUMNS, rows))
    return [*schedules, operation_table(problem, dynamics.operator, episode.hourly_costs)]


def _runs(flags: np.ndarray) -> list[list[int]]:
    """The start of each run of set flags, and the index just past its end."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges.reshape(-1, 2).tolist()
