"""A user's SB3 model costs in `compare` what SB3's own `evaluate_policy` says that it costs."""

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FlattenObservation
from sb3_contrib import ARS, MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_with_masks
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import gridward
from gridward import GridwardError, OtherPresetWarning
from gridward.agents import make_view
from gridward.envs import GridwardVecEnv
from gridward.envs.seeds import derive_seed
from gridward.train.policy import MaskableSharedPolicy, ViewedVecEnv

pytestmark = pytest.mark.filterwarnings("ignore:Evaluation environment is not wrapped")

EPISODES = 4
BRIEF = {"n_steps": 16, "batch_size": 16, "n_epochs": 1}


def tables():
    return GridwardVecEnv("maintenance", preset="ranked")


def normalised():
    return VecNormalize(tables())


def vectors():
    return DummyVecEnv(
        [lambda: FlattenObservation(gymnasium.make("gridward/Maintenance-Ranked-v0"))]
    )


def viewed():
    envs = tables()
    return ViewedVecEnv(envs, make_view(envs.problem))


def make_model(algorithm, policy, make_envs, **settings):
    """A model with large random weights, so that its action depends on all that it is given."""
    envs = make_envs()
    if make_envs is viewed:
        size = {"per_row": envs.view.per_row, "extra": envs.view.extra, "width": 8, "depth": 1}
        settings["policy_kwargs"] = size
    model = algorithm(policy, envs, seed=0, **settings)
    if algorithm is not ARS:
        model.learn(64)
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_()
    return model


def costs_by_sb3(model):
    envs = model.get_env()
    if isinstance(envs, VecNormalize):
        envs.training = False
    evaluate = evaluate_with_masks if isinstance(model, MaskablePPO) else evaluate_policy
    costs = []
    for index in range(EPISODES):
        envs.seed(derive_seed("evaluation", 0, index))
        costs.append(-evaluate(model, envs, 1)[0] * envs.get_attr("problem")[0].cost_scale)
    return costs


def compare(agents, **options):
    results = gridward.compare("maintenance", "ranked", agents=agents, episodes=EPISODES, **options)
    assert results.failures == []
    return results.agents[0]


@pytest.mark.parametrize(
    ("algorithm", "policy", "make_envs", "settings"),
    [
        (MaskablePPO, "MultiInputPolicy", tables, BRIEF),
        (MaskablePPO, "MultiInputPolicy", normalised, BRIEF),
        (MaskablePPO, MaskableSharedPolicy, viewed, BRIEF),
        (RecurrentPPO, "MultiInputLstmPolicy", normalised, BRIEF),
        (A2C, "MlpPolicy", vectors, {}),
        (DQN, "MultiInputPolicy", tables, {"buffer_size": 100}),
        (ARS, "LinearPolicy", vectors, {}),
    ],
    ids=["masked", "normalised", "viewed", "recurrent", "flattened", "dqn", "ars"],
)
def test_a_model_and_its_file_cost_what_sb3_measures(
    tmp_path, algorithm, policy, make_envs, settings
):
    model = make_model(algorithm, policy, make_envs, **settings)
    expected = pytest.approx(costs_by_sb3(model), rel=1e-5)
    result = compare([model])
    assert (result.name, result.kind) == (algorithm.__name__, "learned")
    assert result.costs == expected
    if algorithm is MaskablePPO:
        assert result.illegal_actions == 0

    model.save(tmp_path / "model.zip")
    name = f"sb3:{tmp_path / 'model.zip'}"
    if make_envs is normalised:
        model.get_env().save(tmp_path / "statistics.pkl")
        name += f"+{tmp_path / 'statistics.pkl'}"
    assert compare(name).costs == expected


def test_a_model_goes_to_workers_with_its_statistics():
    model = make_model(MaskablePPO, "MultiInputPolicy", normalised, **BRIEF)
    assert compare({"mine": model}, workers=2).costs == compare(model).costs


@pytest.mark.parametrize(("algorithm", "settings"), [(PPO, BRIEF), (DQN, {"buffer_size": 100})])
def test_a_model_without_its_statistics_is_refused(tmp_path, algorithm, settings):
    make_model(algorithm, "MultiInputPolicy", normalised, **settings).save(tmp_path / "model.zip")
    with pytest.raises(GridwardError, match="VecNormalize"):
        compare(algorithm.load(tmp_path / "model.zip"))
    with pytest.raises(GridwardError, match=r"model\.zip\+vecnormalize\.pkl"):
        compare(f"sb3:{tmp_path / 'model.zip'}")


def test_a_model_on_another_preset_is_warned_of_or_refused():
    with pytest.warns(OtherPresetWarning, match="preset ranked, and is playing paper"):
        gridward.compare("maintenance", agents=PPO("MultiInputPolicy", tables()), episodes=1)
    model = PPO("MultiInputPolicy", GridwardVecEnv("repair", preset="small"))
    with pytest.raises(GridwardError, match="trained with observations"):
        gridward.compare("repair", agents=model)


@pytest.mark.parametrize(("task", "algorithm"), [("cascade", PPO), ("patrol", MaskablePPO)])
def test_continuous_actions_and_teams_play(task, algorithm):
    model = algorithm("MultiInputPolicy", GridwardVecEnv(task, preset="small"), seed=0)
    [result] = gridward.compare(task, "small", agents=model, episodes=2).agents
    assert result.illegal_actions == 0


def test_a_resumed_comparison_plays_a_changed_model_again(tmp_path):
    model = make_model(PPO, "MultiInputPolicy", tables, **BRIEF)
    before = compare(model, out=tmp_path).costs
    with torch.no_grad():
        model.policy.action_net.weight.neg_()
    after = compare(model, out=tmp_path, resume=True).costs
    assert before != after == compare(model).costs


def test_the_command_line_unpickles_only_with_the_prefix(cli):
    PPO("MultiInputPolicy", tables()).save("model.zip")
    with open("text.zip", "w") as file:
        file.write("not a model")
    command = ("compare", "maintenance", "--episodes", 2, "--agents")
    code, printed, _ = cli(*command, "sb3:model.zip")
    assert code == 0
    assert "sb3:model.zip" in printed
    for agent, cause in (
        ("model.zip", "name it sb3:model.zip"),
        ("sb3:absent.zip", "no file absent.zip"),
        ("sb3:text.zip", "Cannot load"),
        ("sb3:model.zip+text.zip", "Cannot load"),
    ):
        code, _, errors = cli(*command, agent)
        assert code == 2
        assert cause in errors


def test_evaluate_policy_reports_true_returns_under_vec_normalize():
    model = make_model(PPO, "MultiInputPolicy", tables, **BRIEF)
    returns = []
    for envs in (
        GridwardVecEnv("maintenance", 2, "ranked"),
        make_vec_env(lambda: gymnasium.make("gridward/Maintenance-Ranked-v0"), 2),
    ):
        envs.seed(3)
        wrapped = VecNormalize(envs, norm_obs=False)
        returns.append(evaluate_policy(model, wrapped, 6, return_episode_rewards=True)[0])
    assert np.allclose(*returns, atol=1e-5)
