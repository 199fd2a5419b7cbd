"""Optional wrappers that make rewards easier to learn from. `info["cost"]` stays the true cost."""

from typing import Any

import gymnasium

from gridward.envs.single import GridwardEnv


class ExpectedCost(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Charges a risk's expected cost when it is run, in place of its real cost when it strikes.

    Every policy keeps its mean return, with far less noise where failures are rare and dear. On a
    task that does not tell luck from cost, this changes nothing.
    """

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        env = self.unwrapped
        assert isinstance(env, GridwardEnv)
        reward = float(reward) + env._dynamics.bad_luck.item() / env.problem.cost_scale
        return observation, reward, terminated, truncated, info
