from pathlib import Path

import gymnasium
import numpy as np
import pytest
from batches import standard_errors
from hypothesis import given, settings
from hypothesis import strategies as st

import gridward
from gridward import GridwardError, make_problem
from gridward.baselines import make_agent
from gridward.baselines.fleet.asset_model import build_model
from gridward.baselines.fleet.bus_risk_ranking import isolation_cost_per_hit
from gridward.baselines.fleet.overlap_shares import (
    shares_under_best_hardening,
    shares_under_random_hardening,
)
from gridward.baselines.fleet.relaxation import relax, relax_by_supergradient
from gridward.baselines.lookup import names_of
from gridward.envs.fleet.problem import HARDEN
from gridward.envs.registry import make_case


def bound(problem):
    return relax(problem, build_model(problem)).bound


@pytest.fixture(scope="module")
def small():
    agents = "rule,reference,exact,bound,best-rule"
    return gridward.compare("fleet", "small", agents=agents, episodes=800)


@pytest.mark.parametrize("name", ["exact", "bound"])
def test_computed_costs_match_played_ones(small, name):
    assert standard_errors(small[name].costs, small[name].metrics["expected_cost"]) < 3.5


def test_on_small_the_reference_is_near_the_optimum_and_the_bound_below_it(small):
    optimum = small["exact"].metrics["expected_cost"]
    assert 0.85 * optimum < small["bound"].metrics["expected_cost"] < optimum
    assert small.difference("reference", "exact")[1][1] < 0.05 * optimum
    assert small.difference("rule", "exact")[1][0] > 0.05 * optimum
    assert small.difference("rule", "reference")[1][0] > 0.03 * optimum
    assert not any(agent.illegal_actions for agent in small.agents)


def test_on_small_the_best_rule_beats_the_rule(small):
    assert small.difference("best-rule", "rule")[1][1] < 0


@pytest.mark.parametrize(
    ("preset", "optimiser"), [("small", "exact"), ("ranked", "voi-index"), ("ieee118", "voi-index")]
)
def test_the_best_optimiser_is_exact_where_that_can_play(preset, optimiser):
    case = make_case("fleet", preset)
    named = names_of(case.task, case.problem)
    assert (named["best-rule"].name, named["best-optimiser"].name) == (
        "bus-risk-ranking",
        optimiser,
    )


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
    assert 0 < relax_by_supergradient(problem, build_model(problem)).bound <= optimum * (1 + 1e-9)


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


def mean_cost_without_luck(name):
    """Play 24 fixed episodes of `ranked`, with renewals charged at their expected cost."""
    env = gymnasium.make("gridward/Fleet-v0")
    agent = make_agent(name, env.problem)
    costs = []
    for seed in range(24):
        observation, info = env.reset(seed=seed)
        luck, done = 0.0, False
        while not done:
            action = agent.act(observation, info["action_mask"])
            observation, _, done, _, info = env.step(action)
            luck += env.dynamics.bad_luck[0]
        costs.append(info["cost"] - luck)
    return np.mean(costs)


def test_the_best_rule_and_the_best_optimiser_beat_the_released_ones():
    rule, index, best_rule, best_optimiser = map(
        mean_cost_without_luck, ("rule", "reference", "best-rule", "best-optimiser")
    )
    assert best_rule < index < 0.95 * rule
    assert best_optimiser < min(0.96 * index, best_rule)


def test_the_supergradient_ascent_does_not_stall_where_crews_are_short():
    problem = make_problem("fleet", years=3)
    model = build_model(problem, 100_000.0)
    assert relax_by_supergradient(problem, model).bound > 1.003 * relax(problem, model).bound


def test_the_rules_price_of_a_cut_off_bus_is_what_the_env_charges():
    feeders = "14-15,15-16"  # Bus 15 has no others, and buses 14 and 16 have.
    problem = make_problem("fleet", assets=feeders)
    charged = problem.overlap_costs(np.ones((1, 2), dtype=bool))[0]
    assert isolation_cost_per_hit(problem) == pytest.approx([0.35 * charged] * 2)
    # Bus 39 generates more than its load, and bus 31 has one branch.
    assert not isolation_cost_per_hit(make_problem("fleet", assets="1-39,9-39,6-31")).any()


def test_once_one_feeder_is_hardened_the_other_has_little_overlap_to_save():
    problem = make_problem("fleet", assets="14-15,15-16", crews=1, hardening_years=1)
    at_random = shares_under_random_hardening(problem)
    spare, chosen = np.sort(shares_under_best_hardening(problem))
    charged = problem.overlap_costs(np.ones((1, 2), dtype=bool))[0]
    assert 0 < spare < 0.3 * at_random.min()
    assert at_random.max() < chosen < charged


def hardenings_by_round(**parameters):
    env = gymnasium.make("gridward/Fleet-v0", years=2, **parameters)
    agent = make_agent("bus-risk-ranking", env.problem)
    observation, info = env.reset(seed=0)
    done = False
    while not done:
        observation, _, done, _, info = env.step(agent.act(observation, info["action_mask"]))
    return env.dynamics.accounts["spent"][0, :2, HARDEN] / env.problem.hardening_cost


def test_the_best_rule_hardens_in_december_only_what_june_cannot():
    assert hardenings_by_round(climate="constant").tolist() == [7, 11]
    assert hardenings_by_round(climate="constant", crews=46, budget=10**6)[0] == 0


@pytest.mark.parametrize(
    "parameters",
    [
        {"budget": 0},
        {"hardening_cost": 0, "inspection_cost": 0},
        {"hurricane_rate": 0, "wear_speed": 0},
        {"grid": Path(__file__).parents[1] / "grid/formats/awkward.m"},
    ],
)
def test_the_newer_agents_play_extreme_problems_legally(parameters):
    results = gridward.compare(
        "fleet", "small", agents="best-rule,voi-index", episodes=2, **parameters
    )
    assert (results.failures, [agent.illegal_actions for agent in results.agents]) == ([], [0, 0])


def test_what_cannot_be_done_is_refused(tmp_path):
    with pytest.raises(GridwardError, match="at most 3 assets"):
        gridward.compare("fleet", agents="exact")
    with pytest.raises(GridwardError, match="no episode to show"):
        gridward.watch("fleet", "small", agent="bound", out=tmp_path / "a.gif")
