"""Playing evaluation episodes, here or in workers, with the same results either way."""

import pickle
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from uuid import uuid4

from gridward.agents.play import Episode, play
from gridward.agents.protocol import INFORMED, Agent
from gridward.baselines.lookup import AgentSource, find_agent
from gridward.envs.registry import TASKS, Case, register
from gridward.envs.seeds import MAX_SEED, derive_seed
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError, require_range
from gridward.pool import Pool, WorkerDied

MAX_EPISODES = 10**6
_LARGEST_CHUNK = 50  # episodes in one job, and so the most that a dead worker loses


class AgentFailure(Exception):
    """An agent raised, or took its process down."""


def describe_failure(error: BaseException, when: str = "") -> str:
    """One line that says what was raised, and where."""
    frame = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{type(error).__name__}: {error} ({when}{Path(frame.filename).name} line {frame.lineno})"
    )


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
            raise AgentFailure(describe_failure(error, f"episode {index}, ")) from error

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
        if not self.env.dynamics.done[0]:
            raise GridwardError(
                f"{self.baseline.name} is a relaxation, and has no episode to show."
            )
        return episode


def check_portable(name: str, source: AgentSource) -> None:
    try:
        pickle.dumps(source)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise GridwardError(
            f"{name} cannot be sent to a worker. Define it at the top level of a module, or use "
            "one worker."
        ) from error


def play_episodes(
    pool: Pool, case: Case, source: AgentSource, seed: int, indices: range
) -> Iterator[Episode]:
    """One agent's episodes in order, spread over the pool."""
    if pool.inline or not indices:
        yield from map(partial(Player(case, source).play, seed), indices)
        return
    size = min(max(len(indices) // (8 * pool.width), 1), _LARGEST_CHUNK)
    job = partial(_play_in_worker, uuid4().hex, pickle.dumps((case, source)), seed)
    try:
        for episodes in pool.map(
            job, (indices[k : k + size] for k in range(0, len(indices), size))
        ):
            yield from episodes
    except WorkerDied as error:
        raise AgentFailure(str(error)) from error


_players: dict[str, Player] = {}  # in a worker: the agent whose turn it is


def _play_in_worker(turn: str, recipe: bytes, seed: int, indices: range) -> list[Episode]:
    if turn not in _players:
        _players.clear()
        try:
            case, source = pickle.loads(recipe)
            if case.task.name not in TASKS:
                register(case.task)
            _players[turn] = Player(case, source)
        except Exception as error:
            raise AgentFailure(f"A worker cannot load the agent: {error}") from error
    return [_players[turn].play(seed, index) for index in indices]
