"""How a programme's rounds pass.

A step is half a year, and gives each crew a job. Choice 2k inspects asset k, 2k + 1 hardens it,
and the last choice is no job. The year's hurricanes follow the June round. The
last step also charges the losses that the grid can expect over the rest of its life.
"""

from typing import NamedTuple

import numpy as np

from gridward.envs.compiled_random import STREAM
from gridward.envs.dynamics import Dynamics
from gridward.envs.fleet.problem import FleetProblem
from gridward.envs.fleet.programme.beginning import begin_episodes
from gridward.envs.fleet.programme.model import WORN, programme_of
from gridward.envs.fleet.programme.state import ACCOUNT, State
from gridward.envs.fleet.programme.transition import advance_episodes
from gridward.envs.fleet.programme.work import NO_JOB
from gridward.envs.history import History
from gridward.errors import GridwardError
from gridward.threads import in_parallel

_ROWS_PER_THREAD = 8  # A thread repays its waking with this many episodes.


class Wear(NamedTuple):
    """All that is hidden in an episode, apart from its future."""

    is_worn: np.ndarray  # by asset


class ProgrammeDynamics(Dynamics[FleetProblem]):
    """A batch of resilience programmes.

    The observation is a sufficient statistic, and serves as the visible part of the state.

    Args:
        problem: The parameters that all episodes share.
        size: The number of episodes.

    Attributes:
        programme: What follows from the parameters.
        is_worn: Whether each asset of each row is worn, which is hidden.
        jobs: The job done, by row, round and asset, or `NO_JOB`.
        spent: The dollars spent, by row, round and asset.
        damaged: Whether the latest season damaged each asset of each row.
        accounts: An `ACCOUNT` record for each row and round, with discounted costs.
    """

    def __init__(self, problem: FleetProblem, size: int) -> None:
        super().__init__(problem, size)
        self.programme = programme_of(problem)
        asset_count = len(problem.branches)
        self.is_worn = np.zeros((size, asset_count), dtype=bool)
        self.jobs = np.zeros((size, problem.rounds, asset_count), dtype=np.int64)
        self.spent = np.zeros((size, problem.rounds, asset_count))
        self.damaged = np.zeros((size, asset_count), dtype=bool)
        self.accounts = np.zeros((size, problem.rounds), ACCOUNT)
        state = State(
            streams=np.zeros(size, STREAM),
            load_mw=np.zeros((size, len(problem.grid.buses))),
            rating_mw=np.zeros((size, len(problem.grid.branches))),
            is_worn=self.is_worn,
            jobs=self.jobs,
            spent=self.spent,
            damaged=self.damaged,
            accounts=self.accounts,
            assets=self.seen["assets"],
            batches=self.seen["batches"],
            buses=self.seen["buses"],
            status=self.seen["status"],
            mask=self.mask,
            cost=self.cost,
            bad_luck=self.bad_luck,
            done=self.done,
        )
        self._state = tuple(state)
        # These never change, so they are written once.
        self.seen["assets"]["price_factor"] = self.programme.price_factor
        self.seen["assets"]["damage_chance"] = self.programme.mean_damage_chance[:, WORN]
        self.seen["buses"]["capacity_mw"] = self.programme.capacity_mw
        self.fallback[:] = self.programme.no_job

    def begin(self, rows: np.ndarray) -> None:
        """Start an episode in each of `rows`, with new loads, ages, batches and wear."""
        self._begin(rows, is_new=True)

    def begin_from(self, rows: np.ndarray, history: History) -> None:
        """Start each of `rows` at the history's last observation, which holds the posterior."""
        seen = self.problem.decode(history.observations[-1])
        if seen["status"]["rounds_left"] < 1:
            raise GridwardError("The history's episode has ended, as it has no round left.")
        for name, table in seen.items():
            self.seen[name][rows] = table
        self._begin(rows, is_new=False)

    def _begin(self, rows: np.ndarray, is_new: bool) -> None:
        self.jobs[rows] = NO_JOB
        self.spent[rows] = 0.0
        self.damaged[rows] = False
        self.accounts[rows] = 0
        self.bad_luck[rows] = 0.0
        arguments = (rows, self.keys, is_new, self.programme.model, self._state)
        in_parallel(begin_episodes, len(rows), *arguments, least=_ROWS_PER_THREAD)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Play a round in each of `rows`."""
        arguments = (rows, actions, self.programme.model, self._state)
        in_parallel(advance_episodes, len(rows), *arguments, least=_ROWS_PER_THREAD)

    def round_index(self, row: int) -> int:
        """The number of rounds that a row has finished."""
        return self.problem.rounds - int(self.seen["status"]["rounds_left"][row])

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Return the three discounted parts of each row's cost, and its storms and their damage."""
        return {name: self.accounts[name][rows].sum(axis=1) for name in ACCOUNT.names or ()}

    def scenario(self, row: int) -> Wear:
        """Return which lines are worn now. Only `informed` is shown this."""
        return Wear(self.is_worn[row].copy())
