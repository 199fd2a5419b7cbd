"""Masked PPO in one file, on the vector env, with Gridward's view and network."""

import gymnasium
import numpy as np
import torch
from torch.distributions import Categorical

import gridward
from gridward.agents import BatchedPolicy, RowNetwork, make_view

ENVS = 32
ROLLOUT_STEPS = 12
UPDATES = 20  # This is enough to beat chance. Take some hundreds for a good policy.
EPOCHS = 4
GAE_LAMBDA = 0.95
CLIP = 0.2

torch.manual_seed(0)
torch.set_num_threads(1)
# With SameStep, a finished env resets at once, so every step is a real transition.
envs = gymnasium.make_vec("gridward/Repair-Small-v0", ENVS, autoreset_mode="SameStep")
view = make_view(envs.problem)
actor = RowNetwork(view.input_shapes(), view.per_row, view.extra, width=32, depth=1)
critic = RowNetwork(view.input_shapes(), per_row=0, extra=1, width=32, depth=1)
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=3e-3)


def look(observations, masks):
    """The view of a batch, and the same as tensors with the legal slots among them."""
    seen = view.look(observations, masks)
    arrays = seen.inputs | {"legal": seen.legal[:, 0]}
    return seen, {name: torch.from_numpy(array) for name, array in arrays.items()}


def distribution(inputs):
    return Categorical(logits=actor(inputs).masked_fill(~inputs["legal"], -1e9))


@torch.no_grad()
def collect(observations, info):
    """Play a rollout. Return it as one batch, with the envs' last observations and info."""
    steps = []
    for _ in range(ROLLOUT_STEPS):
        seen, step = look(observations, info["action_mask_bool"])
        policy = distribution(step)
        step["slot"] = policy.sample()
        step["log_prob"] = policy.log_prob(step["slot"])
        step["value"] = critic(step)[:, 0]
        actions = view.to_env(seen, step["slot"].numpy())[:, 0]
        observations, rewards, terminated, _, info = envs.step(actions)
        step["reward"] = torch.tensor(rewards, dtype=torch.float32)
        step["goes_on"] = torch.from_numpy(~terminated)
        steps.append(step)

    # This is generalised advantage estimation. A cost is a plain sum, so there is no discount.
    next_value = critic(look(observations, info["action_mask_bool"])[1])[:, 0]
    advantage = torch.zeros(ENVS)
    for step in reversed(steps):
        future = step["goes_on"] * (next_value + GAE_LAMBDA * advantage)
        advantage = step["reward"] + future - step["value"]
        step["advantage"] = advantage
        next_value = step["value"]
    batch = {name: torch.cat([step[name] for step in steps]) for name in steps[0]}
    return batch, observations, info


def improve(batch):
    returns = batch["value"] + batch["advantage"]
    advantage = (batch["advantage"] - batch["advantage"].mean()) / (batch["advantage"].std() + 1e-8)
    for _ in range(EPOCHS):
        ratio = (distribution(batch).log_prob(batch["slot"]) - batch["log_prob"]).exp()
        gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
        value_error = (critic(batch)[:, 0] - returns).square()
        optimiser.zero_grad()
        (value_error - gain).mean().backward()
        optimiser.step()


@torch.no_grad()
def ppo(observations, masks) -> np.ndarray:
    seen, inputs = look(observations, masks)
    return view.to_env(seen, distribution(inputs).mode.numpy())[:, 0]


observations, info = envs.reset(seed=0)
for _ in range(UPDATES):
    batch, observations, info = collect(observations, info)
    improve(batch)

results = gridward.compare("repair", "small", agents=[BatchedPolicy(ppo), "random", "reference"])
print(results.to_pandas()[0][["cost", "gap", "illegal_actions"]])
