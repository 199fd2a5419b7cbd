import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from restoration_support import opening

import gridward
from gridward import make_problem
from gridward.grid import load_grid


def brute_force(problem):
    """Every set of starts and every commitment in every hour, with equal states merged."""
    states = [opening(problem)]
    for _ in range(problem.horizon):
        best = {}
        for state in states:
            switchable = np.flatnonzero(state.operator.may_switch(state.units, state.down()))
            options = [state]
            for action in (*range(problem.jobs), *(problem.jobs + 2 + switchable)):
                options += [
                    after(each, action)
                    for each in options
                    if action > problem.jobs or each.startable[action]
                ]
            for each in (after(option, problem.jobs + 1) for option in options):
                key = (
                    each.start_h.tobytes(),
                    each.units.on.tobytes(),
                    each.units.hours.clip(0, 8).tobytes(),
                    each.units.output_mw.tobytes(),
                )
                best[key] = min(best.get(key, each), each, key=lambda episode: episode.cost)
        states = best.values()
    return min(state.cost for state in states if state.done)


def after(episode, action):
    twin = copy.copy(episode)
    twin.start_h = episode.start_h.copy()
    twin.act(action)
    return twin


def test_milp_benders_and_brute_force_agree_on_small():
    results = gridward.compare(
        "restoration", "small", agents="milp,benders,reference,rule", episodes=1
    )
    best = brute_force(make_problem("restoration", "small"))
    for name in ("milp", "benders"):
        metrics = results[name].metrics
        assert [results[name].cost, metrics["objective"], metrics["proven_bound"]] == pytest.approx(
            [best] * 3, abs=0.01
        )
        assert results[name].illegal_actions == 0
    assert best < results["reference"].cost < results["rule"].cost


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([0.5, 0.7, 0.9]))
def test_a_plans_objective_is_its_cost_unless_ramping_ahead_would_pay(seed, load_level):
    grid = load_grid("thesis6")
    quick = replace(grid, generators=replace(grid.generators, ramp_mw=grid.generators.capacity_mw))
    random = {
        "damage": "random",
        "damage_counts": (1, 2, 1),
        "repair_hours": (1, 3),
        "horizon": 9,
        "load_level": load_level,
    }
    free, limited = (
        gridward.compare(
            "restoration", "small", agents="milp,rule", episodes=1, seed=seed, grid=each, **random
        )
        for each in (quick, grid)
    )
    assert free["milp"].cost == pytest.approx(free["milp"].metrics["objective"], abs=0.05)
    for results in (free, limited):
        assert (
            results["milp"].metrics["proven_bound"]
            <= min(agent.cost for agent in results.agents) + 0.05
        )


def test_on_ranked_the_reference_beats_the_rule():
    results = gridward.compare("restoration", "ranked", agents="rule,reference", episodes=12)
    assert results["rule"].gap_ci95[0] > 0
    assert results["rule"].illegal_actions == results["reference"].illegal_actions == 0


def test_a_solver_without_time_or_a_feasible_plan_says_so():
    hurried = gridward.compare("restoration", agents="milp", episodes=1, solver_seconds=1e-3)[
        "milp"
    ]
    assert (hurried.metrics["hit_time_limit"], hurried.metrics["remaining_gap"]) == (1, 1)
    failure = gridward.compare(
        "restoration", "small", agents="milp", episodes=1, horizon=2
    ).failures[0]
    assert "cannot repair everything within 2 hours" in failure["error"]
