"""The patrol as a PettingZoo env, with an agent per UAV. It needs the `multiagent` extra."""

from gridward.envs import GridwardParallelEnv

env = GridwardParallelEnv("patrol", "small")
observations, infos = env.reset(seed=0)
while env.agents:
    actions = {
        uav: env.action_space(uav).sample(mask=observations[uav]["action_mask"])
        for uav in env.agents
    }
    observations, rewards, terminations, truncations, infos = env.step(actions)
print(f"Flying at random costs {next(iter(infos.values()))['cost']:.0f}% of criticality")
