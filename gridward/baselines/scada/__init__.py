"""Agents for SCADA design."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gridward.agents.protocol import Baseline, Kind, unhindered
from gridward.baselines.scada import methods
from gridward.baselines.scada.agents import Builder
from gridward.baselines.scada.relaxation import rounded_relaxation
from gridward.baselines.scada.search import search, too_large
from gridward.envs.scada.problem import ScadaProblem

DESIGNERS: dict[str, tuple[Kind, str, Callable[[ScadaProblem], np.ndarray]]] = {
    "betweenness": ("rule", "Links at the most central buses first", methods.by_betweenness),
    "milp": ("optimiser", "The exact optimum of Eq. 7", methods.linear_optimum),
    "lp-rounding": ("optimiser", "Eq. 7 relaxed, then rounded", rounded_relaxation),
    "cmst-optimal": ("heuristic", "The (1.02, 1) spanning tree", partial(methods.cmst, slack=0.0)),
    "cmst-near": ("heuristic", "The (1, 1.02) spanning tree", partial(methods.cmst, slack=0.02)),
    "search": ("reference", "Local search on simulated cascades", search),
}

BASELINES = tuple(
    Baseline(
        name,
        kind,
        summary,
        partial(Builder, designer),
        too_large if designer is search else unhindered,
        stateless=True,
    )
    for name, (kind, summary, designer) in DESIGNERS.items()
)
