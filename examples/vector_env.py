"""A thousand years of maintenance at once, under a policy that is one line of NumPy."""

import gymnasium
import numpy as np

import gridward  # noqa: F401 (registers the ids)

envs = gymnasium.make_vec("gridward/Maintenance-Ranked-v0", num_envs=1000)
observations, info = envs.reset(seed=0)
terminated = np.zeros(1, dtype=bool)
while not terminated.all():  # every episode of this task has 52 steps
    is_new = envs.problem.decode(observations)["asset"]["new"] > 0
    renewal = 1 + info["action_mask_bool"][:, 1:].argmax(axis=1)
    observations, rewards, terminated, truncated, info = envs.step(np.where(is_new, 0, renewal))
print(f"Renewing whatever is not new costs ${info['cost'].mean():,.0f} a year")
