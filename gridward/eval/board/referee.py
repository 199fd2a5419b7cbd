"""The referee, which applies a client's moves to a live attempt and scores it at the end.

A turn is on disk before it is answered. What the referee keeps in memory is only a cache, so an
attempt survives the death of a worker or of the whole server.
"""

import json
import reprlib
import sqlite3
import time
from typing import Any, NamedTuple

import numpy as np

from gridward.errors import GridwardError
from gridward.eval.board import attempts
from gridward.eval.board.attempt_episodes import AttemptEpisodes
from gridward.eval.board.protocol import Encoding, encode
from gridward.eval.board.replay import replay_gif
from gridward.eval.board.rules import Refusal
from gridward.eval.board.standings import PooledAttempts
from gridward.eval.board.store import STORED_FLOAT, connect, transaction
from gridward.files import PathLike

_MAX_CACHED_ATTEMPTS = 64


class _SentTurn(NamedTuple):
    """When a turn was first sent to the client, from which the client's time is measured."""

    turn: int  # The turn's number.
    sent_at: float  # In seconds since the Unix epoch.


class Referee:
    """Runs the attempts of one worker shard, one request at a time.

    `show`, `move` and `abandon` return the attempt's present `Turn`, as JSON. The caller has
    checked that the attempt exists and is the client's own.

    Args:
        path: The board's SQLite file.
        idle_seconds: After this long without a request, an attempt may be expired.
    """

    def __init__(self, path: PathLike, idle_seconds: float) -> None:
        self._db = connect(path)
        self._idle_seconds = idle_seconds
        # Both are keyed by attempt id. The cache is in order of use, with the latest last.
        self._cache: dict[int, AttemptEpisodes] = {}
        self._sent_turns: dict[int, _SentTurn] = {}

    def show(self, attempt: int) -> bytes:
        """Give the present turn, and put off the attempt's expiry."""
        answer = self._present_turn(attempt)
        attempts.touch(self._db, attempt)
        return answer

    def move(self, attempt: int, turn: int, actions: list[Any], arrived_at: float) -> bytes:
        """Apply and store a client's actions. A move that is sent again is applied only once.

        Args:
            attempt: The attempt's id.
            turn: The turn that the actions answer.
            actions: An action for each active episode, as parsed from JSON.
            arrived_at: When the web server received the move, in seconds since the Unix epoch.
                Time spent waiting for this referee is thus not charged to the client.

        Raises:
            Refusal: If the attempt is over, the turn is not the present one, or the actions are
                malformed. The attempt is then unchanged.
        """
        state = attempts.read_attempt(self._db, attempt)["state"]
        stored = attempts.stored_actions(self._db, attempt, turn)
        if stored is not None:
            if _unchecked_actions_as_blob(actions) != stored:
                raise Refusal(409, f"Turn {turn} has been played already, with other actions.")
            return self.show(attempt)
        if state == "abandoned":
            raise Refusal(
                410,
                f"Attempt {attempt} expired or was abandoned. It was finished with fallback "
                "actions, and counts.",
            )
        episodes = self._load(attempt) if state == "live" else None
        if episodes is None or episodes.all_done:
            raise Refusal(409, f"Attempt {attempt} is finished.")
        if turn != episodes.turn:
            raise Refusal(409, f"Attempt {attempt} is at turn {episodes.turn}, not {turn}.")
        try:
            action_rows = episodes.parse_actions(actions)
        except GridwardError as error:
            raise Refusal(422, str(error)) from None

        seconds = self._client_seconds(attempt, turn, arrived_at)
        # The episodes leave the cache until the turn is stored. If anything fails in between,
        # the next request rebuilds them from the database.
        del self._cache[attempt]
        episodes.play_turn(action_rows)
        with transaction(self._db):
            self._db.execute(
                "INSERT INTO turns (attempt, turn, decisions, seconds, actions) "
                "VALUES (?, ?, ?, ?, ?)",
                (attempt, turn, len(action_rows), seconds, _as_blob(action_rows)),
            )
            attempts.touch(self._db, attempt)
        self._cache[attempt] = episodes
        return self._present_turn(attempt)

    def abandon(self, attempt: int) -> bytes:
        """Finish the attempt with fallback actions, if it is still live."""
        if attempts.read_attempt(self._db, attempt)["state"] == "live":
            self._finish(self._load(attempt))
        return self._present_turn(attempt)

    def expire(self, attempt: int) -> bytes:
        """Abandon an overdue attempt, unless a request queued before this call has revived it."""
        if attempt in attempts.overdue(self._db, self._idle_seconds):
            return self.abandon(attempt)
        return b""

    def replay(self, entry: int) -> bytes:
        """The GIF of an entry's first episode, which is drawn if it is not stored yet."""
        return replay_gif(self._db, entry)

    def _client_seconds(self, attempt: int, turn: int, arrived_at: float) -> float | None:
        """How long the client took over a turn, or None if it was sent before a restart."""
        sent = self._sent_turns.get(attempt)
        if sent is None or sent.turn != turn:
            return None
        return max(arrived_at - sent.sent_at, 0.0)

    def _load(self, attempt: int) -> AttemptEpisodes:
        """The attempt's episodes as of its last stored turn, from the cache or else rebuilt."""
        episodes = self._cache.pop(attempt, None)
        if episodes is None:
            episodes = AttemptEpisodes(attempts.read_attempt(self._db, attempt))
        episodes.replay_stored_turns(self._db)
        if len(self._cache) >= _MAX_CACHED_ATTEMPTS:
            least_recently_used = next(iter(self._cache))
            del self._cache[least_recently_used]
        self._cache[attempt] = episodes
        return episodes

    def _finish(self, episodes: AttemptEpisodes) -> None:
        """Play what is left with fallback actions, play the rule, and store the result."""
        attempt = episodes.attempt_id
        del self._cache[attempt]
        self._sent_turns.pop(attempt, None)
        state = "finished" if episodes.all_done else "abandoned"
        episodes.finish_with_fallback()
        result = {
            "attempt": attempt,
            "state": state,
            "costs": _as_blob(episodes.costs),
            "rule_costs": _as_blob(episodes.rule_costs()),
            "illegal_actions": episodes.illegal_actions,
        }
        with transaction(self._db):
            self._db.execute(
                "UPDATE attempts SET state = :state, costs = :costs, rule_costs = :rule_costs, "
                "illegal_actions = :illegal_actions, "
                "(timed_decisions, seconds) = (SELECT total(decisions), total(seconds) FROM turns "
                "WHERE attempt = attempts.id AND turns.seconds IS NOT NULL) "
                "WHERE id = :attempt AND state = 'live'",
                result,
            )
            self._db.execute("DELETE FROM activity WHERE attempt = ?", (attempt,))

    def _present_turn(self, attempt: int) -> bytes:
        """The attempt's `Turn` as JSON. An attempt whose episodes have all ended is scored now."""
        row = attempts.read_attempt(self._db, attempt)
        header = {
            "attempt": attempt,
            "idle_seconds": self._idle_seconds,
            "entry": row["entry"],
            "env_id": row["env_id"],
            "state": row["state"],
        }
        if row["state"] != "live":
            return json.dumps(header | _final_fields(self._db, row)).encode()

        episodes = self._load(attempt)
        if episodes.all_done:
            self._finish(episodes)
            return self._present_turn(attempt)
        content = json.dumps(header | _live_fields(episodes, row["encoding"])).encode()
        # Asking for the same turn again must not restart the client's clock.
        sent = self._sent_turns.get(attempt)
        if sent is None or sent.turn != episodes.turn:
            self._sent_turns[attempt] = _SentTurn(turn=episodes.turn, sent_at=time.time())
        return content


def _live_fields(episodes: AttemptEpisodes, encoding: Encoding) -> dict[str, Any]:
    """The fields of a live `Turn`. They are all that a client learns of the running episodes."""
    dynamics = episodes.dynamics
    rows = episodes.active_rows
    return {
        "turn": episodes.turn,
        "episodes_done": episodes.episodes_done,
        "episodes_total": len(episodes.seeds),
        "episodes": episodes.active_episodes,
        "observations": {
            name: encode(table[rows], encoding) for name, table in dynamics.observe().items()
        },
        "masks": None if dynamics.actions.continuous else encode(dynamics.mask[rows], encoding),
        "result": None,
    }


def _final_fields(db: sqlite3.Connection, attempt: sqlite3.Row) -> dict[str, Any]:
    """The fields of the `Turn` of an attempt that is over: a result, and nothing to act on."""
    result = PooledAttempts([attempt]).score()
    (turns,) = db.execute(
        "SELECT count(*) FROM turns WHERE attempt = ?", (attempt["id"],)
    ).fetchone()
    return {
        "episodes_done": result.episodes,
        "episodes_total": result.episodes,
        "episodes": [],
        "observations": {},
        "masks": None,
        "turn": turns,
        "result": result.model_dump(),
    }


def _as_blob(values: np.ndarray) -> bytes:
    return values.astype(STORED_FLOAT).tobytes()


def _unchecked_actions_as_blob(actions: list[Any]) -> bytes:
    """A client's actions as they would be stored, for comparing a repeated move with the first."""
    try:
        return np.array(actions, dtype=STORED_FLOAT).tobytes()
    except (OverflowError, TypeError, ValueError):
        raise Refusal(422, f"The actions {reprlib.repr(actions)} are malformed.") from None
