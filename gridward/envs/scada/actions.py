"""The actions of SCADA design, and which of them are legal.

With E links, action e builds link e as carrier, E + e builds it as microwave, and 2E finishes.
An action is legal if a connected network is still affordable after it.
"""

from typing import NamedTuple

import numpy as np

from gridward.grid.cascade.design import BUDGET_TOLERANCE, LinkPlacement
from gridward.grid.cascade.graphs import connected_components
from gridward.grid.cascade.telemetry import CARRIER, UNBUILT


class BuildOptions(NamedTuple):
    """What can be added to a partly built network."""

    mask: np.ndarray  # Whether each action is legal.
    component: np.ndarray  # The label of each bus's connected component.
    component_count: int
    joins: np.ndarray  # Whether each link would join two components.
    spare_budget: float  # The cost units left after joining all components by carrier.

    @property
    def can_finish(self) -> bool:
        """Whether the network is connected."""
        return self.component_count == 1


def build_action(link: int, kind: int, link_count: int) -> int:
    """The action that builds a link as `CARRIER` or `MICROWAVE`."""
    return (kind - CARRIER) * link_count + link


def finish_action(link_count: int) -> int:
    """The action that finishes the network, which is the last."""
    return 2 * link_count


def decode_build_action(action: int, link_count: int) -> tuple[int, int]:
    """The link that an action builds, and its kind. This is the inverse of `build_action`."""
    block, link = divmod(action, link_count)
    return link, CARRIER + block


def build_options(design: LinkPlacement, links: np.ndarray) -> BuildOptions:
    """Work out the legal actions on a partly built network.

    Args:
        design: The routes, the prices and the budget.
        links: The kind of link on each route so far.

    Returns:
        The action mask, with the facts that it follows from.
    """
    ends = design.routes.ends
    carrier_price = design.price[CARRIER]
    component = connected_components(design.routes, links)
    component_count = int(np.count_nonzero(component == np.arange(len(component))))
    joins = component[ends[:, 0]] != component[ends[:, 1]]

    # One carrier link is reserved for each join that is still needed. A link that makes such a
    # join may spend that reserve as well.
    spare_budget = design.budget - design.spent(links) - (component_count - 1) * carrier_price
    price_limit = spare_budget + BUDGET_TOLERANCE + carrier_price * joins
    can_build = (design.price[CARRIER:, None] <= price_limit) & (links == UNBUILT)
    mask = np.append(can_build, component_count == 1)
    return BuildOptions(mask, component, component_count, joins, max(spare_budget, 0.0))
