import copy
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridward
from gridward import GridwardError, make_problem
from gridward.envs.common.operation import HOURLY_COST, Operator
from gridward.envs.restoration.dynamics import Restoration
from gridward.envs.restoration.problem import THESIS_DAMAGE
from gridward.envs.restoration.scenario import draw_scenario
from gridward.grid import dispatch, load_grid
from gridward.studies.papers.restoration import PUBLISHED_STARTS, TABLE_3_9, play_published


def opening(problem):
    return Restoration(problem, Operator(problem), draw_scenario(problem, np.random.default_rng(0)))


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


@pytest.mark.parametrize(
    ("crews", "lost_load_cost"), [(125, 16.01e6), (75, 16.73e6), (50, 25.10e6)]
)
def test_the_published_schedules_cost_what_was_independently_computed(crews, lost_load_cost):
    metrics = play_published(crews)
    assert metrics["lost_load_cost"] == pytest.approx(lost_load_cost, rel=0.002)
    assert metrics["total_cost"] == pytest.approx(1000 * TABLE_3_9[crews][0], rel=0.03)


@pytest.mark.parametrize("crews", PUBLISHED_STARTS)
def test_wages_follow_the_shifts_and_two_published_schedules_overdraw_their_pool(crews):
    busy, wages = np.zeros(120), 0
    for (name, hours), first in zip(THESIS_DAMAGE, PUBLISHED_STARTS[crews], strict=False):
        size, extra = (12, 0) if name.startswith("bus") else (18, 5)
        for hour in range(first - 1, first - 1 + hours):
            busy[hour] += size
            wages += size * (60 + extra + 10 * (hour % 24 // 8))
    assert (busy.max() > crews) == (crews in (50, 75))
    assert (play_published(crews)["crew_cost"] == wages) == (crews > 75)


def test_reproduce_solves_the_thesiss_case_within_1_percent_of_its_bound():
    row = next(
        row
        for row in gridward.reproduce("restoration", quick=True).tables[1].rows
        if row[1] == "milp"
    )
    assert abs(row[-2]) < 0.03
    assert 0 < row[-1] < 0.01


@given(st.integers(0, 10**6), st.sampled_from(["thesis118", "thesis6", "ieee30"]))
def test_the_compiled_dispatch_agrees_with_highs(seed, name):
    grid, random = load_grid(name), np.random.default_rng(seed)
    dispatcher = dispatch.Dispatcher(
        grid, 0.9 * grid.buses.load_mw, random.choice([110.0, 3706, 6979], len(grid.buses))
    )
    on, dark = random.random(len(grid.generators)) < 0.7, random.random(len(grid.buses)) < 0.1
    given = (
        random.random(len(grid.branches)) < 0.15,
        dark,
        grid.generators.min_mw * on,
        grid.generators.capacity_mw * on,
    )
    ours, (out, _, floor_mw, ceiling_mw) = dispatcher.solve(*given), given
    [free_cost] = dispatcher.costs(out[None], dark[None], ceiling_mw[None])
    assert free_cost == dispatcher.solve(out, dark, 0 * floor_mw, ceiling_mw).cost
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dispatch, "least_cost", lambda *_: [np.nan])
        assert ours.cost == pytest.approx(dispatcher.solve(*given).cost, abs=0.01)


@pytest.mark.parametrize(("task", "episodes"), [("restoration", 3), ("preparation", 12)])
def test_costs_do_not_depend_on_which_solver_breaks_ties(monkeypatch, task, episodes):
    """All 54 units have one price, and their outputs decide which are committed."""
    ours = gridward.compare(task, "ranked", agents="rule", episodes=episodes)["rule"]
    monkeypatch.setattr(dispatch, "least_cost", lambda *_: [np.nan])
    monkeypatch.setattr(dispatch, "_costs", lambda _, __, out, *___: np.full(len(out), np.nan))
    by_highs = gridward.compare(task, "ranked", agents="rule", episodes=episodes)["rule"]
    assert ours.costs == pytest.approx(by_highs.costs, abs=0.01)


def test_units_keep_their_times_ramps_and_stepped_costs():
    problem = make_problem("restoration", "small", horizon=20)
    operator, books = Operator(problem), np.zeros(1, HOURLY_COST)
    units, history = operator.after_landfall(operator.intact), []
    units = operator.run(
        units, operator.intact, np.zeros(4, HOURLY_COST), np.array([True, True, False])
    )
    for on in ([1, 0, 0], [1, 0, 0], [1, 0, 0], [1, 1, 0], [1, 1, 1], [1, 1, 1], [1, 1, 1]):
        free = operator.may_switch(units, operator.intact)[1]
        before, units = (
            units.output_mw,
            operator.run(units, operator.intact, books, np.array(on, dtype=bool)),
        )
        history.append((free, books["switching_cost"][0]))
        assert np.all(
            (np.abs(units.output_mw - before) * units.on) <= problem.grid.generators.ramp_mw
        )
    assert history == [
        (True, 250),
        (False, 0),
        (True, 0),
        (True, 200),
        (False, 325),
        (False, 0),
        (True, 0),
    ]


def test_running_many_hours_at_once_is_running_them_one_by_one():
    problem = make_problem("restoration", "ranked")
    episode, books = opening(problem), np.zeros((2, 30), HOURLY_COST)
    operator, units = episode.operator, episode.units
    for hour in range(30):
        units = operator.run(units, episode.down(), books[0, hour : hour + 1])
    assert np.array_equal(operator.run(episode.units, episode.down(), books[1]).hours, units.hours)
    assert books[0].tolist() == books[1].tolist()


@pytest.mark.parametrize("preset", ["paper", "ranked"])
def test_an_idle_agent_is_made_to_finish_and_its_books_add_up(preset):
    env, info = gymnasium.make(f"gridward/Restoration{'-Ranked' * (preset == 'ranked')}-v0"), {}
    env.reset(seed=1)
    while "cost" not in info:
        *_, info = env.step(env.problem.jobs)
        assert env.dynamics.episodes[0].free_crews >= 0
    episode = env.dynamics.episodes[0]
    assert episode.repaired.all()
    assert info["illegal_actions"] > 0
    undamaged = episode.hour * 35.09 * 0.8 * env.problem.grid.load_mw
    assert info["cost"] == pytest.approx(info["total_cost"] - undamaged)


def test_a_repairs_true_length_stays_hidden_until_it_ends():
    env, twin = (
        gymnasium.make("gridward/Restoration-Ranked-v0", commitment="agent") for _ in range(2)
    )
    env.reset(seed=0), twin.reset(seed=0)
    lengths = twin.dynamics.episodes[0].scenario.repair_h
    lengths += 5
    for hour in range(lengths[0] - 5):
        ours, theirs = (each.step(0 if hour == 0 else each.problem.jobs) for each in (env, twin))
        assert all(np.array_equal(ours[0][name], theirs[0][name]) for name in ours[0])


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


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"crews": 17}, "at least 18"),
        ({"damage": {"bus 200": 3}}, "no bus 200"),
        ({"damage": {"unit 1": 3}}, "1 to 60 buses and lines"),
        ({"damage": [("1-2", 3), ("2-1", 4)]}, "each component once"),
        ({"horizon": 20}, "shorter than a repair of 24"),
        ({"grid": "ieee6", "damage_counts": (7, 5, 4)}, "counts must be within"),
    ],
)
def test_impossible_restorations_are_refused(parameters, message):
    with pytest.raises(GridwardError, match=message):
        make_problem("restoration", **parameters)


def test_the_saving_shown_for_each_job_is_that_of_mending_it():
    env = gymnasium.make("gridward/Restoration-Ranked-v0")
    shown = env.problem.decode(env.reset(seed=2)[0])["jobs"]["saving_next"]
    episode = env.dynamics.episodes[0]
    costs = [episode.operator.free_cost(episode.down(mended)) for mended in np.eye(21, 20, -1) > 0]
    np.testing.assert_allclose(shown, costs[0] - np.array(costs[1:]), rtol=1e-5, atol=0.01)
    assert shown.any()
