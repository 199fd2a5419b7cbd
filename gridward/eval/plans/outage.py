"""The plan of an `outage` episode: the lines that were out, flagged or checked."""

import numpy as np

from gridward.envs.outage.dynamics import OutageDynamics
from gridward.eval.report import Cell, Listing


def tables(dynamics: OutageDynamics, agent: object) -> list[Listing]:
    """Tabulate a finished episode.

    Args:
        dynamics: A batch whose first row is the episode.
        agent: The agent that played it, which this task's table does not use.

    Returns:
        One table, with a row for each line that was out, flagged or checked.
    """
    lines = dynamics.lines[0]
    names = dynamics.problem.grid.branch_names
    flow_before_mw = dynamics.seen["lines"]["flow_before_mw"][0]
    rows: list[list[Cell]] = [
        [
            names[k],
            bool(lines["out"][k]),
            bool(lines["flagged"][k]),
            bool(lines["checked"][k]),
            float(flow_before_mw[k]),
        ]
        for k in np.flatnonzero(lines["out"] | lines["flagged"] | lines["checked"])
    ]
    columns = dict.fromkeys(("Line", "Out", "Flagged", "Checked", "Flow before (MW)"), "")
    return [Listing("Lines", columns, rows)]
