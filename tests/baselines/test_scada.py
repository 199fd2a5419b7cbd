import numpy as np
import pandapower.networks
import pytest
from scada_support import PAPER

import gridward
from gridward.agents.play import play
from gridward.baselines.lookup import make_agent
from gridward.baselines.scada import DESIGNERS
from gridward.baselines.scada.relaxation import solve_relaxation
from gridward.envs import GridwardEnv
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
