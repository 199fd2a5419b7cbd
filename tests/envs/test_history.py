"""The contract of every id whose episodes can start from a history."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from histories import random_history
from scipy import stats

from gridward import GridwardError
from gridward.agents.side_by_side import step_until_done
from gridward.baselines import Rollout, make_agent
from gridward.envs import History
from gridward.envs.registry import TASKS

IDS = [
    task.env_id(preset)
    for task in TASKS.values()
    for preset in task.presets
    if preset in ("challenge", "unseen")
]
IDS.append("gridward/Bandit-v0")
every_id = pytest.mark.parametrize("env_id", IDS)
# An `unseen` preset has the posterior of its challenge, so the slower tests leave it out.
every_challenge = pytest.mark.parametrize("env_id", [each for each in IDS if "Unseen" not in each])
pytestmark = pytest.mark.usefixtures("bandit")


def cost_to_come(dynamics, seed):
    """Finish a batch under a policy that depends only on what it is shown and on the step."""
    before = dynamics.cost.copy()
    random = np.random.default_rng(seed)
    space = dynamics.actions

    def choose(observations, masks, rows):
        if space.continuous:
            return dynamics.fallback[rows]
        scores = masks * random.uniform(0.1, 1, masks.shape[1])
        parts = np.split(scores, space.offsets[1:-1], axis=1)
        return np.stack([part.argmax(axis=1) for part in parts], axis=1)

    step_until_done(dynamics, choose)
    return dynamics.cost - before


@every_id
@pytest.mark.parametrize("steps", [0, 2, 7, 20])
def test_an_env_starts_with_the_last_observation_and_mask(env_id, steps):
    env = gymnasium.make(env_id)
    history = random_history(env, steps, steps)
    observations, info = gymnasium.make_vec(env_id, 3).reset(seed=0, options={"history": history})
    for name, table in history.observations[-1].items():
        np.testing.assert_allclose(observations[name], [table] * 3, rtol=1e-3, atol=1e-4)
    assert (info["action_mask_bool"] == env.action_masks()).all()


@every_id
def test_the_draws_follow_from_the_history_and_the_seed_alone(env_id):
    history = random_history(gymnasium.make(env_id), 3, 4)
    outcomes = []
    # The envs have been playing the true episode, another episode, or none.
    for earlier_seed in (3, 4, None):
        envs = gymnasium.make_vec(env_id, 12)
        if earlier_seed is not None:
            envs.reset(seed=[earlier_seed] * 12)
            for action in history.actions:
                envs.step(np.array([action] * 12))
        observations, _ = envs.reset(seed=[*range(11), 0], options={"history": history})
        outcomes.append((observations, cost_to_come(envs.dynamics, 0)))
    assert data_equivalence(outcomes[0], outcomes[1])
    assert data_equivalence(outcomes[0], outcomes[2])
    costs = outcomes[0][1]
    assert costs[0] == pytest.approx(costs[-1])
    assert len(set(costs)) > 1


@every_challenge
def test_rollout_plays_on_legally_from_the_first_steps(env_id):
    env = gymnasium.make(env_id)
    agent = Rollout(env.problem, make_agent("best-rule", env.problem), 3, 2, horizon=4)
    observation, info = env.reset(seed=0)
    for _ in range(3):
        action = agent.act(observation, info["action_mask"])
        assert action in env.action_space
        observation, *_, info = env.step(action)
    assert env.dynamics.illegal[0] == 0


@every_challenge
def test_the_true_future_is_one_among_the_drawn_ones(env_id):
    """Under a right posterior, the rank of the true cost among the drawn ones is uniform.

    A biased posterior shifts the ranks, one that is too narrow pushes them to the ends, and one
    that knows the truth gathers them in the middle.
    """
    env = gymnasium.make(env_id)
    envs = gymnasium.make_vec(env_id, 7)
    random = np.random.default_rng(0)
    places = []
    for seed in range(60):
        history = random_history(env, seed, seed % 12)
        envs.reset(seed=seed, options={"history": history})
        drawn = cost_to_come(envs.dynamics, seed)
        [true] = cost_to_come(env.dynamics, seed)
        tied = np.isclose(drawn, true, rtol=1e-4, atol=1e-6 * env.problem.cost_scale)
        below = np.count_nonzero((drawn < true) & ~tied)
        places.append((below + random.uniform(0, tied.sum() + 1)) / (len(drawn) + 1))
    assert stats.kstest(places, "uniform").pvalue > 0.001
    assert stats.kstest(2 * np.abs(np.array(places) - 0.5), "uniform").pvalue > 0.001


@pytest.mark.parametrize("task", ["fleet", "outage", "patrol"])
def test_an_episode_that_has_ended_is_refused(task):
    env_id = TASKS[task].env_id("challenge")
    env = gymnasium.make(env_id)
    env.reset(seed=0)
    cost_to_come(env.dynamics, 0)
    history = History([env.dynamics.observe_first()])
    with pytest.raises(GridwardError, match=r"has ended|must end before"):
        gymnasium.make_vec(env_id, 2).reset(options={"history": history})


def test_the_seed_of_the_true_episode_does_not_bring_back_its_future():
    env = gymnasium.make("gridward/Bandit-v0")
    history = History([env.reset(seed=5)[0]])
    envs = gymnasium.make_vec("gridward/Bandit-v0", 1)
    envs.reset(seed=5, options={"history": history})
    assert not np.isin(envs.dynamics.draws, env.dynamics.draws).any()


def test_some_envs_can_start_from_a_history_while_the_others_go_on():
    history = random_history(gymnasium.make("gridward/Bandit-v0"), 0, 3)
    draws = []
    for _ in range(2):
        envs = gymnasium.make_vec("gridward/Bandit-v0", 3)
        envs.reset(seed=0)
        options = {"history": history, "reset_mask": np.array([True, False, True])}
        observations, _ = envs.reset(options=options)
        assert envs.problem.decode(observations)["status"]["left"].tolist() == [5, 8, 5]
        draws.append(envs.dynamics.draws)
    assert np.array_equal(*draws)
    assert not np.array_equal(draws[0][0], draws[0][2])


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ([], "must be a History, not a list"),
        (History([]), "has 0 and 0"),
        (History([{"status": np.zeros((2, 3))}]), "Observation 0 .* not one of a single env"),
        (History([({"status": np.zeros(3)}, {})]), "Observation 0 .* not one of a single env"),
        (History([{"status": np.full(3, np.nan)}]), "outside the observation space"),
        (History([{"status": np.array([8.0, 0, 0])}]), "outside the observation space"),
        (History([{"status": np.ones(3)}] * 2, [2]), "outside the action space"),
    ],
)
def test_a_history_that_does_not_fit_is_refused(history, message):
    with pytest.raises(GridwardError, match=message):
        gymnasium.make_vec("gridward/Bandit-v0", 2).reset(options={"history": history})


def test_a_problem_without_a_posterior_says_so():
    history = History([gymnasium.make("gridward/Hardening-v0").reset(seed=0)[0]])
    with pytest.raises(GridwardError, match="cannot start from a history"):
        gymnasium.make_vec("gridward/Hardening-v0", 2).reset(options={"history": history})
