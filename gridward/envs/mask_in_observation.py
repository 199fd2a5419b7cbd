"""A wrapper for libraries that look for the action mask inside the observation."""

from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium import spaces

from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError, unknown

# Each library has a key for the observation, a key for the mask, and a type for the mask.
_CONVENTIONS: dict[str, tuple[str, str, Any]] = {
    "tianshou": ("obs", "mask", np.bool_),
    "rllib": ("observations", "action_mask", np.float32),
}


class MaskInObservation(gymnasium.ObservationWrapper[Any, Any, Any]):
    """Makes the observation a dictionary of the env's own observation and its flat action mask.

    Args:
        env: A Gridward env with discrete actions.
        library: `tianshou` gives the keys `obs` and `mask`, with a boolean mask. `rllib` gives
            `observations` and `action_mask`, with a float mask.
        flatten: Whether to join the observation's tables into one vector, as both libraries'
            stock networks need.

    Raises:
        GridwardError: If the library is unknown, or the env's actions have no mask.

    Example:
        >>> env = MaskInObservation(GridwardEnv("maintenance"), "tianshou")
        >>> env.reset(seed=0)[0]["mask"].dtype
        dtype('bool')
    """

    def __init__(
        self,
        env: gymnasium.Env[Any, Any],
        library: Literal["tianshou", "rllib"] = "tianshou",
        flatten: bool = True,
    ) -> None:
        super().__init__(env)
        if library not in _CONVENTIONS:
            raise unknown("library", library, _CONVENTIONS)
        inner = env.unwrapped
        if not isinstance(inner, GridwardEnv) or inner.dynamics.actions.continuous:
            raise GridwardError(
                "MaskInObservation wraps only a Gridward env that has action masks."
            )
        self._inner = inner
        self._flatten = flatten
        self._observation_key, self._mask_key, self._mask_type = _CONVENTIONS[library]
        own_space = env.observation_space
        mask_space = spaces.Box(0, 1, inner.action_masks().shape, self._mask_type)
        self.observation_space = spaces.Dict(
            {
                self._observation_key: spaces.flatten_space(own_space) if flatten else own_space,
                self._mask_key: mask_space,
            }
        )

    def observation(self, observation: Any) -> dict[str, Any]:
        """Put the present mask beside an observation.

        Args:
            observation: The wrapped env's observation.

        Returns:
            The two, under the library's keys.
        """
        if self._flatten:
            observation = spaces.flatten(self.env.observation_space, observation)
        return {
            self._observation_key: observation,
            self._mask_key: self._inner.action_masks().astype(self._mask_type),
        }
