import networkx as nx
import numpy as np
import pandapower.networks
import pytest
from scada_support import PAPER, SMALL

import gridward
from gridward.agents.play import play
from gridward.baselines.lookup import make_agent
from gridward.baselines.scada import DESIGNERS
from gridward.baselines.scada.relaxation import solve_relaxation
from gridward.baselines.scada.trunk import loop_gains_mw
from gridward.envs import GridwardEnv
from gridward.grid.cascade.closed_loop import run_cascades
from gridward.grid.cascade.graphs import is_connected
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE
from gridward.grid.solvers.highs import Programme


@pytest.mark.parametrize("budget", [8.7, 10])
def test_the_relaxation_equals_the_papers_flow_formulation(budget):
    design = gridward.make_problem("scada", grid="ieee30", budget=budget).design
    lp, (ends, _, centre) = Programme(), design.routes
    gain = np.outer(design.reliability[1:], design.link_weight)
    built = lp.variables(gain.size, 0, 1, -gain.ravel()).reshape(gain.shape)
    lp.add(lp.rows(1, 0, budget), design.price[1:, None], built)
    lp.add(lp.rows(len(ends), 0, 1), 1, built)
    for sent in np.eye(30)[centre] - np.eye(30):  # Eqs. 4d to 4f
        balance = lp.rows(30, sent, sent)
        for tail, head in (ends.T, ends.T[::-1]):
            flow = lp.variables(len(ends), 0, 1)
            lp.add(balance[[tail, head]], [[1], [-1]], flow)
            lp.add(lp.rows(len(ends), -np.inf, 0, (1, flow)), -1, built)
    relaxed = (gain * solve_relaxation(design)).sum()
    assert relaxed == pytest.approx(-lp.optimise(60).objective, rel=1e-6)
    assert relaxed >= design.linear_score(design.optimum) - 1e-9


def test_the_spanning_trees_keep_their_guarantees():
    best, near = (DESIGNERS[name].design(PAPER) for name in ("cmst-optimal", "cmst-near"))
    assert np.bincount(best).tolist() == [62, 101, 16]  # 117 * 0.3 + 16 * 0.3 = 39.9
    doubt = [(1 - PAPER.design.reliability[links[links > 0]]).sum() for links in (best, near)]
    assert doubt[0] < doubt[1] <= 1.02 * doubt[0]


def test_a_large_grid_is_controlled_through_nearly_parallel_overloads():
    """In one of these cascades the cheapest pivot is about 1e-8, and taking it stalls Eq. 1."""
    env = GridwardEnv("scada", "ranked", grid=pandapower.networks.case1354pegase())
    episode = play(env, make_agent("rule", env.problem), 0)
    assert 0.8 < episode.metrics["served_share"] < 0.95  # 5% of the buses fail outright


def test_every_design_is_legal_and_the_search_beats_the_rule():
    results = gridward.compare("scada", "ranked", episodes=6, search_moves=600, search_cascades=200)
    for agent in results.agents:
        assert agent.illegal_actions == 0
        assert agent.metrics["spent"] <= 45
    assert results["random"].cost > results["betweenness"].cost > results["search"].cost
    assert results["trunk-and-loops"].cost < 0.97 * results["betweenness"].cost


def test_on_small_the_search_improves_on_its_starts_until_it_equals_microwave_everywhere():
    cascades = SMALL.draw_contingencies(np.random.default_rng(1), 200)

    def cost(links):
        outcomes = run_cascades(SMALL.system, SMALL.routes, links, SMALL.control(), cascades)
        return outcomes["lost_mw"].mean()

    costs = {name: cost(designer.design(SMALL)) for name, designer in DESIGNERS.items()}
    assert costs["search"] < 0.95 * min(costs["milp"], costs["betweenness"], costs["cmst-optimal"])
    assert costs["search"] == pytest.approx(cost(np.full(11, MICROWAVE)))
    assert costs["trunk-and-loops"] == pytest.approx(costs["search"])


def test_a_loops_gain_is_the_power_that_it_keeps_in_reach_over_all_single_failures():
    problem = gridward.make_problem("scada", grid="ieee30", budget=10.5)
    routes, power_mw = problem.routes, problem.system.load_mw + problem.system.generation_mw
    links = DESIGNERS["cmst-optimal"].design(problem)

    def in_reach_mw(links):
        total = 0.0
        for failed in range(30):
            graph = nx.empty_graph(30)
            for ends, kind in zip(routes.ends.tolist(), links, strict=True):
                if kind == MICROWAVE or (kind == CARRIER and failed not in ends):
                    graph.add_edge(*ends)
            reached = nx.node_connected_component(graph, routes.centre) - {failed}
            total += power_mw[list(reached)].sum()
        return total

    extended = np.maximum(links, CARRIER * np.eye(len(links), dtype=int))
    expected = np.array([in_reach_mw(each) for each in extended]) - in_reach_mw(links)
    assert expected.any()
    assert loop_gains_mw(routes, links, power_mw) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "setting",
    [{"budget": 35.1}, {"budget": 200}, {"microwave_cost": 5}, {"grid": "ieee57"}],
)
def test_the_best_rule_designs_a_connected_network_within_any_budget(setting):
    problem = gridward.make_problem("scada", **setting)
    links = make_agent("best-rule", problem).links
    assert np.array_equal(links, DESIGNERS["trunk-and-loops"].design(problem))
    assert is_connected(problem.routes, links)
    assert problem.design.is_affordable(links)


def test_the_trunk_takes_half_the_spare_budget_and_begins_at_the_centre():
    links = DESIGNERS["trunk-and-loops"].design(PAPER)
    assert np.bincount(links).tolist() == [54, 117, 8]  # A tree, 8 upgrades and 8 loops.
    trunk = nx.Graph(PAPER.routes.ends[links == MICROWAVE].tolist())
    assert nx.is_connected(trunk)
    assert PAPER.routes.centre in trunk
