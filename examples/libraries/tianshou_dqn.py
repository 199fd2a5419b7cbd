"""Tianshou's DQN with action masks. It needs `pip install tianshou`."""

import gymnasium
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import gridward
from gridward.envs import MaskInObservation

ENVS = 8


def make_env():
    return MaskInObservation(gymnasium.make("gridward/Maintenance-Small-v0"), "tianshou")


torch.manual_seed(0)
torch.set_num_threads(1)
env = make_env()
envs = DummyVectorEnv([make_env] * ENVS)
envs.seed(0)
network = Net(
    state_shape=env.observation_space["obs"].shape,
    action_shape=env.action_space.n,
    hidden_sizes=[64, 64],
)
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.2)
algorithm = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=1.0)
collector = Collector(algorithm, envs, VectorReplayBuffer(10_000, ENVS), exploration_noise=True)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=collector,
        max_epochs=1,
        epoch_num_steps=4000,
        collection_step_num_env_steps=80,
        update_step_num_gradient_steps_per_sample=0.1,
        show_progress=False,
        verbose=False,
    )
)


@torch.no_grad()
def dqn(observation, mask):
    vector = gymnasium.spaces.flatten(env.unwrapped.observation_space, observation)
    batch = Batch(obs=Batch(obs=vector[None], mask=np.array([mask], dtype=bool)), info=None)
    return policy(batch).act[0]


results = gridward.compare("maintenance", "small", agents=[dqn, "random", "reference"])
print(results.to_pandas()[0][["cost", "gap", "illegal_actions"]])
