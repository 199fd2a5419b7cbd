"""The named agents of SCADA design. Each pairs a way to design a network with `NetworkBuilder`."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from gridward.agents.protocol import Baseline, Kind, always, no_obstacle
from gridward.baselines.scada.agents import NetworkBuilder
from gridward.baselines.scada.methods import by_betweenness, constrained_tree, linear_optimum
from gridward.baselines.scada.relaxation import rounded_relaxation
from gridward.baselines.scada.search import local_search, search_obstacle
from gridward.baselines.scada.trunk import trunk_and_loops, trunk_obstacle
from gridward.envs.scada.problem import ScadaProblem


class Designer(NamedTuple):
    """A way to design a network. The fields other than `design` are as in `Baseline`."""

    kind: Kind
    summary: str
    design: Callable[[ScadaProblem], np.ndarray]  # It returns the kind of link on each route.
    obstacle: Callable[[ScadaProblem], str | None] = no_obstacle
    best: Callable[[ScadaProblem], bool] | None = None


DESIGNERS = {
    "betweenness": Designer("rule", "Links at the most central buses first", by_betweenness),
    "milp": Designer("optimiser", "The exact optimum of Eq. 7", linear_optimum),
    "lp-rounding": Designer("optimiser", "Eq. 7 relaxed, then rounded", rounded_relaxation),
    "cmst-optimal": Designer(
        "heuristic", "The (1.02, 1) spanning tree", partial(constrained_tree, slack=0.0)
    ),
    "cmst-near": Designer(
        "heuristic", "The (1, 1.02) spanning tree", partial(constrained_tree, slack=0.02)
    ),
    "search": Designer(
        "reference", "Local search on simulated cascades", local_search, search_obstacle
    ),
    "trunk-and-loops": Designer(
        "rule",
        "A microwave trunk, and carrier loops against single bus failures",
        trunk_and_loops,
        trunk_obstacle,
        best=always,
    ),
}

BASELINES = tuple(
    Baseline(
        name,
        designer.kind,
        designer.summary,
        partial(NetworkBuilder, designer.design),
        designer.obstacle,
        stateless=True,
        best=designer.best,
    )
    for name, designer in DESIGNERS.items()
)
