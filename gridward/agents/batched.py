"""Policies that decide for many episodes at once, and playing them so."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gridward.agents.play import Episode
from gridward.envs.actions import Mask, flat_mask
from gridward.envs.observations import Observation
from gridward.envs.registry import Case


class BatchedPolicy:
    """A function that chooses the actions of many episodes in one call, as an agent.

    `compare`, `submit` and imitation play many episodes side by side for it. Elsewhere it gets
    batches of one. Episodes leave a batch as they end, so the function must keep no state by row.

    Args:
        choose: Takes the observations, with the episodes on each table's first axis, and a boolean
            array with a flat mask for each. It returns an array with an action for each.
        name: What results call it. The default is the function's name.

    Example:
        >>> import gridward
        >>> def first_legal(observations, masks):
        ...     return masks.argmax(axis=1)
        >>> results = gridward.compare("maintenance", agents=[BatchedPolicy(first_legal)])
        >>> len(results["first_legal"].costs)
        100
    """

    def __init__(
        self, choose: Callable[[Observation, np.ndarray], Any], name: str | None = None
    ) -> None:
        self._choose = choose
        self.__name__ = name or getattr(choose, "__name__", type(choose).__name__)

    def reset(self, seed: int) -> None:
        """Do nothing, since the policy has no state.

        Args:
            seed: Ignored.
        """

    def act(self, observation: Observation, mask: Mask) -> Any:
        """Choose for one episode.

        Args:
            observation: One env's observation.
            mask: Its `info["action_mask"]`.

        Returns:
            The action.
        """
        batch = {name: table[None] for name, table in observation.items()}
        return self.act_batch(batch, flat_mask(mask)[None])[0]

    def act_batch(self, observations: Observation, masks: np.ndarray) -> np.ndarray:
        """Choose for many episodes.

        Args:
            observations: A batch of observations.
            masks: A flat mask for each, of any type.

        Returns:
            An action for each.
        """
        return np.asarray(self._choose(observations, masks.astype(bool)))


def play_batch(case: Case, policy: BatchedPolicy, seeds: Sequence[int]) -> list[Episode]:
    """Play an episode for each seed, side by side. Each call's time is shared by its episodes."""
    dynamics = case.dynamics(len(seeds))
    dynamics.reset(seeds)
    seconds = np.zeros(len(seeds))
    decisions = np.zeros(len(seeds), dtype=np.int64)
    while not dynamics.done.all():
        rows = np.flatnonzero(~dynamics.done)
        observations = {name: table[rows] for name, table in dynamics.observe().items()}
        began = time.perf_counter()
        chosen = policy.act_batch(observations, dynamics.mask[rows])
        seconds[rows] += (time.perf_counter() - began) / len(rows)
        decisions[rows] += 1
        actions = dynamics.fallback.copy()
        actions[rows] = dynamics.actions.as_rows(chosen, len(rows))
        dynamics.step(rows, actions)

    metrics = dynamics.results(dynamics.all_rows)
    costs = metrics.pop("cost")
    illegal_actions = metrics.pop("illegal_actions")
    return [
        Episode(
            cost=float(costs[row]),
            decisions=int(decisions[row]),
            seconds=float(seconds[row]),
            illegal_actions=int(illegal_actions[row]),
            metrics={name: float(values[row]) for name, values in metrics.items()},
        )
        for row in range(len(seeds))
    ]
