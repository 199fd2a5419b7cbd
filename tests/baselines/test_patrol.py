from functools import partial
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridward
from gridward import GridwardError, make_problem
from gridward.agents import play
from gridward.baselines import make_agent
from gridward.baselines.patrol import agents, check_plan, synthesise, timetable
from gridward.baselines.patrol.agents import actions_for
from gridward.baselines.patrol.checker import flight_violations, is_resilient, is_surveilled
from gridward.envs import GridwardEnv
from gridward.envs.patrol.problem import AT_STATION, AWAY, FAILED
from gridward.envs.patrol.scenario import Scenario


def legal_routes(problem, uav):
    """Every route that the checker accepts, grown a step at a time."""
    routes = [[int(problem.fleet.start[uav])]]
    for _ in range(problem.period - 1):
        grown = (
            [*route, place]
            for route in routes
            for place in (AT_STATION, AWAY, *range(problem.airspace.points))
        )
        routes = [
            r for r in grown if all(v.rule == "repeat" for v in flight_violations(problem, uav, r))
        ]
    return np.array([route for route in routes if not any(flight_violations(problem, uav, route))])


def brute_force(problem):
    """The least cost of any pair of routes that meets the required scores."""
    period, turns = problem.period, 1 + problem.repeat
    table = np.zeros((2, 2**period, 2**period), dtype=np.int8)  # by the steps at which each visits
    steps = [
        [s + 1 + turn * period for s in range(period) if bits >> s & 1 for turn in range(turns)]
        for bits in range(2**period)
    ]
    for a, b in product(range(2**period), repeat=2):
        visits = [(s, 1) for s in steps[a]] + [(s, 2) for s in steps[b]]
        if is_surveilled(visits, turns * period, problem.tc):
            table[:, a, b] = (
                1,
                is_resilient(visits, turns * period, problem.tc, problem.tr, problem.k),
            )
    first, second = (np.unique(legal_routes(problem, uav).clip(AWAY), axis=0) for uav in (0, 1))
    covered = sum(
        int(weight)
        * table[
            :,
            ((first == point) @ 2 ** np.arange(period))[:, None],
            (second == point) @ 2 ** np.arange(period),
        ]
        for point, weight in enumerate(problem.weights)
    )
    meets = (problem.required_weights(problem.weights) <= covered.T).all(axis=2).T
    return 100 * (2 - covered.sum(axis=0)[meets].max() / problem.weights.sum())


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"period": 7, "stations": 2, "uavs": [(1, 45, 60, 15, 3), (6, 50, 75, 12, 6)]},
        {
            "period": 7,
            "repeat": True,
            "required_surveilled": 0.1,
            "required_resilient": 0,
            "uavs": [(1, 40, 100, 15, 3), (6, 40, 90, 12, 6)],
        },
    ],
)
def test_z3s_optimum_equals_brute_force_on_small(parameters):
    results = gridward.compare(
        "patrol", "small", agents="z3,local-search", episodes=1, **parameters
    )
    z3, best = results["z3"], brute_force(make_problem("patrol", "small", **parameters))
    assert z3.cost == pytest.approx(best)
    assert {
        "sat": 1,
        "hit_time_limit": 0,
        "remaining_gap": 0,
        "requirements_met": 1,
    }.items() <= z3.metrics.items()
    assert z3.illegal_actions == 0
    if not parameters:
        assert results["local-search"].cost == pytest.approx(best)


def test_every_legal_route_is_playable():
    problem = make_problem("patrol", "small", period=6)
    env, routes = GridwardEnv("patrol", "small", period=6), legal_routes(problem, 0)
    for route in routes[routes[:, -1] != AWAY]:
        plan, (_, info) = np.array([route, [5] * 6]), env.reset(seed=0)
        for step in range(1, 6):
            *_, info = env.step(actions_for(problem, plan, step, info["action_mask"]))
        assert (env.dynamics.plan[0].tolist(), info["illegal_actions"]) == (plan.tolist(), 0)
    assert len(routes) > 200


def test_an_impossible_requirement_is_unsat_and_the_best_plan_is_still_flown():
    result = gridward.compare("patrol", "small", agents="z3", episodes=1, required_resilient=1)[
        "z3"
    ]
    assert (result.metrics["unsat"], result.metrics["requirements_met"]) == (1, 0)
    assert result.cost < 50


def test_z3_with_no_plan_says_so_and_shows_nothing_of_its_fallback():
    result = gridward.compare("patrol", "small", agents="z3", episodes=1, solver_seconds=1e-6)["z3"]
    assert (result.no_plan, result.cost, result.costs) == (1, None, [None])
    assert result.illegal_actions == 0
    del result.metrics["answer_seconds"]
    assert result.metrics == {"no_plan": 1, "sat": 0, "unsat": 0, "timeout": 1, "hit_time_limit": 1}


def test_z3_with_an_unproven_plan_reports_its_whole_cost_as_the_remaining_gap(monkeypatch):
    monkeypatch.setattr(agents, "synthesise", partial(synthesise, improve=False))
    result = gridward.compare("patrol", "small", agents="z3", episodes=1)["z3"]
    assert (result.no_plan, result.metrics["hit_time_limit"]) == (0, 1)
    assert result.metrics["remaining_gap"] == pytest.approx(result.cost)


def test_z3_plans_anew_for_each_days_loads():
    env = GridwardEnv("patrol", "small", load_spread=1.0, period=6)
    agent = make_agent("z3", env.problem)
    for seed in range(4):
        assert play(env, agent, seed).cost == play(env, make_agent("z3", env.problem), seed).cost


def test_z3_refuses_a_model_that_is_too_large():
    with pytest.raises(GridwardError, match="limit is 250,000"):
        synthesise(make_problem("patrol", "ieee118"))


def test_local_search_on_paper():
    env = GridwardEnv("patrol")
    episode = play(env, make_agent("local-search", env.problem), 0)
    verdict = check_plan(env.problem, env.dynamics.plan[0])
    assert not verdict.violations
    assert verdict.surveilled_share == episode.metrics["surveilled_share"] >= 0.95
    assert verdict.resilient_share == episode.metrics["resilient_share"] >= 0.9


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.booleans(), st.integers(1, 2))
def test_local_search_flies_exactly_its_plan_through_failures(seed, repeat, stations):
    uavs = [(1, 100, 200, 15, 3), (7, 90, 160, 12, 6), (12, 60, 150, 9.5, 0)]
    env = GridwardEnv(
        "patrol",
        grid="ieee14",
        segments=24,
        uavs=uavs,
        period=20,
        tc=9,
        tr=12,
        k=1,
        failure_chance=0.03,
        repeat=repeat,
        stations=stations,
    )
    agent = make_agent("local-search", env.problem)
    assert play(env, agent, seed, agent_seed=seed).illegal_actions == 0
    flown = env.dynamics.plan[0]
    differs = flown.clip(AWAY) != agent._plan.clip(AWAY)
    # The agent never observes a failure in the last step.
    differs[flown[:, -1] == FAILED, -1] = False
    assert not differs.any()


LOOPS = {"repeat": True, "period": 16, "tc": 8, "tr": 12, "uavs": 2 * [(1, 900, 1200, 15, 3)]}


@pytest.mark.parametrize("changes", [{}, LOOPS])
def test_the_timetable_ignores_the_day_and_costs_what_it_expects(changes):
    env = GridwardEnv("patrol", "small", failure_chance=0.1, load_spread=0.3, **changes)
    agent, costs = make_agent("timetable", env.problem), set()
    for seed in range(20):
        episode = play(env, agent, seed)
        day = env.dynamics.state.uavs["failure_step"][0], env.dynamics.state.points["weight"][0]
        expected = timetable.cost_on(env.problem, agent.plan, Scenario(*day[::-1]))
        assert (episode.cost, episode.illegal_actions) == (pytest.approx(expected), 0)
        costs.add(episode.cost)
    assert len(costs) > 3
    with pytest.raises(GridwardError, match="all episodes are alike"):
        make_agent("timetable", make_problem("patrol", "small"))


def test_on_ranked_the_reference_beats_the_rule_and_cannot_cover_everything():
    results = gridward.compare("patrol", "ranked", agents="random,rule,reference", episodes=2)
    assert results["random"].cost > results["rule"].cost > 1.05 * results["reference"].cost > 0


def test_windows_end_where_the_paper_ends_them():
    assert is_surveilled([(25, 1), (50, 1), (67, 1)], 91, 25)
    for steps in ((26, 50, 67), (25, 51, 67), (25, 50, 66)):
        assert not is_surveilled([(step, 1) for step in steps], 91, 25)


@pytest.mark.parametrize(
    ("route", "rule"),
    [
        ([1, 1, 1, 1, 1, 1, 1, 1], "start"),
        ([0, 5, 5, 5, 5, 5, 5, 5], "segment"),
        ([0, 1, 0, 1, 0, 1, 0, 1], "reserve"),
        ([0, AWAY, 0, 0, 0, 0, 0, 0], "trip"),
        ([0, AWAY, AWAY, AWAY, AWAY, AT_STATION, AT_STATION, AT_STATION], "trip"),
        ([0, FAILED, 0, 0, 0, 0, 0, 0], "failure"),
    ],
)
def test_the_checker_names_the_broken_rule(route, rule):
    problem = make_problem("patrol", "small", required_surveilled=0, required_resilient=0)
    assert not check_plan(problem, [[0] * 8, [5] * 8]).violations
    violations = check_plan(problem, [route, [5] * 8]).violations
    assert {violation.rule for violation in violations} == {rule}
    assert violations[0].message.startswith("UAV 1, step")
