"""Playing evaluation episodes, here or in worker processes, with the same results either way."""

import multiprocessing
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

from gridward.agents.play import Episode, play
from gridward.agents.protocol import INFORMED, Agent
from gridward.baselines.lookup import AgentSource, find_agent
from gridward.envs.registry import Case
from gridward.envs.seeds import MAX_SEED, derive_seed
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError, require_range

MAX_EPISODES = 10**6


class AgentFailure(Exception):
    """An agent raised, or took its process down."""


class Player:
    """One agent with an env of its own, so that no agent is sped up by another's caches."""

    def __init__(self, case: Case, source: AgentSource, render_mode: str | None = None) -> None:
        self.env = GridwardEnv(case, render_mode=render_mode)
        self.baseline = find_agent(case.task, case.problem, source)
        self.agent: Agent | None = None

    def play(
        self, seed: int, index: int, on_state: Callable[[GridwardEnv], None] | None = None
    ) -> Episode:
        """Play episode `index` of the evaluation that `seed` stands for."""
        try:
            if self.agent is None:
                self.agent = self.baseline.make(self.env.problem)
            return play(
                self.env,
                self.agent,
                derive_seed("evaluation", seed, index),
                agent_seed=derive_seed("agent", seed, index),
                clairvoyant=self.baseline.kind in INFORMED,
                on_state=on_state,
            )
        except (Exception, SystemExit) as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"episode {index}, {Path(frame.filename).name} line {frame.lineno}"
            raise AgentFailure(f"{type(error).__name__}: {error} ({place})") from error

    def exhibit(
        self, seed: int, index: int, on_state: Callable[[GridwardEnv], None] | None = None
    ) -> Episode:
        """Play one episode for a user to look at. Any failure is that user's error."""
        require_range("seed", seed, 0, MAX_SEED)
        require_range("episode", index, 0, MAX_EPISODES - 1)
        try:
            episode = self.play(seed, index, on_state)
        except AgentFailure as failure:
            raise GridwardError(f"{self.baseline.name} failed: {failure}") from failure
        if not self.env._dynamics.done[0]:
            raise GridwardError(
                f"{self.baseline.name} is a relaxation, and has no episode to show."
            )
        return episode


class Workers:
    """A context that plays agents one after another, each spread over `count` processes."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool: ProcessPoolExecutor | None = None
        self._turn = 0

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def check(self, name: str, source: AgentSource) -> None:
        if self._count > 1:
            try:
                pickle.dumps(source)
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                raise GridwardError(
                    f"{name} cannot be sent to a worker. Define it at the top level of a module, "
                    "or use one worker."
                ) from error

    def episodes(self, case: Case, source: AgentSource, seed: int, count: int) -> Iterator[Episode]:
        if self._count == 1:
            yield from map(partial(Player(case, source).play, seed), range(count))
            return
        if self._pool is None:
            self._pool = ProcessPoolExecutor(self._count, multiprocessing.get_context("spawn"))
        self._turn += 1
        job = partial(_play_in_worker, self._turn, pickle.dumps((case, source)), seed)
        try:
            yield from self._pool.map(
                job, range(count), chunksize=max(count // (8 * self._count), 1)
            )
        except BrokenExecutor as error:
            self._close()
            raise AgentFailure(
                "A worker process died. If this happens to every agent, put the script's call "
                "under `if __name__ == '__main__':`."
            ) from error

    def _close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = None


_players: dict[int, Player] = {}  # in a worker: the agent whose turn it is


def _play_in_worker(turn: int, recipe: bytes, seed: int, index: int) -> Episode:
    with redirect_stdout(sys.stderr):  # the parent's output may be a JSON document
        if turn not in _players:
            _players.clear()
            try:
                _players[turn] = Player(*pickle.loads(recipe))
            except Exception as error:
                raise AgentFailure(f"A worker cannot load the agent: {error}") from error
        return _players[turn].play(seed, index)
