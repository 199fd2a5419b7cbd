"""The paper's design methods that need no solver. Each returns the kind of link on each route."""

import numpy as np

from gridward.envs.scada.actions import build_action, build_options
from gridward.envs.scada.problem import ScadaProblem
from gridward.grid.cascade.design import BUDGET_TOLERANCE
from gridward.grid.cascade.graphs import hops_from_centre, spanning_tree
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE, UNBUILT

_MICROWAVE_BUDGET_SHARE = 0.05


def linear_optimum(problem: ScadaProblem) -> np.ndarray:
    """The exact optimum of Eq. 7, the paper's mixed-integer linear programme."""
    return problem.design.optimum


def by_betweenness(problem: ScadaProblem) -> np.ndarray:
    """The paper's BC method, which builds links at the most central buses first.

    Links are ranked by the higher betweenness centrality of their two ends. They are microwave up
    to 5% of the budget, and then carrier until the network is connected. A link that the env would
    mask is skipped.
    """
    design = problem.design
    link_count = len(problem.routes.ends)
    centrality = design.betweenness[problem.routes.ends].max(axis=1)
    microwave_budget = _MICROWAVE_BUDGET_SHARE * design.budget + BUDGET_TOLERANCE
    links = np.full(link_count, UNBUILT, dtype=np.int64)
    for link in np.argsort(-centrality, kind="stable"):
        options = build_options(design, links)
        if options.can_finish:
            break
        wants_microwave = design.spent(links) + problem.microwave_cost <= microwave_budget
        if wants_microwave and options.mask[build_action(link, MICROWAVE, link_count)]:
            links[link] = MICROWAVE
        elif options.mask[build_action(link, CARRIER, link_count)]:
            links[link] = CARRIER
    return links


def constrained_tree(problem: ScadaProblem, slack: float) -> np.ndarray:
    """A constrained minimum spanning tree (CMST), which minimises unreliability within the budget.

    Lagrangian relaxation ends at a price where all links tie, and then swaps carrier for microwave
    until its guarantee holds. We break the ties by nearness to the centre.

    Args:
        problem: The problem to design for.
        slack: The share by which the links' summed unreliability may exceed the least affordable.

    Returns:
        The kind of link on each route.
    """
    design = problem.design
    routes = problem.routes
    nearest_first = np.argsort(hops_from_centre(routes)[routes.ends].sum(axis=1), kind="stable")
    links = spanning_tree(routes, nearest_first)
    tree = nearest_first[links[nearest_first] != UNBUILT]

    failure_probability = 1 - design.reliability
    microwave_counts = np.arange(design.affordable_upgrades(links) + 1)
    unreliability = (
        failure_probability[CARRIER] * (len(tree) - microwave_counts)
        + failure_probability[MICROWAVE] * microwave_counts
    )
    fewest_upgrades = int(np.argmax(unreliability <= (1 + slack) * unreliability[-1]))
    links[tree[:fewest_upgrades]] = MICROWAVE
    return links
