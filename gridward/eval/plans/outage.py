"""The lines that were flagged, checked or out."""

import numpy as np

from gridward.envs.outage.dynamics import OutageDynamics
from gridward.eval.report import Listing


def tables(dynamics: OutageDynamics, agent: object) -> list[Listing]:
    lines, names = dynamics.lines[0], dynamics.problem.grid.branch_names
    rows = [
        [
            names[k],
            *lines[k][["out", "flagged", "checked"]].tolist(),
            float(dynamics.seen["lines"]["flow_before_mw"][0, k]),
        ]
        for k in np.flatnonzero(lines["out"] | lines["flagged"] | lines["checked"])
    ]
    return [
        Listing(
            "Lines",
            dict.fromkeys(("Line", "Out", "Flagged", "Checked", "Flow before (MW)"), ""),
            rows,
        )
    ]
