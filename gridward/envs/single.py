"""The `gymnasium.Env` of every task: a batch of one."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from gridward.envs.observations import Observation
from gridward.envs.picture import RENDER_METADATA, check_render_mode, picture
from gridward.envs.registry import Case, make_case


class GridwardEnv(gymnasium.Env[Any, Any]):
    """One task's env. `gymnasium.make(id, **parameters)` returns this, unwrapped."""

    metadata = RENDER_METADATA

    def __init__(
        self,
        task: str | Case,
        preset: str | None = None,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        self.case = make_case(task, preset, parameters)
        self.problem = self.case.problem
        self.render_mode = check_render_mode(self.case, render_mode)
        self.observation_space: gymnasium.Space[Any] = self.problem.observation_space()
        self.action_space = self.problem.action_space()
        self.dynamics = self.case.dynamics(1)
        self._scale = self.problem.cost_scale
        self._paid = 0.0
        self._running = False
        self._choice = np.zeros((1, 1), dtype=np.int64)
        self._choices = self.dynamics.mask.shape[1] if self.dynamics.actions.single else 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        dynamics = self.dynamics
        dynamics.reset([seed])
        if seed is not None:
            super().reset(seed=int(seed))
        self._paid, self._running = 0.0, True
        mask = dynamics.actions.sampling_mask(dynamics.mask[0])
        return dynamics.observe_first(), {"action_mask": mask}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("No episode is running. Call reset() first.")
        dynamics = self.dynamics
        if type(action) in (int, np.int64) and 0 <= action < self._choices:
            actions = self._choice  # the common case, spared an array of its own
            actions[0, 0] = action
        else:
            actions = dynamics.actions.as_rows([action], 1)
        dynamics.step(dynamics.all_rows, actions)

        cost, done = dynamics.cost.item(), dynamics.done.item()
        reward, self._paid = (self._paid - cost) / self._scale, cost
        info: dict[str, Any] = {"action_mask": dynamics.actions.sampling_mask(dynamics.mask[0])}
        if done:
            self._running = False
            for name, value in dynamics.results(dynamics.all_rows).items():
                info[name] = value.item()
        return dynamics.observe_first(), reward, done, False, info

    def action_masks(self) -> np.ndarray:
        """The legal choices as flat booleans, for MaskablePPO."""
        return self.dynamics.mask[0].astype(bool)

    def render(self) -> Any:
        return picture(self.case, self.dynamics, 0) if self.render_mode else None
