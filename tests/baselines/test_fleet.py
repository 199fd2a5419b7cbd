import pytest
from batches import standard_errors
from hypothesis import given, settings
from hypothesis import strategies as st

import gridward
from gridward import GridwardError, make_problem
from gridward.baselines import make_agent
from gridward.baselines.fleet.asset_model import build_model
from gridward.baselines.fleet.relaxation import relax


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


def test_what_cannot_be_done_is_refused(tmp_path):
    with pytest.raises(GridwardError, match="at most 3 assets"):
        gridward.compare("fleet", agents="exact")
    with pytest.raises(GridwardError, match="no episode to show"):
        gridward.watch("fleet", "small", agent="bound", out=tmp_path / "a.gif")
