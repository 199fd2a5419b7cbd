"""The motivating experiment of Farhadi et al., section III-C: one kind of link throughout."""

import numpy as np

from gridward.eval.report import Report
from gridward.grid.cascade.telemetry import LINK_KINDS
from gridward.progress import progress_bar
from gridward.studies.papers.cascading import Experiment

# The paper's percentage of demand served, for each kind of link.
PUBLISHED = {"microwave": (70.81,), "carrier": (58.08,), "none": (47.57,)}


def reproduce(quick: bool, progress: bool) -> Report:
    """Control the same cascades through the paper's three networks, and through a designed one.

    Args:
        quick: Whether to simulate 40 cascades in place of 2,000.
        progress: Whether to show a progress bar.

    Returns:
        A report with one table of our figures beside the paper's.
    """
    experiment = Experiment(quick)
    designed = experiment.problem.design.optimum
    # Each run is a network, and whether the centre estimates the topology.
    runs = {name: (np.full_like(designed, LINK_KINDS[name]), name != "none") for name in PUBLISHED}
    runs["designed for 40"] = (designed, True)
    runs["the same, true topology"] = (designed, False)

    outcomes = {}
    with progress_bar(len(runs), progress) as advance:
        for done, (name, (links, estimated)) in enumerate(runs.items()):
            advance(done, f"cascade: {name}")
            outcomes[name] = experiment.run(links, estimated=estimated)
    table = experiment.table(
        "Section III-C: one kind of link throughout", outcomes, PUBLISHED, ("served_share",)
    )
    return Report(
        "Preventive control of cascades: Farhadi et al. beside ours",
        f"cascade: {experiment.setting} Misses and false alarms are lines per decision.",
        [table],
    )
