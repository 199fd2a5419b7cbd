"""The running episodes of one attempt.

They follow from the attempt's seeds and actions alone, so they can be rebuilt from the database
after a restart, or replayed for an audit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridward.envs.registry import Case
from gridward.errors import GridwardError
from gridward.eval.board.arrays import Shown
from gridward.eval.board.rules import has_expected_cost


class AttemptEpisodes:
    """Runs episodes side by side, each in one row of a batched `Dynamics`.

    When an episode ends, the next one that has not begun takes its row.

    Args:
        case: The problem that is played.
        seeds: Each episode's seed.
        batch: The most episodes that run side by side.
        realised: Whether to charge realised costs even on a task that has expected ones.

    Attributes:
        seeds: Each episode's seed.
        dynamics: The batch of envs.
        active_rows: The rows of `dynamics` that await an action, in rising order.
        costs: Each episode's cost in the task's unit, or 0 until it has ended.
        turn: How many turns have been played.
        decisions: How many actions those turns held.
        illegal_actions: How many masked actions were chosen in the episodes that have ended.
    """

    def __init__(
        self, case: Case, seeds: Sequence[int], batch: int, realised: bool = False
    ) -> None:
        batch = min(batch, len(seeds))
        self.seeds = seeds
        self.dynamics = case.dynamics(batch)
        self.dynamics.reset(seeds[:batch])
        self.active_rows = self.dynamics.all_rows
        self.costs = np.zeros(len(seeds))
        self.turn = 0
        self.decisions = 0
        self.illegal_actions = 0
        self._charges_expected_cost = has_expected_cost(case) and not realised
        self._episodes_started = batch
        self._episode_in_row = self.active_rows.copy()
        self._first_turn_in_row = np.zeros(batch, dtype=int)
        self._bad_luck_in_row = np.zeros(batch)

    @property
    def active_episodes(self) -> list[int]:
        """The numbers of the episodes that await an action, in the order of `active_rows`."""
        return self._episode_in_row[self.active_rows].tolist()

    @property
    def episodes_done(self) -> int:
        return self._episodes_started - len(self.active_rows)

    @property
    def all_done(self) -> bool:
        return len(self.active_rows) == 0

    @property
    def oldest_turn(self) -> int:
        """The turn at which the oldest of the active episodes began."""
        return int(self._first_turn_in_row[self.active_rows].min(initial=self.turn))

    def shown(self) -> Shown:
        """All that an agent may know of the active episodes."""
        rows = self.active_rows
        observations = {name: table[rows] for name, table in self.dynamics.observe().items()}
        return Shown(self.active_episodes, observations, self.dynamics.mask[rows])

    def parse_actions(self, actions: list[Any]) -> np.ndarray:
        """Turn a client's actions into an array with a row for each active episode.

        Raises:
            GridwardError: If their number is wrong, or one lies outside the action space.
        """
        if len(actions) != len(self.active_rows):
            raise GridwardError(
                f"Turn {self.turn} takes {len(self.active_rows)} actions, not {len(actions)}."
            )
        space = self.dynamics.actions
        for action in actions:
            values = action if isinstance(action, list) else [action]
            # The exact type is checked, because `isinstance` takes JSON's true for an integer.
            if not set(map(type, values)) <= {int, float}:
                raise space.outside(action)
        return space.checked_rows(actions, len(actions))

    def play_turn(self, actions: np.ndarray) -> None:
        """Step every active episode. `actions` has a row for each, or is those rows flattened."""
        # The dynamics take an action for every row, so the rows that are finished get a filler.
        batch_actions = self.dynamics.fallback.copy()
        batch_actions[self.active_rows] = actions.reshape(batch_actions[self.active_rows].shape)
        self.turn += 1
        self.decisions += len(self.active_rows)
        self._step(batch_actions)

    def finish_with_fallback(self) -> None:
        """Play all that is left with the task's fallback actions."""
        while not self.all_done:
            self._step(self.dynamics.fallback.copy())

    def _step(self, batch_actions: np.ndarray) -> None:
        """Step the active rows, record the episodes that end, and start new ones in their rows."""
        dynamics = self.dynamics
        dynamics.step(self.active_rows, batch_actions)
        if self._charges_expected_cost:
            self._bad_luck_in_row[self.active_rows] += dynamics.bad_luck[self.active_rows]
        ended_rows = self.active_rows[dynamics.done[self.active_rows]]
        if len(ended_rows) == 0:
            return
        costs = dynamics.cost[ended_rows] - self._bad_luck_in_row[ended_rows]
        self.costs[self._episode_in_row[ended_rows]] = costs
        self.illegal_actions += int(dynamics.illegal[ended_rows].sum())

        next_episode = self._episodes_started
        next_seeds = self.seeds[next_episode : next_episode + len(ended_rows)]
        if next_seeds:
            reused_rows = ended_rows[: len(next_seeds)]
            dynamics.start(reused_rows, next_seeds)
            self._episode_in_row[reused_rows] = next_episode + np.arange(len(next_seeds))
            self._first_turn_in_row[reused_rows] = self.turn
            self._bad_luck_in_row[reused_rows] = 0.0
            self._episodes_started += len(next_seeds)
        self.active_rows = np.flatnonzero(~dynamics.done)
