"""One agent's attempt from the client's side: getting ready, catching up, and answering turns."""

import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, get_args

import numpy as np

from gridward.agents.protocol import INFORMED, warn_if_trained_elsewhere
from gridward.baselines.lookup import AgentSource, find_agent
from gridward.envs.actions import Actions
from gridward.envs.registry import get_task
from gridward.errors import GridwardError, require_range, unknown
from gridward.eval.board.agent_batch import AgentBatch
from gridward.eval.board.arrays import Shown, decode_turn
from gridward.eval.board.attempt_episodes import AttemptEpisodes
from gridward.eval.board.boards import case_of, env_id_of
from gridward.eval.board.connection import FIRST_CONTACT_SECONDS, Connection
from gridward.eval.board.names import check_name
from gridward.eval.board.protocol import Board, Preview, RankedKind, Standing, Turn
from gridward.eval.board.rules import MAX_BATCH, MAX_BODY_BYTES
from gridward.eval.player import describe_failure
from gridward.progress import progress_bar
from gridward.warn import GridwardWarning, warn_once

_USUAL_BATCH = 256
_USUAL_BATCH_WITH_MEMORY = 32  # Such an agent needs a copy per episode, so it plays fewer at once.
_MAX_BYTES_PER_NUMBER = 30  # In a move's JSON.
_KEEP_ALIVES_PER_IDLE_PERIOD = 4


class Submission:
    """An agent that is ready to play an attempt. The arguments are those of `submit`.

    The constructor asks the board what is played, and tries the agent on one local decision. It
    spends no quota.

    Attributes:
        env_id: The board's env id.
        case: The board's problem.
        preview: What the board says of the attempt. A board of the first release says nothing.
        agents: The agent, with a copy for each episode in play if it has a memory.
    """

    def __init__(
        self,
        connection: Connection,
        task: str,
        *,
        agent: AgentSource,
        name: str,
        patience: float,
        preset: str | None = None,
        kind: str | None = None,
        batch: int | None = None,
        final: bool = False,
        resume: bool = True,
    ) -> None:
        if batch is not None:
            require_range("batch", batch, 1, MAX_BATCH)
        get_task(task)  # This refuses an unknown task before it goes into an address.
        self._connection = connection
        self._patience = patience
        self._board_path = f"api/boards/{task}" + (f"?preset={preset}" if preset else "")
        first_patience = min(patience, FIRST_CONTACT_SECONDS)
        board = connection.get(Board, self._board_path, patience=first_patience)
        played_preset = board.preset or preset or "ranked"
        self.env_id = env_id_of(task, played_preset, board.parameters)
        if board.env_id != self.env_id:
            raise GridwardError(
                f"The board ranks {board.env_id}, and this Gridward has {self.env_id}."
            )
        self.case = case_of(task, played_preset, board.parameters)
        self._space = Actions(self.case.problem.action_space())

        baseline = find_agent(self.case.task, self.case.problem, agent)
        if baseline.kind in INFORMED:
            raise GridwardError(
                f"{baseline.name} is shown hidden information, so it cannot be ranked."
            )
        kind = kind or ("imitation" if baseline.training == "imitation" else baseline.kind)
        if kind not in get_args(RankedKind):
            raise unknown("kind", kind, get_args(RankedKind))
        warn_if_trained_elsewhere(baseline.name, baseline, self.case)
        self._label = f"Playing {baseline.name} on {task}"

        self._start: dict[str, Any] = {
            "task": task,
            "name": check_name(name),
            "kind": kind,
            "request_id": secrets.token_hex(16),
            "encoding": "base64",
        }
        self.preview = None
        if board.preset is not None:  # A board of the first release refuses these fields.
            self._start |= {"preset": preset, "final": final, "resume": resume}
            self._start["encoding"] = "packed"
            self.preview = connection.post(Preview, "api/previews", self._start, patience=patience)
            # An attempt that another client begins from now on is not ours to resume.
            self._start["resume"] = self.preview.resumed_batch is not None
        elif final:
            raise GridwardError("This board has no final round.")

        with agent_failure(
            f"{baseline.name} failed before the attempt began, so no quota is spent"
        ):
            self.agents = AgentBatch(self.case, baseline)
            self.agents.grow(self._batch_size(batch))
            self.agents.act(AttemptEpisodes(self.case, seeds=[0], batch=1).shown())
        if self.preview and (self.preview.resumed_batch or 0) > self.agents.size:
            raise GridwardError(
                f"The unfinished attempt plays {self.preview.resumed_batch} episodes side by side, "
                "and this agent cannot be copied. Give a callable that makes it."
            )

    def play(self, progress: bool) -> Turn:
        """Begin or resume the attempt, answer each turn until it is over, and return the last."""
        start = self._start | {"batch": self.agents.size}
        turn = self._connection.post(Turn, "api/attempts", start, patience=self._patience)
        self.agents.begin(turn.attempt)
        path = f"api/attempts/{turn.attempt}"
        shown = None
        label = f"{self._label}, resumed" if turn.turn else self._label
        with progress_bar(turn.episodes_total, progress, turn.episodes_done) as show_progress:
            if self.agents.has_memory and turn.state == "live":
                show_progress(turn.episodes_done, label)
                self._catch_up(turn)
            while turn.state == "live":
                show_progress(turn.episodes_done, label)
                shown = decode_turn(turn, shown)
                actions = self._act(turn, shown).reshape(-1, *(self._space.space.shape or ()))
                move = {"turn": turn.turn, "actions": actions.tolist()}
                expected_turn = turn.turn + 1
                turn = self._connection.post(Turn, f"{path}/moves", move, patience=self._patience)
                if turn.state == "live" and turn.turn != expected_turn:
                    raise GridwardError(f"Another client is playing attempt {turn.attempt}.")
            show_progress(turn.episodes_done, label)
        if turn.state == "abandoned":
            raise GridwardError(
                f"Attempt {turn.attempt} expired. It was finished with fallback actions."
            )
        return turn

    def standing(self, entry: int) -> Standing:
        """An entry as it now stands on the board."""
        board = self._connection.get(Board, self._board_path, patience=self._patience)
        for standing in board.entries:
            if standing.id == entry:
                return standing
        raise GridwardError("The attempt is finished, but the host has hidden its entry.")

    def seconds_per_request(self) -> float:
        """Time one small request, on the connection that is open by now."""
        began = time.perf_counter()
        self._connection.post(Preview, "api/previews", self._start, patience=self._patience)
        return time.perf_counter() - began

    def _batch_size(self, wanted: int | None) -> int:
        usual = _USUAL_BATCH_WITH_MEMORY if self.agents.has_memory else _USUAL_BATCH
        if self.preview is None:
            return wanted or usual
        if self.preview.resumed_batch:
            return self.preview.resumed_batch
        fits_in_a_move = max(MAX_BODY_BYTES // (_MAX_BYTES_PER_NUMBER * self._space.width), 1)
        size = wanted or max(usual, self.preview.smallest_batch)
        return min(size, self.preview.episodes, fits_in_a_move)

    def _catch_up(self, present: Turn) -> None:
        """Rebuild the agents' memories, by showing them their episodes' past turns again."""
        shown = None
        is_faithful = True
        for number in range(present.oldest_turn, present.turn):
            path = f"api/attempts/{present.attempt}/turns/{number}?changes_only={shown is not None}"
            past = self._connection.get(Turn, path, patience=self._patience)
            shown = decode_turn(past, shown)
            is_in_play = np.isin(past.episodes, present.episodes)
            actions = self._act(present, shown.select(np.array(past.episodes)[is_in_play].tolist()))
            played = np.reshape(past.actions or [], (len(past.episodes), -1))[is_in_play]
            is_faithful &= np.allclose(actions, played)
        if not is_faithful:
            message = (
                "Shown its unfinished episodes again, the agent chose other actions than before. "
                "If it remembers its own actions, it may play those episodes worse. To avoid that, "
                "draw its randomness from the seed that `reset` is given."
            )
            warn_once(GridwardWarning(message))

    def _act(self, turn: Turn, shown: Shown) -> np.ndarray:
        """The agents' actions. The board hears a sign of life meanwhile, if they take long."""
        last_contact = time.monotonic()

        def keep_alive() -> None:
            nonlocal last_contact
            if time.monotonic() - last_contact > turn.idle_seconds / _KEEP_ALIVES_PER_IDLE_PERIOD:
                # If the board is unreachable, the next move will retry and then report it.
                with suppress(GridwardError):
                    self._connection.get(Turn, f"api/attempts/{turn.attempt}", patience=0.0)
                last_contact = time.monotonic()

        outcome = (
            "Submit the same name again to go on with it" if self.preview else "It will expire"
        )
        with agent_failure(f"Attempt {turn.attempt} is unfinished. {outcome}. The agent failed"):
            return self.agents.act(shown, keep_alive)


@contextmanager
def agent_failure(context: str) -> Iterator[None]:
    """Turn whatever an agent raises into one line, which begins with `context`."""
    try:
        yield
    except Exception as error:
        raise GridwardError(f"{context}: {describe_failure(error)}") from error
