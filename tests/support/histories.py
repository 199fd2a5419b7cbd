"""Observed histories, for the tests of starting from one."""

from gridward.envs import History


def random_history(env, seed, steps):
    """Take up to `steps` random actions, and stop short of the episode's end."""
    env.action_space.seed(seed)
    observation, info = env.reset(seed=seed)
    history = History([observation])
    for step in range(steps):
        action = env.action_space.sample(mask=info["action_mask"])
        observation, _, done, _, info = env.step(action)
        if done:
            return random_history(env, seed, step // 2)
        history.add(action, observation)
    return history
