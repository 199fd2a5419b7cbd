"""Stable-Baselines3 on a Gridward env, with nothing of Gridward's own training."""

import gymnasium
from sb3_contrib import MaskablePPO

import gridward  # noqa: F401 (registers the ids)

env = gymnasium.make("gridward/Repair-Small-v0")
model = MaskablePPO("MultiInputPolicy", env, n_steps=256, gamma=1.0, seed=0).learn(1024)

observation, info = env.reset(seed=1)
terminated = False
while not terminated:
    action, _ = model.predict(observation, action_masks=env.action_masks(), deterministic=True)
    observation, reward, terminated, truncated, info = env.step(action)
print(f"{info['cost']:,.0f} MWh not served")
