from dataclasses import replace
from itertools import islice

import networkx as nx
import numpy as np
import pytest
from scada_support import PAPER, SMALL, connected_networks

import gridward


@pytest.mark.parametrize("weight", ["betweenness-power", "betweenness", "degree", "power"])
@pytest.mark.parametrize(
    "setting",
    [{}, {"budget": 1.5}, {"budget": 4.3}, {"microwave_cost": 0.4, "carrier_reliability": 0.6}],
)
def test_milp_equals_brute_force_on_equation_8(weight, setting):
    connected = connected_networks()
    design = gridward.make_problem("scada", "small", node_weight=weight, **setting).design
    owners, uses = design.paths

    def objective(links):
        doubt = (1 - design.reliability[links]) @ uses.T
        return (1 - (1 - 1 / np.e) * doubt) @ design.bus_weight[owners]

    affordable = connected[design.price[connected].sum(axis=1) <= design.budget + 1e-9]
    assert objective(design.optimum) == pytest.approx(objective(affordable).max(), abs=1e-10)
    assert (affordable == design.optimum).all(axis=1).any()


def test_paths_are_the_shortest_simple_ones():
    graph, (owners, uses) = nx.Graph(PAPER.routes.ends.tolist()), PAPER.design.paths
    for bus in range(0, 118, 9):
        shortest = islice(nx.shortest_simple_paths(graph, PAPER.routes.centre, bus), 5)
        assert sorted(uses.sum(axis=1)[owners == bus]) == [len(path) - 1 for path in shortest]


def test_the_reliability_of_a_star_has_a_closed_form():
    design = replace(SMALL.design, node_weight="degree")
    star = (SMALL.routes.ends == SMALL.routes.centre).any(axis=1) * 1  # bus 2 neighbours all
    assert design.network_reliability(star) == pytest.approx((5 + 17 * 0.99) / 22)
