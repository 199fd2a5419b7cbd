"""The relaxation of Eq. 7, on HiGHS.

Its flows say that every cut between the centre and a bus holds a whole link. We state that
directly, adding each cut once a solution falls short on it.
"""

import networkx as nx
import numpy as np

from gridward.envs.scada.dynamics import options
from gridward.envs.scada.problem import ScadaProblem
from gridward.grid.cascade.design import PENNY, Design, components
from gridward.grid.cascade.telemetry import CARRIER
from gridward.grid.solvers.highs import INFINITY, Programme

_SHORT = 1e-6


def solve_relaxation(design: Design) -> np.ndarray:
    """Carrier and microwave by links: how much of each is built."""
    lp, ends = Programme(), design.routes.ends
    gain = np.outer(design.reliability[CARRIER:], design.link_weight)
    built = lp.variables(gain.size, 0.0, 1.0, -1e3 * gain.ravel()).reshape(gain.shape)
    lp.add(lp.rows(1, 0.0, design.budget + PENNY), design.price[CARRIER:, None], built)
    lp.add(lp.rows(len(ends), 0.0, 1.0), 1.0, built)
    while True:
        x = lp.optimise(INFINITY).x
        assert x is not None  # a carrier tree is affordable
        sides = _short_cuts(design, x[built].sum(axis=0))
        if not sides:
            return x[built]
        for side in sides:
            lp.add(lp.rows(1, 1.0, INFINITY), 1.0, built[:, side[ends[:, 0]] != side[ends[:, 1]]])


def _short_cuts(design: Design, amount: np.ndarray) -> list[np.ndarray]:
    ends, part = design.routes.ends, components(design.routes, amount > 1 - _SHORT)
    crossing = part[ends[:, 0]] != part[ends[:, 1]]
    if not crossing.any():
        return []
    around = np.bincount(part[ends[crossing]].ravel(), amount[crossing].repeat(2), len(part))
    short = [part == home for home in np.unique(part) if around[home] < 1 - _SHORT]
    if short:
        return short
    graph = nx.Graph()  # of the parts, since no short cut crosses a whole link
    for (a, b), share in zip(part[ends[crossing]].tolist(), amount[crossing], strict=True):
        graph.add_edge(a, b, weight=max(share, 0) + graph.get_edge_data(a, b, {}).get("weight", 0))
    least, (side, _) = nx.stoer_wagner(graph)
    return [np.isin(part, side)] if least < 1 - _SHORT else []


def rounded_relaxation(problem: ScadaProblem) -> np.ndarray:
    """Builds the largest fractions first, where the masks allow, and joins up what is left."""
    design, amount = problem.design, solve_relaxation(problem.design).round(6).ravel()
    links = np.zeros(len(problem.routes.ends), dtype=np.int64)
    for action in np.lexsort((-np.tile(design.link_weight, 2), -amount)):
        legal = options(design, links)[0]
        if legal[action] and (amount[action] > 0 or not legal[-1]):
            links[action % len(links)] = CARRIER + action // len(links)
    return links
