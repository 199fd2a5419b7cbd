"""A batch of episodes: the one thing a task implements, and every env is built on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from gridward.compiled import kernel
from gridward.envs.actions import Actions
from gridward.envs.observations import Observation
from gridward.envs.problem import Problem
from gridward.envs.seeds import first_key, fresh_seed, generator

P = TypeVar("P", bound=Problem)


class Dynamics(ABC, Generic[P]):
    """`size` episodes of one problem, a row each.

    A task keeps its own state in further arrays. For the rows it is given, its `begin` and
    `advance` leave these up to date:

    - `seen[table][row]`: the observation, by column name and in real units;
    - `mask[row]`: the legal choices, flat, and never empty;
    - `fallback[row]`: the safe action that replaces a masked one;
    - `cost[row]`: the cost so far;
    - `done[row]`;
    - optionally `bad_luck[row]`: the last step's cost less its expected cost, for shaping. Its sum
      over an episode must have mean zero under every policy.
    """

    def __init__(self, problem: P, size: int) -> None:
        self.problem, self.size = problem, size
        self.actions = Actions(problem.action_space())
        self.tables = dict(sorted(problem.observation_tables().items()))
        self.seen = {name: table.allocate(size) for name, table in self.tables.items()}
        self.mask = np.ones((size, self.actions.offsets[-1]), dtype=np.int8)
        self.fallback = np.zeros((size, self.actions.width), dtype=self.actions.dtype)
        self.cost = np.zeros(size)
        self.bad_luck = np.zeros(size)
        self.done = np.ones(size, dtype=bool)
        self.illegal = np.zeros(size, dtype=np.int64)
        self.keys = np.zeros((size, 3), dtype=np.uint64)
        self.all_rows = np.arange(size)
        self.started = False

    @abstractmethod
    def begin(self, rows: np.ndarray) -> None:
        """Start an episode in each of `rows`, with luck from `self.random(row)`."""

    @abstractmethod
    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Play `actions[row]`, which its mask allows, in each of `rows`."""

    @abstractmethod
    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The task's own figures for finished episodes, one finite number per row."""

    def scenario(self, row: int) -> Any:
        """What chance has decided for one episode. Only a bound is shown this."""
        raise NotImplementedError(f"{type(self).__name__} has no scenario to show a bound.")

    def random(self, row: int) -> np.random.Generator:
        """The random numbers of a row's episode, from their start."""
        return generator(self.keys[row])

    def caches(self) -> tuple[Any, ...]:
        """Whatever keeps solved flows for later, up to its `cache_size`. `bench` turns them off."""
        return ()

    def reset(self, seeds: Sequence[int | None]) -> None:
        """Start every row: on a seed's first episode, or on the row's next where it has none."""
        keys = self.keys.copy()
        keys[:, 2] += 1
        for row, seed in enumerate(seeds):
            if seed is not None or not self.started:
                keys[row] = first_key(fresh_seed() if seed is None else seed)
        self.keys[:], self.started = keys, True
        self.cost[:] = self.illegal[:] = self.done[:] = False
        self.begin(self.all_rows)

    def start(self, rows: np.ndarray, seeds: Sequence[int]) -> None:
        """Start each of `rows` on a seed's first episode, leaving the other rows as they are."""
        self.keys[rows] = np.array([first_key(seed) for seed in seeds], dtype=np.uint64)
        self.cost[rows] = self.illegal[rows] = self.done[rows] = False
        self.begin(rows)

    def restart(self, rows: np.ndarray) -> None:
        """Start the next episode in each of `rows`."""
        _turn_over(rows, self.keys, self.cost, self.illegal, self.done)
        self.begin(rows)

    def step(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Like `advance`, for any actions in the space. Masked ones are replaced in place."""
        self.actions.admit(rows, actions, self.mask, self.fallback, self.illegal)
        self.advance(rows, actions)

    def results(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """What the final `info` holds."""
        return {
            "cost": self.cost[rows],
            "illegal_actions": self.illegal[rows],
            **self.metrics(rows),
        }

    def observe(self) -> Observation:
        """New, scaled arrays for the whole batch."""
        return {name: real * factors for name, real, factors in self._views[0]}

    def observe_first(self) -> Observation:
        """New, scaled arrays for row zero."""
        return {name: real * factors for name, real, factors in self._views[1]}

    def columns(self, table: str) -> np.ndarray:
        """`seen[table]` with its columns by position, for a table whose width varies."""
        return self._views[0][list(self.tables).index(table)][1]

    @cached_property
    def _views(self) -> tuple[list[tuple[str, np.ndarray, np.ndarray]], ...]:
        batch = []
        for name, table in self.tables.items():
            real = self.seen[name].view(np.float32).reshape(self.size, *table.factors.shape)
            batch.append((name, real, np.broadcast_to(table.factors, real.shape).copy()))
        return batch, [(name, real[0], factors[0]) for name, real, factors in batch]

    def __getstate__(self) -> dict[str, Any]:
        # A copied view would no longer follow the array behind it.
        return {name: value for name, value in self.__dict__.items() if name != "_views"}


@kernel
def _turn_over(
    rows: np.ndarray, keys: np.ndarray, cost: np.ndarray, illegal: np.ndarray, done: np.ndarray
) -> None:
    for row in rows:
        keys[row, 2] += np.uint64(1)
        cost[row], illegal[row], done[row] = 0.0, 0, False
