"""Libraries that are too heavy for the default install. `make test-libraries` runs these."""

import runpy
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import torch
from ray.rllib.algorithms.ppo.ppo_catalog import PPOCatalog
from ray.rllib.core.columns import Columns
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
from torch_geometric.data import HeteroData
from torch_geometric.utils import contains_self_loops, is_undirected
from torchrl.envs import GymEnv

from gridward.agents import edge_index
from gridward.envs import MaskInObservation
from gridward.envs.registry import TASKS

EXAMPLES = sorted((Path(__file__).parents[2] / "examples/libraries").glob("*.py"))
SMALL_IDS = [task.env_id("small") for task in TASKS.values()]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_learns_to_beat_chance_with_legal_actions(example):
    results = runpy.run_path(example)["results"]
    learned, random, _ = results.agents
    assert learned.illegal_actions == 0
    assert learned.cost < random.cost


@pytest.mark.parametrize("env_id", SMALL_IDS)
def test_torchrl_makes_an_env_from_its_id_and_plays_an_episode(env_id):
    env = GymEnv(env_id)
    env.set_seed(0)
    episode = env.rollout(1000)
    assert episode["next", "terminated"][-1].all()
    inner = env.unwrapped
    cost = inner.dynamics.cost[0]
    assert float(episode["next", "reward"].sum()) == pytest.approx(
        -cost / inner.problem.cost_scale, rel=1e-4, abs=1e-5
    )


def test_rllibs_masking_module_takes_only_legal_actions():
    env = MaskInObservation(gymnasium.make("gridward/Repair-Small-v0"), "rllib")
    module = ActionMaskingTorchRLModule(
        observation_space=env.observation_space,
        action_space=env.action_space,
        model_config={},
        catalog_class=PPOCatalog,
    )
    observation, info = env.reset(seed=0)
    terminated = False
    while not terminated:
        batch = {name: torch.from_numpy(array)[None] for name, array in observation.items()}
        logits = module.forward_inference({Columns.OBS: batch})[Columns.ACTION_DIST_INPUTS]
        chances = logits[0].softmax(0).detach().numpy()
        assert np.array_equal(chances > 0, info["action_mask_bool"])
        observation, _, terminated, _, info = env.step(int(chances.argmax()))


@pytest.mark.parametrize("task", sorted(set(TASKS) - {"maintenance", "hardening"}))
def test_pytorch_geometric_accepts_the_edges(task):
    env = gymnasium.make(TASKS[task].env_id("small"))
    observation, _ = env.reset(seed=0)
    topology = env.problem.topology(env.problem.decode(observation))
    graph = HeteroData()
    graph[topology.places].num_nodes = topology.place_count
    for table in topology.rows:
        graph[table].x = torch.from_numpy(observation[table])
    for edge_type, edges in edge_index(env.problem, observation).items():
        graph[edge_type].edge_index = torch.from_numpy(edges)
        if edge_type[1] == "adjacent" and edges.size:
            assert is_undirected(graph[edge_type].edge_index)
            assert not contains_self_loops(graph[edge_type].edge_index)
    assert graph.validate()
