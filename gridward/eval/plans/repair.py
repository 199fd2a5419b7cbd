"""The crews' timetable."""

import numpy as np

from gridward.envs.repair.dynamics import RepairDynamics
from gridward.eval.report import Listing


def tables(dynamics: RepairDynamics, agent: object) -> list[Listing]:
    names, hours = (
        dynamics.problem.grid.branch_names,
        ["sent_h", "arrived_h", "start_h", "finish_h"],
    )
    rows = [
        [names[line["branch"]], int(line["crew"]) + 1, *line[[*hours, "loss_after_mw"]].tolist()]
        for line in np.sort(dynamics.lines[0], order="sent_h")
    ]
    headings = ("Sent (h)", "Arrived (h)", "Started (h)", "Finished (h)", "Then unserved (MW)")
    return [Listing("Repairs", {"Line": "", "Crew": ""} | dict.fromkeys(headings, ",.1f"), rows)]
