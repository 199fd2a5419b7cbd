"""The paper's designs that need no solver."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from gridward.envs.scada.dynamics import options
from gridward.envs.scada.problem import ScadaProblem
from gridward.grid.cascade.design import PENNY, spanning_tree
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE

MICROWAVE_SHARE = 0.05


def linear_optimum(problem: ScadaProblem) -> np.ndarray:
    return problem.design.optimum


def by_betweenness(problem: ScadaProblem) -> np.ndarray:
    """Microwave up to 5% of the budget, then carrier until connected, skipping what is masked."""
    design, links = problem.design, np.zeros(len(problem.routes.ends), dtype=np.int64)
    for link in np.argsort(-design.betweenness[problem.routes.ends].max(axis=1), kind="stable"):
        legal = options(design, links)[0]
        if legal[-1]:
            break
        dear = (
            design.spent(links) + problem.microwave_cost <= MICROWAVE_SHARE * design.budget + PENNY
        )
        links[link] = MICROWAVE if dear and legal[len(links) + link] else CARRIER * legal[link]
    return links


def cmst(problem: ScadaProblem, slack: float) -> np.ndarray:
    """An affordable tree whose summed unreliability is within `slack` of the least.

    Lagrangian relaxation ends at a price where all links tie, and then swaps carrier for microwave
    until its guarantee holds. We break the ties by nearness to the centre.
    """
    design, ends, buses = problem.design, problem.routes.ends, len(problem.grid.buses)
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T.astype(np.int32))), (buses, buses))
    hops = shortest_path(graph, directed=False, indices=problem.routes.centre)
    order = np.argsort(hops[ends].sum(axis=1), kind="stable")
    links, (carrier, microwave) = spanning_tree(problem.routes, order), 1 - design.reliability[1:]
    swaps = np.arange(design.upgrades(links) + 1)
    unreliability = carrier * (buses - 1 - swaps) + microwave * swaps
    enough = int(np.argmax(unreliability <= (1 + slack) * unreliability[-1]))
    links[order[links[order] > 0][:enough]] = MICROWAVE
    return links
