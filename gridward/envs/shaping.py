"""Optional wrappers that make rewards easier to learn from. `info["cost"]` stays the true cost."""

from typing import Any

import gymnasium

from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError


class ExpectedCost(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Replaces each realised failure cost by its expectation, to reduce variance.

    Every policy keeps its mean return, with far less noise where failures are rare and costly. On
    some tasks it instead moves costs nearer to the decisions that cause them, and on `preparation`
    it also leaves out a cost that is the same for every policy. `docs/environments.md` lists them.
    Shaped rewards may draw on hidden state, so they are for training only.

    Args:
        env: Any Gridward env.

    Example:
        >>> env = ExpectedCost(GridwardEnv("hardening"))
    """

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Step the env.

        Args:
            action: As for the env.

        Returns:
            What the env returns, with the shaped reward.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        env = self.unwrapped
        assert isinstance(env, GridwardEnv)
        reward = float(reward) + env.dynamics.bad_luck.item() / env.problem.cost_scale
        return observation, reward, terminated, truncated, info


class ReliabilityReward(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Rewards each link of `scada` with its gain in reliability, in place of the demand saved.

    Reliability is Eq. 4a of Farhadi et al. It needs no simulation, so make the env with
    `cascades=1` to save time.

    Args:
        env: An env of the `scada` task.

    Raises:
        GridwardError: If the env is another task's.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        super().__init__(env)
        if not hasattr(getattr(env.unwrapped, "dynamics", None), "reliability"):
            raise GridwardError("ReliabilityReward wraps only an env of the scada task.")

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Step the env.

        Args:
            action: As for the env.

        Returns:
            What the env returns, with the gain in reliability as the reward.
        """
        env: Any = self.unwrapped
        before = env.dynamics.reliability.item()
        observation, _, terminated, truncated, info = self.env.step(action)
        gain = env.dynamics.reliability.item() - before
        return observation, gain, terminated, truncated, info
