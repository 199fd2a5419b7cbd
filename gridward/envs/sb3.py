"""The Stable-Baselines3 `VecEnv` of every task."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from gridward.envs.observations import Observation
from gridward.envs.picture import RENDER_METADATA, check_render_mode, picture
from gridward.envs.registry import Case, make_case
from gridward.envs.vector import MAX_ENVS
from gridward.errors import GridwardError, require_range


class GridwardVecEnv(VecEnv):
    """Many episodes in one process, for SB3. It plays the same ones as `DummyVecEnv`.

    A finished env resets in the same step. Its `info` holds the results, `terminal_observation`,
    and `episode` as SB3's `Monitor` writes it. With `expected_cost`, rewards are shaped as by the
    `ExpectedCost` wrapper.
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
        self.case = make_case(task, preset, parameters)
        self.problem = self.case.problem
        self.render_mode = check_render_mode(self.case, render_mode)
        self.dynamics = self.case.dynamics(num_envs)
        self._scale = self.problem.cost_scale
        self._expected_cost = expected_cost
        self._paid = np.zeros(num_envs)
        self._steps = np.zeros(num_envs, dtype=np.int64)
        super().__init__(num_envs, self.problem.observation_space(), self.problem.action_space())
        self.metadata = dict(RENDER_METADATA)

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Give env i the seed `seed + i` at the next reset."""
        self._seeds = [None if seed is None else seed + row for row in range(self.num_envs)]
        return list(self._seeds)

    def reset(self) -> Observation:
        self.dynamics.reset(self._seeds)
        self._reset_seeds()
        self._paid[:] = self._steps[:] = 0
        return self.dynamics.observe()

    def step_async(self, actions: np.ndarray) -> None:
        if not self.dynamics.started:
            raise gymnasium.error.ResetNeeded("No episode is running. Call reset() first.")
        self._actions = self.dynamics.actions.as_rows(actions, self.num_envs)

    def step_wait(self) -> VecEnvStepReturn:
        dynamics = self.dynamics
        dynamics.step(dynamics.all_rows, self._actions)
        rewards = (self._paid - dynamics.cost) / self._scale
        if self._expected_cost:
            rewards += dynamics.bad_luck / self._scale
        self._paid, done = dynamics.cost.copy(), dynamics.done.copy()
        self._steps += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        ended = done.nonzero()[0]
        if len(ended):
            last = dynamics.observe()
            results = {name: values.tolist() for name, values in dynamics.results(ended).items()}
            for k, row in enumerate(ended):
                info = infos[row] = {name: values[k] for name, values in results.items()}
                info["terminal_observation"] = {name: table[row] for name, table in last.items()}
                info["episode"] = {"r": -info["cost"] / self._scale, "l": int(self._steps[row])}
                info["TimeLimit.truncated"] = False
            dynamics.restart(ended)
            self._paid[ended] = self._steps[ended] = 0
        return dynamics.observe(), rewards.astype(np.float32), done, infos

    def action_masks(self) -> np.ndarray:
        """The legal choices as booleans, one flat row per env."""
        return self.dynamics.mask.astype(bool)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "action_masks":
            raise GridwardError(f"The envs of a batch have no method {method_name!r} of their own.")
        masks = self.action_masks()
        return [masks[row] for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise GridwardError("The envs of a batch share one frozen problem; make a new batch.")

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> list[np.ndarray | None]:
        return [picture(self.case, self.dynamics, row) for row in range(self.num_envs)]

    def close(self) -> None:
        """There is nothing to release."""
