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
    resets on the next step. `info["action_mask"]` has one flat row for each env.

    Args:
        task: The task's name.
        num_envs: The number of episodes side by side, up to 65,536.
        preset: The preset's name. The default is the task's first.
        render_mode: `rgb_array`, or None for no pictures.
        **parameters: Values to use in place of the preset's.

    Raises:
        GridwardError: If an argument or a parameter is not valid.

    Example:
        >>> envs = GridwardVectorEnv("maintenance", num_envs=8)
        >>> observations, info = envs.reset(seed=0)
        >>> info["action_mask"].shape
        (8, 4)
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
        self.problem = self.case.problem
        self.num_envs = num_envs
        self.render_mode = check_render_mode(self.case, render_mode)
        self.single_observation_space = self.problem.observation_space()
        self.single_action_space = self.problem.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.dynamics = self.case.dynamics(num_envs)
        self._cost_scale = self.problem.cost_scale
        self._all_true = np.ones(num_envs, dtype=bool)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode in every env.

        Args:
            seed: A seed for each env, or one from which env i takes `seed + i`.
            options: Gymnasium's argument. No task has options.

        Returns:
            The observations, and an `info` that holds their `action_mask`.

        Raises:
            GridwardError: If there are options, a seed is out of range, or their number is wrong.
        """
        if options:
            raise GridwardError(f"This env takes no reset options, and got {', '.join(options)}.")
        if isinstance(seed, Sequence | np.ndarray):
            seeds = list(seed)
        else:
            seeds = [None if seed is None else seed + row for row in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise GridwardError(f"Got {len(seeds)} seeds for {self.num_envs} envs.")
        self.dynamics.reset(seeds)
        self._previous_cost = np.zeros(self.num_envs)
        self._rows_to_restart = self.dynamics.all_rows[:0]
        return self.dynamics.observe(), self._info()

    def step(
        self, actions: Any
    ) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Take one action in each env. An env that ended on the last step resets instead.

        Args:
            actions: An element of the batched action space.

        Returns:
            What `GridwardEnv.step` returns, in arrays with a row for each env. As in Gymnasium,
            `info["_cost"]` says for which envs `info["cost"]` holds a value.

        Raises:
            GridwardError: If an action is outside the action space.
            ResetNeeded: If the envs have not been reset.
        """
        dynamics = self.dynamics
        if not dynamics.started:
            raise ResetNeeded("No episode is running. Call reset() first.")
        restarting = self._rows_to_restart
        playing = (~dynamics.done).nonzero()[0] if len(restarting) else dynamics.all_rows
        if len(playing):
            dynamics.step(playing, dynamics.actions.as_rows(actions, self.num_envs))
        rewards, ended = _rewards_and_ended_rows(
            restarting, self._previous_cost, dynamics.cost, dynamics.done, self._cost_scale
        )
        if len(restarting):
            dynamics.restart(restarting)
        self._rows_to_restart = ended

        info = self._info()
        if len(ended):
            for name, values in dynamics.results(ended).items():
                for_all_envs = np.zeros(self.num_envs, values.dtype)
                for_all_envs[ended] = values
                info[name] = for_all_envs
                info["_" + name] = dynamics.done.copy()
        truncated = np.zeros(self.num_envs, bool)
        return dynamics.observe(), rewards, dynamics.done.copy(), truncated, info

    def action_masks(self) -> np.ndarray:
        """Give the masks as booleans.

        Returns:
            One flat row for each env, which is true for each legal choice.
        """
        return self.dynamics.mask.astype(bool)

    def render(self) -> Any:
        """Draw the present state of every env.

        Returns:
            A tuple of RGB pictures, or None without a render mode.
        """
        if not self.render_mode:
            return None
        return tuple(picture(self.case, self.dynamics, row) for row in range(self.num_envs))

    def _info(self) -> dict[str, Any]:
        return {"action_mask": self.dynamics.mask.copy(), "_action_mask": self._all_true.copy()}


@jit(error_model="numpy")
def _rewards_and_ended_rows(
    restarting: np.ndarray,
    previous_cost: np.ndarray,
    cost: np.ndarray,
    done: np.ndarray,
    cost_scale: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The step's rewards, and the rows that it ended, fused into one call to save overhead.

    It also brings `previous_cost` up to date, and clears the rows that are about to restart.
    """
    rewards = (previous_cost - cost) / cost_scale
    for row in range(len(previous_cost)):
        previous_cost[row] = cost[row]
    for row in restarting:
        previous_cost[row] = 0.0
        done[row] = False
    return rewards, np.flatnonzero(done)
