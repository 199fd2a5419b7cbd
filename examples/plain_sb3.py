"""Stable-Baselines3 on a Gridward env, with nothing of Gridward's own training."""

import gymnasium
from sb3_contrib import MaskablePPO

import gridward

env = gymnasium.make("gridward/Repair-Small-v0")
model = MaskablePPO("MultiInputPolicy", env, n_steps=256, gamma=1.0, seed=0).learn(1024)

results = gridward.compare("repair", "small", agents=[model, "random", "reference"])
print(results.to_pandas()[0][["cost", "gap", "illegal_actions"]])
