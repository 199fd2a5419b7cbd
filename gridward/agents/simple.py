"""Agents that suit every task."""

from collections.abc import Callable
from typing import Any

from gridward.envs.actions import Mask
from gridward.envs.observations import Observation
from gridward.envs.problem import Problem


class RandomAgent:
    """Takes each legal action with equal chance."""

    def __init__(self, problem: Problem) -> None:
        self._space: Any = problem.action_space()

    def reset(self, seed: int) -> None:
        self._space.seed(seed)

    def act(self, observation: Observation, mask: Mask) -> Any:
        return self._space.sample(mask=mask)


class FunctionAgent:
    """A function of observation and mask, as an agent."""

    def __init__(self, choose: Callable[[Observation, Mask], Any]) -> None:
        self._choose = choose

    def reset(self, seed: int) -> None:
        """A function has no state."""

    def act(self, observation: Observation, mask: Mask) -> Any:
        return self._choose(observation, mask)
