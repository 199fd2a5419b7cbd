from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from preparation_support import play_bookings
from scipy.spatial.distance import cdist

import gridward
from gridward.baselines import make_agent
from gridward.baselines.preparation.reduction import reduce_scenarios
from gridward.envs import GridwardEnv
from gridward.envs.preparation.scenario import draw_forecast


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
