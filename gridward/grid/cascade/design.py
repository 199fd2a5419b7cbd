"""How Farhadi et al. score a SCADA network (Eqs. 4a and 8), and the best one by that score."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra, yen

from gridward.compiled import jit, kernel, nonnegative
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE, Routes
from gridward.grid.network import Grid
from gridward.grid.solvers.laplacian import label_islands

NodeWeight = Literal["betweenness-power", "betweenness", "degree", "power"]
PENNY = 1e-9  # budgets are decimal fractions


def routes_of(grid: Grid, centre: int) -> Routes:
    pairs = np.sort(np.column_stack([grid.branches.from_bus, grid.branches.to_bus]), axis=1)
    ends, of_branch = np.unique(pairs, axis=0, return_inverse=True)
    return Routes(ends, of_branch.ravel(), centre)


def components(routes: Routes, links: np.ndarray) -> np.ndarray:
    """For each bus, the lowest bus that the built links join it to."""
    part = np.empty(routes.ends.max() + 1, dtype=np.int64)
    label_islands(routes.ends, links == 0, part)
    return part


def spanning_tree(routes: Routes, order: np.ndarray) -> np.ndarray:
    """Kruskal's method: carrier on each link in this order, unless it would close a loop."""
    links = np.zeros(len(routes.ends), dtype=np.int64)
    for link in order:
        a, b = components(routes, links)[routes.ends[link]]
        links[link] = CARRIER * (a != b)
    return links


@dataclass(frozen=True)
class Design:
    """A network is an array with the kind of each link. `price` and `reliability` go by kind."""

    routes: Routes
    power_mw: np.ndarray
    price: np.ndarray
    reliability: np.ndarray
    budget: float
    node_weight: NodeWeight
    most_paths: int
    most_hops: int

    @cached_property
    def betweenness(self) -> np.ndarray:
        ends, buses = self.routes.ends, len(self.power_mw)
        graph = sparse.csr_array(
            (np.ones(ends.size), (ends.ravel(), ends[:, ::-1].ravel())), (buses, buses)
        )
        return (_brandes(graph.indptr, graph.indices) / max((buses - 1) * (buses - 2), 1)).round(12)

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
    def paths(self) -> tuple[np.ndarray, sparse.csr_array]:
        """Each bus's shortest paths from the centre: the bus of each, and paths by links."""
        ends, centre, buses = self.routes.ends, self.routes.centre, len(self.power_mw)
        length = 1 + 1e-4 * np.sqrt((np.arange(1, len(ends) + 1) * 0.618034) % 1)  # breaks ties
        graph = sparse.csr_array((length, tuple(ends.T.astype(np.int32))), shape=(buses, buses))
        graph = graph + graph.T
        link_of = {frozenset(pair): link for link, pair in enumerate(ends.tolist())}
        owners, columns, starts = [], [], [0]
        from_centre = dijkstra(graph, indices=centre)
        for bus in np.flatnonzero(np.arange(buses) != centre).tolist():
            through = from_centre + dijkstra(graph, indices=bus)
            for route in _shortest_routes(
                graph, centre, bus, through, self.most_paths, self.most_hops
            ):
                path = [link_of[frozenset(pair)] for pair in pairwise(route)]
                if len(path) <= self.most_hops:
                    owners.append(bus)
                    columns += path
                    starts.append(len(columns))
        uses = sparse.csr_array((np.ones(len(columns)), columns, starts), (len(owners), len(ends)))
        return np.array(owners), uses

    @cached_property
    def link_weight(self) -> np.ndarray:
        """Up to constants, Eq. 8 is the sum of each link's reliability times this."""
        owners, uses = self.paths
        return (self.bus_weight[owners] @ uses).round(12)

    def network_reliability(self, links: np.ndarray) -> float:
        """Eq. 4a over `paths`, from 0 to 1. The centre always reaches itself."""
        owners, uses = self.paths
        cut_off = np.ones(len(self.power_mw))
        cut_off[self.routes.centre] = 0.0
        _fail_together(owners, uses.indptr, uses.indices, self.reliability[links], cut_off)
        return float(self.bus_weight @ (1 - cut_off))

    def linear_score(self, links: np.ndarray) -> float:
        return float(self.link_weight @ self.reliability[links])

    def spent(self, links: np.ndarray) -> float:
        return round(float(self.price[links].sum()), 9)

    def upgrades(self, links: np.ndarray) -> int:
        """How many carrier links the rest of the budget can turn into microwave."""
        left = self.budget - self.spent(links) + PENNY
        return int(
            min(left / (self.price[MICROWAVE] - self.price[CARRIER]), (links == CARRIER).sum())
        )

    @cached_property
    def optimum(self) -> np.ndarray:
        """The exact solution of Eq. 7.

        All links of a kind cost the same, so swapping a link for a heavier one never hurts. Some
        optimum thus holds the heaviest spanning tree, then the heaviest of the other links, with
        microwave on the heaviest of all. Only the number of those other links is left to try.
        """
        order = np.argsort(-self.link_weight, kind="stable")
        built, options = spanning_tree(self.routes, order), []
        while self.spent(built) <= self.budget + PENNY:
            options.append(built.copy())
            options[-1][order[built[order] > 0][: self.upgrades(built)]] = MICROWAVE
            if built.all():
                break
            built[order[built[order].argmin()]] = CARRIER
        return max(options, key=lambda links: round(self.linear_score(links), 12))


def _shortest_routes(
    graph: sparse.csr_array, start: int, end: int, through: np.ndarray, count: int, most_hops: int
) -> list[list[int]]:
    """Yen's shortest paths, as buses from `end`. `through` is the shortest by way of each bus.

    A path within some length meets only buses within that, so a narrow corridor is searched first.
    """
    limit, routes = through[end], list[list[int]]()
    while limit < most_hops + 1:
        limit += 2.5
        kept = np.flatnonzero(through <= limit)
        ends = (int(k) for k in kept.searchsorted([start, end]))
        lengths, trees = yen(graph[kept][:, kept], *ends, count, return_predecessors=True)
        routes = []
        for before in trees:
            routes.append([end])
            while routes[-1][-1] != start:
                routes[-1].append(int(kept[before[kept.searchsorted(routes[-1][-1])]]))
        if len(kept) == len(through) or (len(routes) == count and lengths[-1] <= limit):
            break
    return routes


@kernel
def _fail_together(
    owners: np.ndarray, first: np.ndarray, links: np.ndarray, works: np.ndarray, chance: np.ndarray
) -> None:
    """Multiply each bus's `chance` by that of each of its paths failing."""
    for path, bus in enumerate(owners):
        whole = 1.0
        for k in range(first[path], first[path + 1]):
            whole *= works[nonnegative(links[nonnegative(k)])]
            if whole == 0:
                break
        chance[bus] *= 1 - whole


@jit()
def _brandes(first: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """For each bus, its share of the shortest paths between others, summed over ordered pairs."""
    buses = len(first) - 1
    total, order = np.zeros(buses), np.empty(buses, np.int64)
    for source in range(buses):
        hops, ways, owed = np.full(buses, -1), np.zeros(buses), np.zeros(buses)
        hops[source], ways[source], order[0], reached, done = 0, 1.0, source, 1, 0
        while done < reached:
            bus, done = order[done], done + 1
            for near in neighbours[first[bus] : first[bus + 1]]:
                if hops[near] < 0:
                    hops[near], order[reached], reached = hops[bus] + 1, near, reached + 1
                ways[near] += ways[bus] * (hops[near] == hops[bus] + 1)
        for bus in order[reached - 1 : 0 : -1]:
            for near in neighbours[first[bus] : first[bus + 1]]:
                owed[near] += (
                    (hops[near] == hops[bus] - 1) * ways[near] / ways[bus] * (1 + owed[bus])
                )
            total[bus] += owed[bus]
    return total
