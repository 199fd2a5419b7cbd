import gymnasium
import numpy as np
import pytest

from gridward.envs import ExpectedCost, GridwardVecEnv


def test_the_phase_and_the_level_stay_hidden():
    """What is shown is a function of what was seen, and is right on average."""
    envs = gymnasium.make_vec("gridward/Hardening-Ranked-v0", 20_000, wear_speed=4)
    observations, _ = envs.reset(seed=0)
    factor, episodes = envs.problem.weather.phase_factor, envs.dynamics.episodes
    for month in range(1, 10):
        observations, *_ = envs.step(np.zeros(20_000, dtype=int))
        asset = envs.problem.decode(observations)["asset"]
        assert (asset["forecast"] >= 0).all() == (month >= 4) == (asset["forecast"] >= 0).any()
    histories = np.unique(asset[["known_phase", "forecast", "storms"]], return_inverse=True)[1]
    for same in (histories == group for group in np.argsort(np.bincount(histories))[-6:]):
        assert np.ptp(asset["season"][same]) == 0
        assert factor[episodes["phase"][same]].mean() == pytest.approx(
            asset["season"][same][0], abs=0.03
        )
    assert (episodes["level"] == 1).mean() == pytest.approx(asset["level_2"].mean(), abs=0.01)


def test_storms_do_not_depend_on_the_agent():
    envs, storms = [gymnasium.make("gridward/Hardening-Ranked-v0") for _ in range(2)], []
    for env, action in zip(envs, (1, 5), strict=True):
        env.reset(seed=8)
        while not env.step(action)[2]:
            pass
        storms.append(env.dynamics.history[["storms", "phase"]].tolist())
    assert storms[0] == storms[1]


def test_both_ways_of_paying_expected_costs_agree():
    single = ExpectedCost(gymnasium.make("gridward/Hardening-v0"))
    batch = GridwardVecEnv("hardening", expected_cost=True)
    single.reset(seed=0), batch.seed(0), batch.reset()
    rewards = np.array([(single.step(0)[1], batch.step(np.array([0]))[1][0]) for _ in range(120)])
    np.testing.assert_allclose(*rewards.T, rtol=1e-6, atol=1e-9)
    assert -0.5 < rewards.min() < -0.1  # a failure itself would be up to -5
