"""A design rule that keeps as much power as it can in reach when a bus fails."""

import numpy as np

from gridward.envs.scada.problem import ScadaProblem
from gridward.grid.cascade.graphs import connected_components, spanning_tree
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE, UNBUILT, Routes, reach_by_outage

_TRUNK_SHARE = 0.5  # Of the budget that the tree leaves. It was tuned on `ranked` and `paper`.
_MAX_BUSES = 3000  # The work grows with the cube of the number of buses.


def trunk_obstacle(problem: ScadaProblem) -> str | None:
    """Say that the grid is too large for the rule, or return None if it is not."""
    bus_count = len(problem.grid.buses)
    if bus_count > _MAX_BUSES:
        return f"the grid has {bus_count:,} buses, and the limit is {_MAX_BUSES:,}"
    return None


def trunk_and_loops(problem: ScadaProblem) -> np.ndarray:
    """Build a tree with a microwave trunk, and then close loops with carrier links.

    The tree is the heaviest by Eq. 8. Half of the budget that it leaves upgrades the links with
    the most load and generation behind them. The rest buys loops, the most useful first. If no
    loop is of use any more, the trunk grows further.

    Args:
        problem: The problem to design for.

    Returns:
        The kind of link on each route.
    """
    design = problem.design
    routes = problem.routes
    power_mw = problem.system.load_mw + problem.system.generation_mw
    links = spanning_tree(routes, np.argsort(-design.link_weight, kind="stable"))

    tree = np.flatnonzero(links)
    cut_off = ~reach_by_outage(routes, links, tree[:, None] == routes.route_of_branch)
    trunk_first = tree[np.argsort(-(cut_off @ power_mw).round(6), kind="stable")]
    trunk_size = int(_TRUNK_SHARE * design.affordable_upgrades(links))
    links[trunk_first[:trunk_size]] = MICROWAVE

    while True:
        gain_mw = loop_gains_mw(routes, links, power_mw)
        extended = links.copy()
        extended[gain_mw.argmax()] = CARRIER
        if not gain_mw.any() or not design.is_affordable(extended):
            break
        links = extended

    links[trunk_first[: trunk_size + design.affordable_upgrades(links)]] = MICROWAVE
    return links


def loop_gains_mw(routes: Routes, links: np.ndarray, power_mw: np.ndarray) -> np.ndarray:
    """The power that one more carrier link keeps in reach, summed over the failure of each bus.

    Args:
        routes: The routes and the centre.
        links: The kind of link on each route.
        power_mw: The load plus the generation of each bus. That of the failed bus does not count.

    Returns:
        The gain on each route, which is zero where a link is built already. It is rounded, so that
        equally good links tie exactly.
    """
    gain_mw = np.zeros(len(links))
    for failed in range(len(power_mw)):
        line_is_out = (routes.ends == failed).any(axis=1)
        working = np.where(line_is_out & (links == CARRIER), UNBUILT, links)
        component = connected_components(routes, working)
        cut_off_mw = np.bincount(component, power_mw)
        cut_off_mw[component[failed]] -= power_mw[failed]
        cut_off_mw[component[routes.centre]] = 0.0

        end_components = component[routes.ends]
        has_end_in_reach = (end_components == component[routes.centre]).any(axis=1)
        gain_mw += cut_off_mw[end_components].sum(axis=1) * (has_end_in_reach & ~line_is_out)
    return gain_mw.round(6)
