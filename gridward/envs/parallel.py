"""The PettingZoo `ParallelEnv` of any task whose action has a part per actor."""

from typing import Any

import numpy as np
from gymnasium import spaces

from gridward.envs.observations import Observation
from gridward.envs.registry import Case
from gridward.envs.reset_options import check_reset_options
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError, missing_extra
from gridward.warn import GridwardWarning, warn_once

try:
    from pettingzoo import ParallelEnv
except ImportError as error:
    raise missing_extra("PettingZoo", "multiagent") from error


class GridwardParallelEnv(ParallelEnv):
    """A team with one agent for each dimension of a `MultiDiscrete` action, and one shared reward.

    Each agent sees the whole observation, plus its own `action_mask` and a one-hot `agent`. All
    stay to the end. It plays the same episodes as the single env.

    Args:
        task: The task's name.
        preset: The preset's name. The default is the task's first.
        render_mode: `rgb_array`, or None for no pictures.
        **parameters: Values to use in place of the preset's.

    Raises:
        GridwardError: If the task has a single decision maker, or a parameter is not valid.

    Example:
        >>> GridwardParallelEnv("patrol", "small").possible_agents
        ['agent_0', 'agent_1']
    """

    def __init__(
        self,
        task: str | Case,
        preset: str | None = None,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        env = GridwardEnv(task, preset, render_mode, **parameters)
        if not isinstance(env.action_space, spaces.MultiDiscrete):
            raise GridwardError(f"The task {env.case.task.name} has a single decision maker.")
        self._env = env
        self.problem = env.problem
        self.render_mode = render_mode
        self.metadata = env.metadata | {"name": env.case.env_id}
        self.state_space = spaces.flatten_space(env.observation_space)
        sizes = env.action_space.nvec.tolist()
        self.possible_agents = [f"agent_{number}" for number in range(len(sizes))]
        self.agents: list[str] = []
        self.action_spaces = {}
        self.observation_spaces = {}
        for agent, size in zip(self.possible_agents, sizes, strict=True):
            own = {"action_mask": spaces.MultiBinary(size), "agent": spaces.MultiBinary(len(sizes))}
            self.action_spaces[agent] = spaces.Discrete(size)
            self.observation_spaces[agent] = spaces.Dict({**env.problem.observation_space(), **own})

    def observation_space(self, agent: str) -> spaces.Dict:
        """Look up an agent's observation space.

        Args:
            agent: The agent's name.

        Returns:
            The single env's space, with `action_mask` and `agent` added.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Discrete:
        """Look up an agent's action space.

        Args:
            agent: The agent's name.

        Returns:
            Its dimension of the single env's space.
        """
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, Any]]:
        """Start an episode.

        Args:
            seed: Fixes this episode's scenario, and those of later resets without a seed.
            options: PettingZoo's argument. No task has options. Any draw a warning and not an
                error, since PettingZoo's API test passes some.

        Returns:
            The observations and the infos, by agent.
        """
        try:
            check_reset_options(options)
        except GridwardError as error:
            warn_once(GridwardWarning(str(error)))
        self.agents = list(self.possible_agents)
        return self._split_by_agent(*self._env.reset(seed=seed))

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        """Take every agent's action at once.

        Args:
            actions: Each agent's choice, by its name.

        Returns:
            The observations, rewards, terminations, truncations and infos, each by agent.

        Raises:
            GridwardError: If an agent's action is missing, or is outside its space.
        """
        if self.agents and set(actions) != set(self.agents):
            raise GridwardError(f"Give one action for each of {', '.join(self.agents)}.")
        observation, reward, terminated, truncated, info = self._env.step(
            [actions[agent] for agent in self.agents]
        )
        observations, infos = self._split_by_agent(observation, info)
        shared = [dict.fromkeys(self.agents, value) for value in (reward, terminated, truncated)]
        self.agents = [] if terminated else self.agents
        return observations, *shared, infos

    def state(self) -> np.ndarray:
        """Give the team's observation as one vector, for a centralised critic.

        Returns:
            An element of `state_space`.
        """
        return np.concatenate(
            [table.ravel() for table in self._env.dynamics.observe_first().values()]
        )

    def render(self) -> Any:
        """Draw the present state.

        Returns:
            RGB pixels, or None without a render mode.
        """
        return self._env.render()

    def _split_by_agent(
        self, observation: Observation, info: dict[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, Any]]:
        """Give each agent the team's observation and info, with its own part of the mask."""
        one_hots = np.eye(len(self.agents), dtype=np.int8)
        observations = {}
        infos = {}
        for agent, mask, one_hot in zip(self.agents, info["action_mask"], one_hots, strict=True):
            observations[agent] = observation | {"action_mask": mask, "agent": one_hot}
            infos[agent] = info | {"action_mask": mask, "action_mask_bool": mask.astype(bool)}
        return observations, infos
