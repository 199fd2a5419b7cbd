"""The PettingZoo `ParallelEnv` of any task whose action has a part per actor."""

from typing import Any

import numpy as np
from gymnasium import spaces

from gridward.envs.observations import Observation
from gridward.envs.registry import Case
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError, missing_extra

try:
    from pettingzoo import ParallelEnv
except ImportError as error:
    raise missing_extra("PettingZoo", "multiagent") from error


class GridwardParallelEnv(ParallelEnv):
    """A team with one agent per dimension of a `MultiDiscrete` action, and one shared reward.

    Each agent sees the whole observation, plus its own `action_mask` and a one-hot `agent`. All
    stay to the end. It plays the same episodes as the single env.
    """

    def __init__(
        self,
        task: str | Case,
        preset: str | None = None,
        render_mode: str | None = None,
        **parameters: Any,
    ) -> None:
        self._env = env = GridwardEnv(task, preset, render_mode, **parameters)
        if not isinstance(env.action_space, spaces.MultiDiscrete):
            raise GridwardError(f"The task {env.case.task.name} has a single decision maker.")
        self.problem, self.render_mode = env.problem, render_mode
        self.metadata = env.metadata | {"name": env.case.env_id}
        self.state_space = spaces.flatten_space(env.observation_space)
        sizes = env.action_space.nvec.tolist()
        self.possible_agents = [f"agent_{number}" for number in range(len(sizes))]
        self.agents: list[str] = []
        self.action_spaces, self.observation_spaces = {}, {}
        for agent, size in zip(self.possible_agents, sizes, strict=True):
            own = {"action_mask": spaces.MultiBinary(size), "agent": spaces.MultiBinary(len(sizes))}
            self.action_spaces[agent] = spaces.Discrete(size)
            self.observation_spaces[agent] = spaces.Dict({**env.problem.observation_space(), **own})

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Discrete:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, Any]]:
        self.agents = list(self.possible_agents)
        return self._share(*self._env.reset(seed=seed))

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        if self.agents and set(actions) != set(self.agents):
            raise GridwardError(f"Give one action for each of {', '.join(self.agents)}.")
        observation, reward, terminated, truncated, info = self._env.step(
            [actions[a] for a in self.agents]
        )
        observations, infos = self._share(observation, info)
        shared = [dict.fromkeys(self.agents, value) for value in (reward, terminated, truncated)]
        self.agents = [] if terminated else self.agents
        return observations, *shared, infos

    def state(self) -> np.ndarray:
        return np.concatenate(
            [table.ravel() for table in self._env.dynamics.observe_first().values()]
        )

    def render(self) -> Any:
        return self._env.render()

    def _share(
        self, observation: Observation, info: dict[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, Any]]:
        identity, observations, infos = np.eye(len(self.agents), dtype=np.int8), {}, {}
        for agent, mask, own in zip(self.agents, info["action_mask"], identity, strict=True):
            observations[agent] = observation | {"action_mask": mask, "agent": own}
            infos[agent] = info | {"action_mask": mask}
        return observations, infos
