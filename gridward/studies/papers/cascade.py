"""The motivating experiment of Farhadi et al., section III-C."""

import numpy as np

from gridward.envs.cascade.problem import KINDS
from gridward.eval.report import Report
from gridward.progress import progress_bar
from gridward.studies.papers.cascading import SETTING, Trial

PUBLISHED = {"microwave": (70.81,), "carrier": (58.08,), "none": (47.57,)}


def reproduce(quick: bool, progress: bool) -> Report:
    trial, outcomes = Trial(quick), {}
    designed = trial.problem.design.optimum
    runs = {name: (np.full_like(designed, KINDS[name]), name != "none") for name in PUBLISHED}
    runs |= {"designed for 40": (designed, True), "the same, true topology": (designed, False)}
    with progress_bar(len(runs), progress) as advance:
        for done, (name, (links, estimated)) in enumerate(runs.items()):
            advance(done, f"cascade: {name}")
            outcomes[name] = trial.run(links, estimated=estimated)
    return Report(
        "Preventive control of cascades: Farhadi et al. beside ours",
        f"cascade: {SETTING.format(trial.count)} Misses and false alarms are lines per decision.",
        [
            trial.table(
                "Section III-C: one kind of link throughout", outcomes, PUBLISHED, ("served_share",)
            )
        ],
    )
