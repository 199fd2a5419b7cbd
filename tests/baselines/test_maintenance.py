from functools import cache

import numpy as np
import pytest
from batches import play_batch, standard_errors
from hypothesis import given
from hypothesis import strategies as st

import gridward
from gridward import make_problem
from gridward.baselines import make_agent
from gridward.envs.maintenance.problem import STATES


def test_the_independently_computed_costs():
    problem = make_problem("maintenance")
    best = make_agent("backward-induction", problem).expected_costs
    assert round(best[0]) == 10_190
    assert round(make_agent("run-to-failure", problem).expected_costs[0]) == 10_291
    assert best[1:] - best[0] == pytest.approx([1200, 2500, 7000, 12_000])


@given(st.sampled_from([0.0, 3000.0]), st.sampled_from([7000.0, 70_000.0]), st.integers(20, 52))
def test_backward_induction_equals_the_thesiss_recursion(terminal, corrective, week):
    terminal_cost = (0, terminal, 2 * terminal, 3 * terminal, 4 * terminal)
    p = make_problem(
        "maintenance",
        "small",
        terminal_cost=terminal_cost,
        corrective_cost=corrective,
        first_week=week,
    )
    weekly = np.r_[[0] * 22, np.repeat([0.027, 0.042, 0.1, 0.062, 0.25, 0.01], 4), [0] * 12]

    @cache
    def value(t, j):
        if t == p.weeks:
            return terminal_cost[j]
        h = np.exp(weekly[week - 1 + t] * (0.65 - 1))

        def working(j):
            f, d = p.failure_chance[j], p.wear_chance[j]
            aged = f * value(t + 1, 3) + (1 - f) * (
                d * value(t + 1, j + 1) + (1 - d) * value(t + 1, j)
            )
            return h * aged + (1 - h) * value(t + 1, 4)

        leave = (
            working(j)
            if j < 3
            else p.downtime_cost[t] + h * value(t + 1, j) + (1 - h) * value(t + 1, 4)
        )
        return min(leave, (1200, 1200, 2500, corrective, 12_000)[j] + working(0))

    assert make_agent("reference", p).expected_costs == pytest.approx(
        [value(0, j) for j in range(5)]
    )


@pytest.mark.parametrize(
    ("preset", "parameters"),
    [
        ("paper", {}),
        ("ranked", {"terminal_cost": (0, 900, 3000, 5000, 9000)}),
        ("ranked", {"component": "unit 3", "initial_state": 3, "first_week": 30}),
    ],
)
@pytest.mark.parametrize(
    "name", ["run-to-failure", "periodic", "backward-induction", "control-limit"]
)
def test_playing_a_table_costs_what_was_computed(name, preset, parameters):
    problem = make_problem("maintenance", preset, **parameters)
    agent = make_agent(name, problem)

    def choose(problem, seen, masks):
        state = np.argmax([seen["asset"][state] for state in STATES], axis=0)
        return agent.actions[-seen["asset"]["weeks_left"].astype(int), state]

    costs, _ = play_batch("maintenance", preset, choose, 40_000, **parameters)
    assert standard_errors(costs, agent.report()["expected_cost"]) < 3.5


def test_the_agent_plays_its_table_and_the_metrics_add_up():
    result = gridward.compare(
        "maintenance",
        "ranked",
        agents="reference",
        episodes=600,
        terminal_cost=(0, 0, 0, 7000, 12_000),
        preventive_cost=(1200,) * 3,
    )["reference"]
    metrics = result.metrics
    assert standard_errors(result.costs, metrics["expected_cost"]) < 3.5
    parts = (
        1200 * metrics["preventive_actions"]
        + 7000 * metrics["failures"]
        + 12_000 * metrics["storm_damages"]
    )
    assert result.cost == pytest.approx(parts)


def test_ranked_leaves_something_to_learn():
    problem = make_problem("maintenance", "ranked")
    rule, periodic, best = (
        make_agent(n, problem).expected_costs[0] for n in ("rule", "periodic", "reference")
    )
    assert rule > periodic > 1.05 * best


def test_only_a_terminal_value_makes_late_maintenance_pay():
    plain, valued = (
        make_agent(
            "reference", make_problem("maintenance", terminal_cost=(0, c, 2 * c, 7000, 12_000))
        )
        for c in (0, 2400)
    )
    assert not plain.actions[-4:, :3].any()
    assert valued.actions[-4:, 1:3].all()


@pytest.mark.parametrize(
    ("preset", "parameters", "gap"),
    [
        ("paper", {}, 0.002),
        ("small", {}, 0.006),
        ("ranked", {}, 0.003),
        ("ranked", {"corrective_cost": 20_000}, 0.002),
        ("ranked", {"corrective_cost": 4000}, 0.004),
        ("ranked", {"terminal_cost": (0, 2400, 5000, 7000, 12_000)}, 0.008),
        ("ranked", {"failure_chance": (0, 0, 0), "wear_chance": (0, 0, 0)}, 1e-9),
        ("ranked", {"grid": "ieee14", "component": "12-13"}, 0),  # Its downtime is free.
    ],
)
def test_the_best_rule_is_near_the_optimum(preset, parameters, gap):
    problem = make_problem("maintenance", preset, **parameters)
    optimum, best_rule, rule, periodic = (
        make_agent(name, problem).expected_costs[0]
        for name in ("reference", "best-rule", "rule", "periodic")
    )
    assert optimum <= best_rule <= min((1 + gap) * optimum, rule, periodic)


def test_periodic_maintains_what_is_worn_every_13_weeks():
    actions = make_agent("periodic", make_problem("maintenance")).actions
    assert np.argwhere(actions == 1).tolist() == [[w, s] for w in (13, 26, 39) for s in (1, 2)]
