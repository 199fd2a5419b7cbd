from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist

import gridward
from gridward import make_problem
from gridward.baselines import make_agent
from gridward.baselines.preparation.agents import Booker
from gridward.baselines.preparation.reduction import reduce_scenarios
from gridward.envs import GridwardEnv
from gridward.envs.common.operation import Operator
from gridward.envs.preparation.recourse import _down, deadlines
from gridward.envs.preparation.scenario import draw_forecast, draw_scenario, repair_hours
from gridward.hazards import Lognormal, line_damage, substation_damage


def play_bookings(env, bookings, storm=None, seed=0):
    class Given(Booker):
        def book(self, forecast):
            return bookings

    agent, (observation, info), done = Given(env.problem), env.reset(seed=seed), False
    agent.reset(0)
    if storm is not None:
        env.dynamics.scenario(0).repair_h[:] = storm
    while not done:
        observation, _, done, _, info = env.step(agent.act(observation, info["action_mask"]))
    return info


def small_bookings():
    """Each hour has crews for the bus, for the line, or for neither."""
    return [np.array(hours) == [[1], [2]] for hours in product(range(3), repeat=4)]


@pytest.mark.parametrize("restoration", ["full", "partial"])
def test_stochastic_and_wait_and_see_equal_brute_force_on_small(restoration):
    env = GridwardEnv("preparation", "small", restoration=restoration)
    agent, forecast = make_agent("stochastic", env.problem), draw_forecast(env.problem, None)
    storms, chances = agent.storms(forecast)

    def mean_cost(bookings):
        return chances @ [play_bookings(env, bookings, storm)["cost"] for storm in storms]

    assert mean_cost(agent.book(forecast)) == pytest.approx(min(map(mean_cost, small_bookings())))
    bound = make_agent("bound", env.problem)
    for seed in range(8):
        best = min(play_bookings(env, bookings, seed=seed)["cost"] for bookings in small_bookings())
        assert gridward.agents.play(env, bound, seed, clairvoyant=True).cost == pytest.approx(best)


def test_a_storm_worked_by_hand():
    env, bookings = (
        GridwardEnv("preparation", "small"),
        np.array([[1, 0, 0, 0], [0, 0, 0, 1]], dtype=bool),
    )
    info = play_bookings(env, bookings, storm=[3, 0, 0])
    assert info["booked_cost"] == 10 * 60 + 15 * 75  # from 14:00, and the shift changes at 16:00
    assert info["hired_cost"] == 5 * 10 * (60 + 70)
    assert info["lost_mwh"] >= 3 * 0.8 * 52


@given(st.integers(0, 10**6))
def test_any_bookings_can_be_entered(seed):
    env, random = (
        GridwardEnv("preparation", "small", horizon=20, crews=None),
        np.random.default_rng(seed),
    )
    bookings = random.random((2, 20)) < random.random()
    assert play_bookings(env, bookings)["illegal_actions"] == 0
    assert np.array_equal(env.dynamics.episodes[0].booked, bookings)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_putting_repairs_off_costs_no_load(seed):
    problem = make_problem("preparation", restoration="partial")
    scenario, operator = draw_scenario(problem, np.random.default_rng(seed)), Operator(problem)
    parts, at_once = scenario.forecast.parts, scenario.repair_h
    back_h = deadlines(problem, operator, parts, at_once)
    assert np.all(back_h >= at_once)
    for hour in range(0, 120, 3):
        late, early = (
            operator.free_cost(_down(operator, parts, each, hour)) for each in (back_h, at_once)
        )
        assert late <= early + 27


@pytest.mark.parametrize("shape", [1, 2.5])
def test_damage_and_repair_times_follow_the_forecast(shape):
    problem = make_problem("preparation", weibull_shape=shape)
    forecast = draw_forecast(problem, None)
    hours = repair_hours(problem, forecast, np.random.default_rng(0).random((50_000, 36)))
    np.testing.assert_allclose((hours > 0).mean(axis=0), forecast.chance, atol=0.01)
    np.testing.assert_allclose(
        (hours > 8).mean(axis=0),
        forecast.chance * stats.weibull_min.sf(8, shape, scale=forecast.scale_h),
        atol=0.01,
    )


def test_the_fragility_models():
    assert substation_damage(90.0, Lognormal(np.log(110), 0.3)) == pytest.approx(
        stats.lognorm.cdf(90, 0.3, scale=110)
    )
    assert line_damage([0, 80, 200], 160).tolist() == [0, 0.25, 1]


@given(st.integers(0, 10**6), st.integers(1, 13))
def test_reduction_equals_dropping_the_best_scenario_each_time(seed, kept):
    scenarios, rows = np.random.default_rng(seed).random((14, 3)), list(range(14))
    distance = cdist(scenarios, scenarios)
    while len(rows) > kept:
        rows.remove(
            min(
                rows,
                key=lambda row: (
                    distance[:, [r for r in rows if r != row]].min(axis=1).sum().round(12)
                ),
            )
        )
    ours, chances = reduce_scenarios(scenarios, kept)
    assert ours.tolist() == rows
    np.testing.assert_allclose(chances, np.bincount(distance[:, rows].argmin(axis=1)) / 14)


def test_on_ranked_the_agents_fall_in_order_and_none_beats_the_bound():
    results = gridward.compare(
        "preparation", "ranked", episodes=6, sampled_scenarios=25, kept_scenarios=25
    )
    for agent in results.agents:
        assert np.all(np.array(agent.costs) >= np.array(results["wait-and-see"].costs) - 1e-6)
        assert agent.metrics["peak_booked_crews"] <= 150
    assert results["random"].cost > results["newsvendor"].cost > results["stochastic"].cost


def test_reproduce_has_three_cases_and_the_value_of_the_solution():
    cases, values = gridward.reproduce("preparation", quick=True).tables
    assert [row[2] for row in cases.rows[::2]] == [15_343_980, 15_065_320, 15_581_870]
    assert cases.rows[3][2] < cases.rows[1][2]  # partial restoration is cheaper
    assert len(values.rows) == 4
