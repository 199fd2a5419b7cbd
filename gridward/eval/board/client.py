"""`submit`: an agent plays here, and its episodes run on the board."""

import secrets
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from gridward.agents.protocol import INFORMED, Agent, Baseline
from gridward.baselines.lookup import AgentSource, find_agent
from gridward.envs.registry import Case
from gridward.envs.seeds import derive_seed
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError, require_extra, require_range
from gridward.eval.board.protocol import Board, Standing, Turn, decode
from gridward.eval.board.rules import MAX_BATCH, case_of, check_name, ranked_id
from gridward.eval.player import describe_failure
from gridward.progress import progress_bar

if TYPE_CHECKING:
    from gridward.eval.board.connection import Connection

_COPIES = 32  # of an agent with a memory, which needs one for each episode in play
_FIRST_PATIENCE = 3.0


def submit(
    task: str,
    *,
    agent: AgentSource,
    name: str,
    url: str,
    token: str,
    batch: int | None = None,
    patience: float = 600.0,
    progress: bool = False,
) -> Standing:
    """Play one attempt at a task's `ranked` preset, and return the entry as it then stands.

    `batch` episodes run side by side, each with a copy of the agent if it has a memory. While the
    board cannot be reached, the attempt is kept going for `patience` seconds.
    """
    require_extra("board", "httpx")
    from gridward.eval.board.connection import Connection

    name, case = check_name(name), case_of(ranked_id(task))
    baseline = find_agent(case.task, case.problem, agent)
    if baseline.kind in INFORMED:
        raise GridwardError(f"{baseline.name} is shown hidden information, so it cannot be ranked.")
    if batch is not None:
        require_range("batch", batch, 1, MAX_BATCH)
    with closing(Connection(url, token.strip())) as board:
        ranks = board.ask(Board, f"api/boards/{task}", None, min(patience, _FIRST_PATIENCE)).env_id
        if ranks != case.env_id:
            raise GridwardError(f"The board ranks {ranks}, and this Gridward has {case.env_id}.")
        try:
            team = _Team(case, baseline, batch)
        except Exception as error:
            raise GridwardError(
                f"{baseline.name} failed before the attempt began, so no quota is spent: "
                f"{describe_failure(error)}"
            ) from error
        kind = "imitation" if baseline.training == "imitation" else baseline.kind
        start = {"task": task, "name": name, "kind": kind, "batch": team.size}
        start |= {"request_id": secrets.token_hex(16), "encoding": "base64"}
        turn = board.ask(Turn, "api/attempts", start, patience)
        _play(board, team, turn, patience, progress)
        entries = board.ask(Board, f"api/boards/{task}", None, patience).entries
    return next(entry for entry in entries if entry.id == turn.entry)


def _play(board: "Connection", team: "_Team", turn: Turn, patience: float, progress: bool) -> None:
    path, heard_at = f"api/attempts/{turn.attempt}", time.monotonic()

    def keep_alive() -> None:
        nonlocal heard_at
        if time.monotonic() - heard_at > turn.idle_seconds / 4:
            with suppress(GridwardError):  # the next move will tell, and will be more patient
                board.ask(Turn, path, None, 0.0)
            heard_at = time.monotonic()

    with progress_bar(turn.episodes_total, progress) as show:
        while turn.state == "live":
            show(turn.episodes_done, team.label)
            try:
                actions = team.act(turn, keep_alive)
            except Exception as error:
                with suppress(GridwardError):  # or else it expires, to the same effect
                    board.ask(Turn, f"{path}/abandon", {}, 0.0)
                raise GridwardError(
                    f"The agent failed, so attempt {turn.attempt} is finished with fallback "
                    f"actions, and counts: {describe_failure(error)}"
                ) from error
            turn = board.ask(
                Turn, f"{path}/moves", {"turn": turn.turn, "actions": actions}, patience
            )
            heard_at = time.monotonic()
        show(turn.episodes_done, team.label)
    if turn.state == "abandoned":
        raise GridwardError(
            f"Attempt {turn.attempt} expired. It was finished with fallback actions."
        )


class _Team:
    """Gives each episode in play an agent. Making one tries it on a local decision first."""

    def __init__(self, case: Case, baseline: Baseline, batch: int | None) -> None:
        self.label = f"Playing {baseline.name} on {case.task.name}"
        self.size = batch or (MAX_BATCH if baseline.stateless else _COPIES)
        self._idle = [baseline.make(case.problem)]
        self._playing: dict[int, Agent] = {}
        if baseline.stateless:
            self._idle *= self.size
        while len(self._idle) < self.size:
            made = baseline.make(case.problem)
            if made is self._idle[0]:  # one object cannot remember two episodes
                self.size = len(self._idle)
            else:
                self._idle.append(made)

        env = GridwardEnv(case)
        self._space = env.dynamics.actions
        observation, info = env.reset(seed=0)
        self._idle[0].reset(0)
        env.step(self._idle[0].act(observation, info["action_mask"]))

    def act(self, turn: Turn, between: Callable[[], None]) -> list[Any]:
        for episode in self._playing.keys() - set(turn.episodes):
            self._idle.append(self._playing.pop(episode))
        tables = {name: decode(array) for name, array in turn.observations.items()}
        masks = decode(turn.masks) if turn.masks else None
        actions = []
        for row, episode in enumerate(turn.episodes):
            if episode not in self._playing:
                self._playing[episode] = self._idle.pop()
                self._playing[episode].reset(derive_seed("agent", turn.attempt, episode))
            action = self._playing[episode].act(
                {name: table[row] for name, table in tables.items()},
                None if masks is None else self._space.sampling_mask(masks[row]),
            )
            self._space.require_inside(action)
            actions.append(np.asarray(action).tolist())
            between()
        return actions
