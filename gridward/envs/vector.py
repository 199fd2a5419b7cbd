"""The `gymnasium.vector.VectorEnv` of every task."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from gridward.compiled import jit
from gridward.envs.observations import Observation
from gridward.envs.picture import RENDER_METADATA, check_render_mode, picture
from gridward.envs.registry import Case, make_case
from gridward.errors import GridwardError, require_range

MAX_ENVS = 2**16


class GridwardVectorEnv(VectorEnv):
    """Many episodes in one process. `gymnasium.make_vec(id, num_envs)` returns this.

    It plays the same episodes as `SyncVectorEnv`: env i takes `seed + i`, and a finished env
    resets on the next step. `info["action_mask"]` has one flat row per env.
    """

    metadata = RENDER_METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        task: str | Case,
        num_envs: int = 1,
        preset: str | None = None,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        require_range("num_envs", num_envs, 1, MAX_ENVS)
        self.case = make_case(task, preset, parameters)
        self.problem, self.num_envs = self.case.problem, num_envs
        self.render_mode = check_render_mode(self.case, render_mode)
        self.single_observation_space = self.problem.observation_space()
        self.single_action_space = self.problem.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.dynamics = self.case.dynamics(num_envs)
        self._scale = self.problem.cost_scale
        self._everyone = np.ones(num_envs, dtype=bool)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        if options:
            raise GridwardError(f"This env takes no reset options, and got {', '.join(options)}.")
        if isinstance(seed, Sequence | np.ndarray):
            seeds = list(seed)
        else:
            seeds = [None if seed is None else seed + row for row in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise GridwardError(f"Got {len(seeds)} seeds for {self.num_envs} envs.")
        self.dynamics.reset(seeds)
        self._paid, self._ended = np.zeros(self.num_envs), self.dynamics.all_rows[:0]
        return self.dynamics.observe(), self._info()

    def step(
        self, actions: Any
    ) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        dynamics = self.dynamics
        if not dynamics.started:
            raise ResetNeeded("No episode is running. Call reset() first.")
        finished = self._ended
        playing = (~dynamics.done).nonzero()[0] if len(finished) else dynamics.all_rows
        if len(playing):
            dynamics.step(playing, dynamics.actions.as_rows(actions, self.num_envs))
        rewards, ended = _settle(finished, self._paid, dynamics.cost, dynamics.done, self._scale)
        if len(finished):
            dynamics.restart(finished)

        info, done, self._ended = self._info(), dynamics.done, ended
        if len(ended):
            for name, values in dynamics.results(ended).items():
                spread = info[name] = np.zeros(self.num_envs, values.dtype)
                spread[ended], info["_" + name] = values, done.copy()
        return dynamics.observe(), rewards, done.copy(), np.zeros(self.num_envs, bool), info

    def action_masks(self) -> np.ndarray:
        """The legal choices as booleans, one flat row per env."""
        return self.dynamics.mask.astype(bool)

    def render(self) -> Any:
        if not self.render_mode:
            return None
        return tuple(picture(self.case, self.dynamics, row) for row in range(self.num_envs))

    def _info(self) -> dict[str, Any]:
        return {"action_mask": self.dynamics.mask.copy(), "_action_mask": self._everyone.copy()}


@jit(error_model="numpy")
def _settle(
    finished: np.ndarray, paid: np.ndarray, cost: np.ndarray, done: np.ndarray, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """The step's rewards, and the rows that it ended. `finished` are about to start again."""
    rewards = (paid - cost) / scale
    for row in range(len(paid)):
        paid[row] = cost[row]
    for row in finished:
        paid[row], done[row] = 0.0, False
    return rewards, np.flatnonzero(done)
