"""The `gymnasium.Env` of every task, which is a batch of one episode."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from gridward.envs.observations import Observation
from gridward.envs.picture import RENDER_METADATA, check_render_mode, picture
from gridward.envs.registry import Case, case_for_env
from gridward.envs.reset_options import check_reset_options


class GridwardEnv(gymnasium.Env[Any, Any]):
    """One task's env. `gymnasium.make(id, **parameters)` returns this, unwrapped.

    Args:
        task: The task's name.
        preset: The preset's name. The default is the task's first.
        render_mode: `rgb_array`, or None for no pictures.
        **parameters: Values to use in place of the preset's.

    Attributes:
        problem: The task's parameters, which are all that an agent may know beforehand.
        dynamics: The episode's whole state, hidden parts included. It is not for agents.

    Raises:
        GridwardError: If the task, the preset, the render mode or a parameter is not valid.

    Example:
        >>> env = GridwardEnv("maintenance", weeks=1)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(0)
        >>> terminated, info["cost"]
        (True, 0.0)
    """

    metadata = RENDER_METADATA

    def __init__(
        self,
        task: str | Case,
        preset: str | None = None,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        self.case = case_for_env(task, preset, parameters)
        self.problem = self.case.problem
        self.render_mode = check_render_mode(self.case, render_mode)
        self.observation_space: gymnasium.Space[Any] = self.problem.observation_space()
        self.action_space = self.problem.action_space()
        self.dynamics = self.case.dynamics(1)
        self._cost_scale = self.problem.cost_scale
        self._previous_cost = 0.0
        self._running = False
        self._discrete_action = np.zeros((1, 1), dtype=np.int64)
        self._discrete_choices = self.dynamics.mask.shape[1] if self.dynamics.actions.single else 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Fixes this episode's scenario, and those of later resets without a seed.
            options: Gymnasium's argument. No task has options.

        Returns:
            The first observation, and an `info` that holds its `action_mask` and
            `action_mask_bool`.

        Raises:
            GridwardError: If there are options, or the seed is not a whole number from 0 to
                2**128 - 1.
        """
        check_reset_options(options)
        dynamics = self.dynamics
        dynamics.reset([seed])
        if seed is not None:
            super().reset(seed=int(seed))
        self._previous_cost = 0.0
        self._running = True
        return dynamics.observe_first(), self._masks()

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Take one action.

        Args:
            action: An element of the action space. A masked one is replaced by the task's
                fallback, and is counted.

        Returns:
            The observation; the reward, which is the step's cost over `-problem.cost_scale`;
            whether the episode has ended; False, as none is truncated; and `info`. That holds the
            two masks, and at the end also `cost`, `illegal_actions` and the task's metrics.

        Raises:
            GridwardError: If the action is outside the action space.
            ResetNeeded: If no episode is running.
        """
        if not self._running:
            raise ResetNeeded("No episode is running. Call reset() first.")
        dynamics = self.dynamics
        if type(action) in (int, np.int64) and 0 <= action < self._discrete_choices:
            # This is the common case, and reusing one array makes it faster.
            actions = self._discrete_action
            actions[0, 0] = action
            dynamics.step_first(actions)
        else:
            dynamics.step(dynamics.all_rows, dynamics.actions.as_rows([action], 1))

        cost = dynamics.cost.item()
        done = dynamics.done.item()
        reward = (self._previous_cost - cost) / self._cost_scale
        self._previous_cost = cost
        info = self._masks()
        if done:
            self._running = False
            for name, value in dynamics.results(dynamics.all_rows).items():
                info[name] = value.item()
        return dynamics.observe_first(), reward, done, False, info

    def action_masks(self) -> np.ndarray:
        """Give the mask in the form that MaskablePPO takes.

        Returns:
            One flat boolean array, which is true for each legal choice.
        """
        return self.dynamics.mask[0].astype(bool)

    def render(self) -> Any:
        """Draw the present state. The picture may show what the agent cannot see.

        Returns:
            RGB pixels of shape (720, 1280, 3), or None without a render mode.
        """
        return picture(self.case, self.dynamics, 0) if self.render_mode else None

    def _masks(self) -> dict[str, Any]:
        flat = self.dynamics.mask[0]
        if self._discrete_choices:
            # In this common case the two masks share one copy, which is faster.
            mask = flat.copy()
            return {"action_mask": mask, "action_mask_bool": mask.view(bool)}
        mask_by_dimension = self.dynamics.actions.sampling_mask(flat)
        return {"action_mask": mask_by_dimension, "action_mask_bool": flat.astype(bool)}
