"""PPO in groups that share a scenario."""

import numpy as np
import pytest
import toy
from bandit import KNOWN, PULLS, optimal_costs
from hypothesis import given
from hypothesis import strategies as st

import gridward
from gridward import GridwardError
from gridward.envs.dynamics import Dynamics
from gridward.train import train
from gridward.train.group_ppo import advantages, less_group_mean

toy_task = pytest.fixture(toy.registered, name="toy_task")


@given(st.integers(0, 2**32), st.floats(0, 1), st.floats(0, 1))
def test_an_advantage_is_the_weighted_mean_of_those_over_each_number_of_steps(seed, gamma, weight):
    rewards, values = np.random.default_rng(seed).normal(size=(2, 5))
    ahead = np.append(values[1:], 0.0)
    over_steps = np.cumsum(rewards * gamma ** np.arange(5)) + ahead * gamma ** np.arange(1, 6)
    shares = np.append((1 - weight) * weight ** np.arange(4), weight**4)
    estimate = advantages(rewards[:, None], values[:, None], gamma, weight)[0, 0]
    assert estimate == pytest.approx(shares @ over_steps - values[0])


def test_the_baseline_leaves_out_the_episode_itself_other_groups_and_those_that_have_ended():
    advantage = np.array([[1.0, 2.0, 6.0, 10.0, 10.0, 10.0], [4.0, 0.0, 1.0, 0.0, 0.0, 7.0]])
    relative = less_group_mean(advantage, advantage != 0, group=3)
    assert relative.tolist() == [[-3, -1.5, 4.5, 0, 0, 0], [3, 0, -3, 0, 0, 7]]


def test_it_learns_to_explore_a_bandit_as_the_optimal_policy_does(bandit, tmp_path):
    settings = {"validation_episodes": 800, "checkpoints": 1, "batch_size": 128}
    run = train("bandit", "challenge", steps=20_000, settings=settings, out=tmp_path)
    assert run.algo == "group-ppo"
    optimum = min(optimal_costs(PULLS))
    never_exploring = PULLS * KNOWN
    assert run.best_cost < optimum + 0.15 * (never_exploring - optimum)


def test_a_group_shares_its_scenario_and_none_comes_again_after_resuming(tmp_path, monkeypatch):
    def recorded_reset(dynamics, seeds):
        if len(seeds) == 6:
            batches.append(seeds)
        reset(dynamics, seeds)

    batches = []
    reset = Dynamics.reset
    monkeypatch.setattr(Dynamics, "reset", recorded_reset)
    settings = {"envs": 6, "group": 3, "validation_episodes": 5}
    run = train("repair", "small", algo="group-ppo", steps=30, settings=settings, out=tmp_path)
    before = len(batches)
    longer = train("repair", steps=run.steps_done + 30, out=tmp_path, resume=True)
    assert len(batches) > before > 0
    assert longer.history[: len(run.history)] == run.history
    groups = [set(group) for seeds in batches for group in (seeds[:3], seeds[3:])]
    assert all(len(group) == 1 for group in groups)
    assert len(set.union(*groups)) == len(groups)


def test_it_trains_several_actors_at_once(toy_task, tmp_path):
    train("toy", "multi", algo="group-ppo", steps=20_000, out=tmp_path)
    results = gridward.compare("toy", "multi", agents={"policy": tmp_path, "random": "random"})
    assert results.difference("policy", "random")[1][1] < 0


@pytest.mark.parametrize(
    ("task", "algo", "settings", "message"),
    [
        ("cascade", "group-ppo", {}, "group-ppo needs discrete actions"),
        ("repair", "group-ppo", {"group": 5}, "group, 5, must divide envs, 128"),
        ("repair", "group-ppo", {"network": "plain"}, "trains with maskable-ppo"),
        ("repair", "group-ppo", {"n_steps": 8}, "plays whole episodes"),
        ("repair", "maskable-ppo", {"group": 2}, "counts only with group-ppo"),
    ],
)
def test_settings_that_cannot_work_are_refused(task, algo, settings, message, tmp_path):
    with pytest.raises(GridwardError, match=message):
        train(task, "small", algo=algo, settings=settings, out=tmp_path)
