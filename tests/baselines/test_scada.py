from dataclasses import replace
from itertools import islice, product

import gymnasium
import networkx as nx
import numpy as np
import pandapower.networks
import pytest

import gridward
from gridward.agents.play import play
from gridward.baselines.lookup import make_agent
from gridward.baselines.scada import DESIGNERS
from gridward.baselines.scada.relaxation import solve_relaxation
from gridward.envs import ExpectedCost, GridwardEnv, ReliabilityReward
from gridward.grid.cascade.design import components
from gridward.grid.solvers.highs import Programme

SMALL, PAPER = gridward.make_problem("scada", "small"), gridward.make_problem("scada")


@pytest.fixture(scope="module")
def connected():
    """Every network on `small` that joins all buses."""
    every = np.array(list(product(range(3), repeat=11)))
    joined = [
        not components(SMALL.routes, np.array(built)).any() for built in product((0, 1), repeat=11)
    ]
    return every[np.array(joined)[(every > 0) @ 2 ** np.arange(11)[::-1]]]


@pytest.mark.parametrize("weight", ["betweenness-power", "betweenness", "degree", "power"])
@pytest.mark.parametrize(
    "setting",
    [{}, {"budget": 1.5}, {"budget": 4.3}, {"microwave_cost": 0.4, "carrier_reliability": 0.6}],
)
def test_milp_equals_brute_force_on_equation_8(connected, weight, setting):
    design = gridward.make_problem("scada", "small", node_weight=weight, **setting).design
    owners, uses = design.paths

    def objective(links):
        doubt = (1 - design.reliability[links]) @ uses.T
        return (1 - (1 - 1 / np.e) * doubt) @ design.bus_weight[owners]

    affordable = connected[design.price[connected].sum(axis=1) <= design.budget + 1e-9]
    assert objective(design.optimum) == pytest.approx(objective(affordable).max(), abs=1e-10)
    assert (affordable == design.optimum).all(axis=1).any()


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


def test_paths_are_the_shortest_simple_ones():
    graph, (owners, uses) = nx.Graph(PAPER.routes.ends.tolist()), PAPER.design.paths
    for bus in range(0, 118, 9):
        shortest = islice(nx.shortest_simple_paths(graph, PAPER.routes.centre, bus), 5)
        assert sorted(uses.sum(axis=1)[owners == bus]) == [len(path) - 1 for path in shortest]


def test_the_reliability_of_a_star_has_a_closed_form():
    design = replace(SMALL.design, node_weight="degree")
    star = (SMALL.routes.ends == SMALL.routes.centre).any(axis=1) * 1  # bus 2 neighbours all
    assert design.network_reliability(star) == pytest.approx((5 + 17 * 0.99) / 22)


def test_masks_allow_exactly_the_links_of_some_affordable_connected_network(connected):
    env = gymnasium.make("gridward/Scada-Small-v0", cascades=1)
    affordable = connected[SMALL.design.price[connected].sum(axis=1) <= 2.4 + 1e-9]
    env.action_space.seed(0)
    for seed in range(15):
        info, links = env.reset(seed=seed)[1], env.dynamics.links[0]
        while "cost" not in info:
            ahead = affordable[(affordable[:, links > 0] == links[links > 0]).all(axis=1)]
            legal = [(ahead == kind).any(axis=0) & (links == 0) for kind in (1, 2)]
            assert info["action_mask"].tolist() == [
                *np.ravel(legal),
                (ahead == links).all(axis=1).any(),
            ]
            *_, info = env.step(env.action_space.sample(mask=info["action_mask"]))
        assert (affordable == links).all(axis=1).any()


def test_the_spanning_trees_keep_their_guarantees():
    best, near = (DESIGNERS[name][2](PAPER) for name in ("cmst-optimal", "cmst-near"))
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


@pytest.mark.parametrize("wrapper", [ExpectedCost, ReliabilityReward])
def test_wrapped_returns_are_the_cost_and_the_reliability(wrapper):
    env, total = wrapper(gymnasium.make("gridward/Scada-Small-v0")), 0.0
    info = env.reset(seed=0)[1]
    while "cost" not in info:
        _, reward, *_, info = env.step(info["action_mask"].argmax())
        total += reward
    at_first = SMALL.design.bus_weight[SMALL.routes.centre]
    shaped = {ExpectedCost: -info["cost"] / SMALL.cost_scale}
    assert total == pytest.approx(shaped.get(wrapper, info["reliability"] - at_first))


def test_the_reliability_reward_is_refused_on_another_task():
    with pytest.raises(gridward.GridwardError, match="scada"):
        ReliabilityReward(gymnasium.make("gridward/Cascade-Small-v0"))


def test_reproduce_serves_more_with_a_larger_budget():
    _, budgets, methods = gridward.reproduce("scada", quick=True).tables
    assert budgets.rows[0][1] > budgets.rows[-1][1]
    assert min(methods.rows, key=lambda row: row[1])[0] == "random"
