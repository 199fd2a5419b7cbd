"""The linear relaxation of Eq. 7, solved on HiGHS by a cutting-plane method, and its rounding.

The paper ensures connectivity with a flow from the centre to each bus. By the max-flow min-cut
theorem, that is the same as asking every cut of the graph to hold links that sum to at least 1.
We state those constraints directly, adding each one only when a solution violates it.
"""

import networkx as nx
import numpy as np

from gridward.envs.scada.actions import build_options, decode_build_action
from gridward.envs.scada.problem import ScadaProblem
from gridward.grid.cascade.design import BUDGET_TOLERANCE, LinkPlacement
from gridward.grid.cascade.graphs import connected_components
from gridward.grid.cascade.telemetry import CARRIER, UNBUILT
from gridward.grid.solvers.highs import INFINITY, Programme

_WHOLE_LINK = 1 - 1e-6  # This much counts as 1, which allows for the solver's tolerance.
_OBJECTIVE_SCALE = 1e3


def solve_relaxation(design: LinkPlacement) -> np.ndarray:
    """Solve Eq. 7 with fractions of links allowed.

    Args:
        design: The link placement problem.

    Returns:
        The fraction of each link that is built, in a row for carrier and a row for microwave.
    """
    ends = design.routes.ends
    gain = np.outer(design.reliability[CARRIER:], design.link_weight)
    lp = Programme()
    built = lp.variables(gain.size, 0.0, 1.0, -_OBJECTIVE_SCALE * gain.ravel()).reshape(gain.shape)
    budget_row = lp.rows(1, 0.0, design.budget + BUDGET_TOLERANCE)
    lp.add(budget_row, design.price[CARRIER:, None], built)
    one_link_per_route = lp.rows(len(ends), 0.0, 1.0)
    lp.add(one_link_per_route, 1.0, built)
    while True:
        solution = lp.optimise(INFINITY).x
        assert solution is not None  # The problem has checked that a carrier tree is affordable.
        cuts = _violated_cuts(design, solution[built].sum(axis=0))
        if not cuts:
            return solution[built]
        for inside in cuts:
            crossing = inside[ends[:, 0]] != inside[ends[:, 1]]
            lp.add(lp.rows(1, 1.0, INFINITY), 1.0, built[:, crossing])


def _violated_cuts(design: LinkPlacement, fraction: np.ndarray) -> list[np.ndarray]:
    """Find cuts whose links sum to less than 1, each as a flag for the buses on one side.

    No such cut crosses a whole link, so the buses that whole links join are merged into components.
    The cuts around single components are quick to check. If they all hold, the Stoer-Wagner
    algorithm finds the minimum cut. The list is empty only if no cut is violated.
    """
    component = connected_components(design.routes, fraction > _WHOLE_LINK)
    end_components = component[design.routes.ends]
    crossing = end_components[:, 0] != end_components[:, 1]
    if not crossing.any():
        return []
    pairs = end_components[crossing]
    capacity = fraction[crossing]

    boundary = np.bincount(pairs.ravel(), weights=capacity.repeat(2), minlength=len(component))
    cuts = [component == label for label in np.unique(component) if boundary[label] < _WHOLE_LINK]
    if cuts:
        return cuts

    graph = nx.Graph()
    for (first, second), amount in zip(pairs.tolist(), capacity, strict=True):
        so_far = graph.get_edge_data(first, second, {}).get("weight", 0)
        graph.add_edge(first, second, weight=max(amount, 0) + so_far)
    minimum_cut, (one_side, _) = nx.stoer_wagner(graph)
    return [np.isin(component, one_side)] if minimum_cut < _WHOLE_LINK else []


def rounded_relaxation(problem: ScadaProblem) -> np.ndarray:
    """Round the relaxation by building its largest fractions first, wherever the mask allows.

    Ties go to the heavier link. Links that the relaxation leaves out are built only for as long as
    the network is not connected.

    Returns:
        The kind of link on each route.
    """
    design = problem.design
    link_count = len(problem.routes.ends)
    fraction = solve_relaxation(design).round(6).ravel()  # It is now indexed by action.
    weight = np.tile(design.link_weight, 2)
    links = np.full(link_count, UNBUILT, dtype=np.int64)
    for action in np.lexsort((-weight, -fraction)):
        options = build_options(design, links)
        if options.mask[action] and (fraction[action] > 0 or not options.can_finish):
            link, kind = decode_build_action(action, link_count)
            links[link] = kind
    return links
