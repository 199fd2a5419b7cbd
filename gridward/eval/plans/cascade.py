"""The plan of a `cascade` episode: its progress at each control period."""

import numpy as np

from gridward.envs.cascade.dynamics import CascadeDynamics
from gridward.eval.report import Listing


def tables(dynamics: CascadeDynamics, agent: object) -> list[Listing]:
    """Describe a finished episode.

    Args:
        dynamics: A batch whose first row holds the episode.
        agent: The agent that played it, which this task does not need.

    Returns:
        One table with a row per observation, whose note names the failed buses and tripped lines.
    """
    episode = dynamics.episodes[0]
    grid = dynamics.problem.grid
    failed = ", ".join(map(str, grid.buses.number[episode.scenario.failed]))
    tripped = ", ".join(grid.branch_names[branch] for branch in np.flatnonzero(episode.tripped))
    return [
        Listing(
            title="Timeline",
            columns={"Seconds": ",.0f", "Served (MW)": ",.1f", "Buses in reach": ""},
            rows=[tuple(snapshot) for snapshot in episode.history],
            note=f"Failed buses: {failed}. Tripped lines: {tripped or 'none'}.",
        )
    ]
