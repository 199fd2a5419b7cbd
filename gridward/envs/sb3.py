"""The Stable-Baselines3 `VecEnv` of every task."""

import time
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from gridward.envs.observations import Observation
from gridward.envs.picture import RENDER_METADATA, check_render_mode, picture
from gridward.envs.registry import Case, case_for_env
from gridward.envs.reset_options import check_reset_options
from gridward.envs.vector import MAX_ENVS
from gridward.errors import GridwardError, require_range


class GridwardVecEnv(VecEnv):
    """Many episodes in one process, for Stable-Baselines3. It plays the same ones as `DummyVecEnv`.

    A finished env resets in the same step. Its `info` holds the results, `terminal_observation`,
    and `episode` as SB3's `Monitor` writes it. The methods are those of SB3's `VecEnv`.

    Args:
        task: The task's name.
        num_envs: The number of episodes side by side, up to 65,536.
        preset: The preset's name. The default is the task's first.
        render_mode: `rgb_array`, or None for no pictures.
        expected_cost: Whether to shape rewards as the `ExpectedCost` wrapper does.
        **parameters: Values to use in place of the preset's.

    Raises:
        GridwardError: If an argument or a parameter is not valid.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> envs = GridwardVecEnv("maintenance", num_envs=8)
        >>> model = MaskablePPO("MultiInputPolicy", envs, gamma=1.0)
    """

    def __init__(
        self,
        task: str | Case,
        num_envs: int = 1,
        preset: str | None = None,
        render_mode: str | None = None,
        expected_cost: bool = False,
        **parameters: Any,
    ) -> None:
        require_range("num_envs", num_envs, 1, MAX_ENVS)
        self.case = case_for_env(task, preset, parameters)
        self.problem = self.case.problem
        self.render_mode = check_render_mode(self.case, render_mode)
        self.dynamics = self.case.dynamics(num_envs)
        self._cost_scale = self.problem.cost_scale
        self._expected_cost = expected_cost
        self._previous_cost = np.zeros(num_envs)
        self._episode_steps = np.zeros(num_envs, dtype=np.int64)
        self._made_at = time.time()
        super().__init__(num_envs, self.problem.observation_space(), self.problem.action_space())
        self.metadata = dict(RENDER_METADATA)

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Set the seeds of the next reset.

        Args:
            seed: Env i takes `seed + i`. With None, each env goes on to its next episode.

        Returns:
            Each env's seed.
        """
        self._seeds = [None if seed is None else seed + row for row in range(self.num_envs)]
        return list(self._seeds)

    def reset(self) -> Observation:
        """Start an episode in every env.

        Returns:
            The observations, with a row for each env.

        Raises:
            GridwardError: If `set_options` has set any, since no task has options.
        """
        pending_options = self._options
        self._reset_options()
        for options in pending_options:
            check_reset_options(options)
        self.dynamics.reset(self._seeds)
        self._reset_seeds()
        self._previous_cost[:] = 0.0
        self._episode_steps[:] = 0
        return self.dynamics.observe()

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for `step_wait`.

        Args:
            actions: An action for each env.

        Raises:
            GridwardError: If their type or shape does not fit the action space.
            ResetNeeded: If the envs have not been reset.
        """
        if not self.dynamics.started:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset() first.")
        self._actions = self.dynamics.actions.as_rows(actions, self.num_envs)

    def step_wait(self) -> VecEnvStepReturn:
        """Take the kept actions, and reset the envs that they end.

        Returns:
            The observations, the rewards, whether each episode ended, and each env's `info`.

        Raises:
            GridwardError: If an action is outside the action space.
        """
        dynamics = self.dynamics
        dynamics.step(dynamics.all_rows, self._actions)
        rewards = (self._previous_cost - dynamics.cost) / self._cost_scale
        if self._expected_cost:
            rewards += dynamics.bad_luck / self._cost_scale
        self._previous_cost = dynamics.cost.copy()
        done = dynamics.done.copy()
        self._episode_steps += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        ended = done.nonzero()[0]
        if len(ended):
            self._add_final_infos(ended, infos)
            dynamics.restart(ended)
            self._previous_cost[ended] = 0.0
            self._episode_steps[ended] = 0
        return dynamics.observe(), rewards.astype(np.float32), done, infos

    def _add_final_infos(self, ended: np.ndarray, infos: list[dict[str, Any]]) -> None:
        """Fill the infos of the episodes that have ended, before their rows are reused."""
        observations = self.dynamics.observe()
        results = {name: values.tolist() for name, values in self.dynamics.results(ended).items()}
        for position, row in enumerate(ended):
            info = {name: values[position] for name, values in results.items()}
            info["terminal_observation"] = {
                name: table[row] for name, table in observations.items()
            }
            info["episode"] = {
                "r": -info["cost"] / self._cost_scale,
                "l": int(self._episode_steps[row]),
                "t": round(time.time() - self._made_at, 6),
            }
            info["TimeLimit.truncated"] = False
            infos[row] = info

    def action_masks(self) -> np.ndarray:
        """Give the masks as booleans.

        Returns:
            One flat row for each env, which is true for each legal choice.
        """
        return self.dynamics.mask.astype(bool)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call `action_masks` on some envs, which is how MaskablePPO asks for masks.

        Args:
            method_name: Must be `action_masks`.
            *args: Ignored.
            indices: The envs to ask. The default is all.
            **kwargs: Ignored.

        Returns:
            The mask of each of those envs.

        Raises:
            GridwardError: For any other method.
        """
        if method_name != "action_masks":
            raise GridwardError(f"The envs of a batch have no method {method_name!r} of their own.")
        masks = self.action_masks()
        return [masks[row] for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute, which all envs of the batch share.

        Args:
            attr_name: The attribute's name, such as `problem`.
            indices: The envs to ask. The default is all.

        Returns:
            The value, once for each of those envs.
        """
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refuse to set an attribute on some envs, because they share one frozen problem.

        Args:
            attr_name: Ignored.
            value: Ignored.
            indices: Ignored.

        Raises:
            GridwardError: Always.
        """
        raise GridwardError("The envs of a batch share one frozen problem; make a new batch.")

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Say whether the envs act as if they had a wrapper, which is so only of `Monitor`.

        SB3's `evaluate_policy` asks this. Without a `Monitor` it sums the rewards that it gets,
        which `VecNormalize` has rescaled.

        Args:
            wrapper_class: The wrapper to look for.
            indices: The envs to ask. The default is all.

        Returns:
            The answer, once for each of those envs.
        """
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def get_images(self) -> list[np.ndarray | None]:
        """Draw the present state of every env.

        Returns:
            An RGB picture for each env.
        """
        return [picture(self.case, self.dynamics, row) for row in range(self.num_envs)]

    def close(self) -> None:
        """Do nothing, because the envs hold no process or file."""
