import gymnasium
import numpy as np
import pytest
from batches import standard_errors
from hypothesis import given, settings
from hypothesis import strategies as st

import gridward
from gridward import GridwardError, make_problem
from gridward.baselines import make_agent
from gridward.baselines.fleet.relaxation import build_model, relax
from gridward.envs.fleet.scenario import draw_storms


def bound(problem):
    return relax(problem, build_model(problem)).bound


@pytest.fixture(scope="module")
def small():
    return gridward.compare("fleet", "small", agents="rule,reference,exact,bound", episodes=800)


@pytest.mark.parametrize("name", ["exact", "bound"])
def test_computed_costs_match_played_ones(small, name):
    assert standard_errors(small[name].costs, small[name].metrics["expected_cost"]) < 3.5


def test_on_small_the_reference_is_near_the_optimum_and_the_bound_below_it(small):
    optimum = small["exact"].metrics["expected_cost"]
    assert 0.85 * optimum < small["bound"].metrics["expected_cost"] < optimum
    assert small.difference("reference", "exact")[1][1] < 0.05 * optimum
    assert small.difference("rule", "exact")[1][1] > 0
    assert not any(agent.illegal_actions for agent in small.agents)


@settings(max_examples=12)
@given(
    st.sampled_from([0, 5000, 11_000, 30_000]),
    st.integers(1, 2),
    st.sampled_from(["enso", "cycle"]),
    st.integers(1, 2),
)
def test_the_bound_never_exceeds_the_joint_optimum(budget, crews, climate, hardening_years):
    problem = make_problem(
        "fleet",
        "small",
        assets="1-2,4-5",
        budget=budget,
        crews=crews,
        climate=climate,
        hardening_years=hardening_years,
        overlap_hours=0,
    )
    optimum = make_agent("exact", problem).expected_cost
    assert 0 < bound(problem) <= optimum * (1 + 1e-9)


def test_without_limits_the_bound_is_the_joint_optimum():
    problem = make_problem(
        "fleet", "small", assets="1-2,4-5", budget=10**6, crews=4, overlap_hours=0
    )
    assert bound(problem) == pytest.approx(make_agent("exact", problem).expected_cost, rel=1e-7)


def test_on_ranked_the_reference_beats_the_rule_by_over_5_percent():
    results = gridward.compare("fleet", agents="rule,reference", episodes=200)
    assert results["rule"].gap > 0.05
    metrics = results["reference"].metrics
    assert results["reference"].cost == pytest.approx(
        sum(v for k, v in metrics.items() if k.endswith("_cost"))
    )


@given(st.integers(0, 10**6))
def test_no_agent_can_overspend_or_overwork(seed):
    env = gymnasium.make("gridward/Fleet-v0", budget=35_000, crews=5, years=2, wear_speed=3)
    env.reset(seed=seed), env.action_space.seed(seed)
    while not env.step(env.action_space.sample() if seed % 2 else int(env.action_masks().argmax()))[
        2
    ]:
        pass
    spent = env.dynamics.accounts["spent"][0]
    assert spent.reshape(2, -1).sum(axis=1).max() <= 35_000
    assert (spent[:, 0] / 100 + spent[:, 2] / 10_000).max() <= 5


def test_storms_hit_neighbours_together_at_the_stated_rates():
    problem = make_problem("fleet")
    hit = draw_storms(problem, np.random.default_rng(0), 100_000) > problem.strength
    np.testing.assert_allclose(hit.mean(axis=0), problem.damage_chance[:, 0], rtol=0.1)
    here, near, far = map(problem.grid.branch_index, ("5-6", "6-7", "29-38"))
    assert hit[hit[:, here], near].mean() > 0.6 > 0.3 > hit[hit[:, here], far].mean()


def test_overlap_is_the_load_that_only_a_joint_outage_cuts():
    problem = make_problem("fleet")
    both = problem.grid.outage("14-15,15-16")  # bus 15's two feeders
    costs = problem.overlap_costs(np.array([both, problem.grid.outage("14-15")]))
    assert costs == pytest.approx([110 * 24 * 320 * 0.614, 0], rel=1e-3)


def test_what_cannot_be_done_is_refused(tmp_path):
    with pytest.raises(GridwardError, match="at most 3 assets"):
        gridward.compare("fleet", agents="exact")
    with pytest.raises(GridwardError, match="no episode to show"):
        gridward.watch("fleet", "small", agent="bound", out=tmp_path / "a.gif")
    for assets in (0, 47, "1-2,2-1", []):
        with pytest.raises(GridwardError, match="assets"):
            make_problem("fleet", assets=assets)
