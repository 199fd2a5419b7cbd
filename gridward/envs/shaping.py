"""Optional wrappers that make rewards easier to learn from. `info["cost"]` stays the true cost."""

from typing import Any

import gymnasium

from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError


class ExpectedCost(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Charges a risk's expected cost when it is run, in place of its real cost when it strikes.

    Every policy keeps its mean return, with far less noise where failures are rare and dear. On a
    task that does not tell luck from cost, this changes nothing.
    """

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(action)
        env = self.unwrapped
        assert isinstance(env, GridwardEnv)
        reward = float(reward) + env.dynamics.bad_luck.item() / env.problem.cost_scale
        return observation, reward, terminated, truncated, info


class ReliabilityReward(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Rewards each link of `scada` with its gain in Eq. 4a, in place of the demand saved.

    The reward needs no simulation, so make the env with `cascades=1`.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        super().__init__(env)
        if not hasattr(getattr(env.unwrapped, "dynamics", None), "reliability"):
            raise GridwardError("ReliabilityReward wraps only an env of the scada task.")

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        env: Any = self.unwrapped
        before = env.dynamics.reliability.item()
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, env.dynamics.reliability.item() - before, terminated, truncated, info
