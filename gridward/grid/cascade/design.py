"""How Farhadi et al. score a SCADA network (Eqs. 4a and 8), and the best network by Eq. 8."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from gridward.compiled import kernel, nonnegative
from gridward.grid.cascade.graphs import (
    Paths,
    betweenness_centrality,
    shortest_paths_from_centre,
    spanning_tree,
)
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE, UNBUILT, Routes

NodeWeight = Literal["betweenness-power", "betweenness", "degree", "power"]
BUDGET_TOLERANCE = 1e-9  # Prices are decimal fractions, so their sums are slightly inexact.


@dataclass(frozen=True)
class LinkPlacement:
    """The paper's link placement problem: a reliable, connected network within a budget.

    Its methods take a network as `links`, which holds the kind of link on each route.

    Attributes:
        routes: Where links can be built.
        power_mw: The absolute net injection of each bus.
        price: The cost of a link, indexed by its kind.
        reliability: The probability that a link works, indexed by its kind.
        budget: The most that all links may cost together.
        node_weight: The measure of a bus's importance.
        max_paths: The paper's N, the most paths that count for each bus.
        max_hops: The paper's L, the most links in such a path.
    """

    routes: Routes
    power_mw: np.ndarray
    price: np.ndarray
    reliability: np.ndarray
    budget: float
    node_weight: NodeWeight
    max_paths: int
    max_hops: int

    @cached_property
    def betweenness(self) -> np.ndarray:
        """The betweenness centrality of each bus, from 0 to 1."""
        return betweenness_centrality(self.routes)

    @cached_property
    def bus_weight(self) -> np.ndarray:
        """The paper's gamma, scaled to sum to 1. Where it would be all zero, buses are equal."""
        weight = {
            "betweenness-power": self.betweenness * self.power_mw,
            "betweenness": self.betweenness,
            "degree": np.bincount(self.routes.ends.ravel()),
            "power": self.power_mw,
        }[self.node_weight]
        return weight / weight.sum() if weight.any() else np.full(len(weight), 1 / len(weight))

    @cached_property
    def paths(self) -> Paths:
        """The shortest paths from the centre that count for each bus."""
        return shortest_paths_from_centre(self.routes, self.max_paths, self.max_hops)

    @cached_property
    def link_weight(self) -> np.ndarray:
        """Each link's coefficient in Eq. 8: the bus weights, summed over the paths that use it.

        Up to constants, Eq. 8 is the sum of each link's reliability times this.
        """
        return (self.bus_weight[self.paths.bus] @ self.paths.incidence).round(12)

    def network_reliability(self, links: np.ndarray) -> float:
        """Eq. 4a, from 0 to 1: the weighted mean probability that a bus has a working path.

        It treats a bus's paths as independent. The centre always reaches itself.
        """
        path_bus, incidence = self.paths
        cut_off_probability = np.ones(len(self.power_mw))
        cut_off_probability[self.routes.centre] = 0.0
        _multiply_path_failures(
            path_bus,
            incidence.indptr,
            incidence.indices,
            self.reliability[links],
            cut_off_probability,
        )
        return float(self.bus_weight @ (1 - cut_off_probability))

    def linear_score(self, links: np.ndarray) -> float:
        """Eq. 8 without its constants. Higher is better."""
        return float(self.link_weight @ self.reliability[links])

    def spent(self, links: np.ndarray) -> float:
        """The total price of a network."""
        return round(float(self.price[links].sum()), 9)

    def is_affordable(self, links: np.ndarray) -> bool:
        """Whether a network is within the budget."""
        return self.spent(links) <= self.budget + BUDGET_TOLERANCE

    def affordable_upgrades(self, links: np.ndarray) -> int:
        """How many carrier links the rest of the budget can turn into microwave."""
        budget_left = self.budget - self.spent(links) + BUDGET_TOLERANCE
        upgrade_price = self.price[MICROWAVE] - self.price[CARRIER]
        return int(min(budget_left / upgrade_price, (links == CARRIER).sum()))

    @cached_property
    def optimum(self) -> np.ndarray:
        """The exact solution of Eq. 7, which maximises `linear_score`.

        All links of a kind cost the same, so swapping a link for a heavier one never hurts. Some
        optimum thus holds the heaviest spanning tree, then the heaviest of the other links, with
        microwave on the heaviest of all. Only the number of those other links is left to try.
        """
        heaviest_first = np.argsort(-self.link_weight, kind="stable")
        carrier_only = spanning_tree(self.routes, heaviest_first)
        candidates = []
        while self.is_affordable(carrier_only):
            is_built = carrier_only[heaviest_first] != UNBUILT
            upgraded = heaviest_first[is_built][: self.affordable_upgrades(carrier_only)]
            candidate = carrier_only.copy()
            candidate[upgraded] = MICROWAVE
            candidates.append(candidate)
            if is_built.all():
                break
            heaviest_unbuilt = heaviest_first[~is_built][0]
            carrier_only[heaviest_unbuilt] = CARRIER
        return max(candidates, key=lambda links: round(self.linear_score(links), 12))


@kernel
def _multiply_path_failures(
    path_bus: np.ndarray,
    path_starts: np.ndarray,
    path_links: np.ndarray,
    link_reliability: np.ndarray,
    cut_off_probability: np.ndarray,
) -> None:
    """Multiply each bus's `cut_off_probability` by the probability that each of its paths fails.

    The links of path p are `path_links[path_starts[p] : path_starts[p + 1]]`.
    """
    for path, bus in enumerate(path_bus):
        path_reliability = 1.0
        for k in range(path_starts[path], path_starts[path + 1]):
            path_reliability *= link_reliability[nonnegative(path_links[nonnegative(k)])]
            if path_reliability == 0:
                break
        cut_off_probability[bus] *= 1 - path_reliability
