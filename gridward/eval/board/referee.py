"""The referee, which applies a client's moves to a live attempt and scores it at the end.

A turn is on disk before it is answered. What the referee keeps in memory is only a cache, so an
attempt survives the death of a worker or of the whole server.
"""

import json
import reprlib
import sqlite3
import time
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from gridward.errors import GridwardError
from gridward.eval.board import attempts
from gridward.eval.board.arrays import Shown, encode_turn
from gridward.eval.board.attempt_episodes import AttemptEpisodes
from gridward.eval.board.boards import board_of
from gridward.eval.board.records import record_json
from gridward.eval.board.replay import replay_gif
from gridward.eval.board.results import end_attempt, pool, read_attempts
from gridward.eval.board.rules import Refusal
from gridward.eval.board.store import connect, transaction
from gridward.files import PathLike

_MAX_CACHED_ATTEMPTS = 64


class _SentTurn(NamedTuple):
    """When a turn was first sent to the client, from which the client's time is measured."""

    turn: int  # The turn's number.
    sent_at: float  # In seconds since the Unix epoch.


class Referee:
    """Runs the attempts of one worker shard, one request at a time.

    The methods that take an attempt return a `Turn`, as JSON. The caller has checked that the
    attempt exists and is the client's own.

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

    def resume(self, attempt: int) -> bytes:
        """Like `show`, but an attempt that has only expired is made live again."""
        row = attempts.read_attempt(self._db, attempt)
        if row["state"] == "abandoned" and attempts.can_resume(self._db, row):
            with transaction(self._db):
                self._db.execute("UPDATE attempts SET state = 'live' WHERE id = ?", (attempt,))
                self._db.execute("DELETE FROM moments WHERE attempt = ?", (attempt,))
                self._db.execute("INSERT INTO activity VALUES (?, ?)", (attempt, time.time()))
        self._sent_turns.pop(attempt, None)  # The break is not the agent's time.
        return self.show(attempt)

    def recall(self, attempt: int, turn: int, changes_only: bool) -> bytes:
        """Give a past turn of a live attempt with its move, so that an agent can catch up."""
        row = attempts.read_attempt(self._db, attempt)
        actions = attempts.stored_actions(self._db, attempt, turn)
        if row["state"] != "live" or actions is None:
            raise Refusal(409, f"Attempt {attempt} is over, or has not played turn {turn}.")
        self._sent_turns.pop(attempt, None)
        attempts.touch(self._db, attempt)
        previous = self._load(row, turn - 1).shown() if changes_only and turn > 0 else None
        fields = _live_fields(self._load(row, turn), row, previous)
        return self._as_json(row, fields | {"actions": actions.tolist()})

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
                malformed. The actions are then not applied.
        """
        stored = attempts.stored_actions(self._db, attempt, turn)
        if stored is not None:
            if not np.array_equal(_flatten_unchecked(actions), stored):
                raise Refusal(409, f"Turn {turn} has been played already, with other actions.")
            return self.show(attempt)
        row = attempts.read_attempt(self._db, attempt)
        episodes = self._require_live(row, arrived_at)
        if turn != episodes.turn:
            raise Refusal(409, f"Attempt {attempt} is at turn {episodes.turn}, not {turn}.")
        try:
            action_rows = episodes.parse_actions(actions)
        except GridwardError as error:
            raise Refusal(422, str(error)) from None

        seconds = self._client_seconds(attempt, turn, arrived_at)
        previous = episodes.shown() if row["encoding"] == "packed" else None
        # The episodes leave the cache until the turn is stored. If anything fails in between,
        # the next request rebuilds them from the database.
        del self._cache[attempt]
        episodes.play_turn(action_rows)
        with transaction(self._db):
            attempts.store_turn(self._db, attempt, turn, action_rows, seconds)
            attempts.touch(self._db, attempt)
        self._cache[attempt] = episodes
        return self._present_turn(attempt, previous)

    def abandon(self, attempt: int) -> bytes:
        """Give the attempt up for good. Fallback actions finish it, if it is still live."""
        self._db.execute("UPDATE attempts SET resumable = FALSE WHERE id = ?", (attempt,))
        self._finish(attempts.read_attempt(self._db, attempt))
        return self._present_turn(attempt)

    def expire(self, attempt: int) -> bytes:
        """Finish an overdue attempt, unless a request queued before this call has revived it."""
        if attempt in attempts.overdue(self._db, self._idle_seconds):
            self._finish(attempts.read_attempt(self._db, attempt))
        return b""

    def replay(self, entry: int) -> bytes:
        """The GIF of an entry's first episode, which is drawn if it is not stored."""
        return replay_gif(self._db, entry)

    def record(self, entry: int) -> bytes:
        """An entry's seeds and actions, as JSON."""
        return record_json(self._db, entry)

    def _require_live(self, row: sqlite3.Row, timestamp: float) -> AttemptEpisodes:
        """The episodes of an attempt that may take a move at this time."""
        if row["state"] == "abandoned" or attempts.is_out_of_time(self._db, row, timestamp):
            self._finish(row)
            can_resume = attempts.can_resume(self._db, row)
            raise Refusal(
                410,
                f"Attempt {row['id']} expired or was abandoned. It was finished with fallback "
                f"actions, and counts{', unless you resume it' if can_resume else ''}.",
            )
        episodes = self._load(row) if row["state"] == "live" else None
        if episodes is None or episodes.all_done:
            raise Refusal(409, f"Attempt {row['id']} is finished.")
        return episodes

    def _client_seconds(self, attempt: int, turn: int, arrived_at: float) -> float | None:
        """How long the client took over a turn, or None if it was sent before a restart."""
        sent = self._sent_turns.get(attempt)
        if sent is None or sent.turn != turn:
            return None
        return max(arrived_at - sent.sent_at, 0.0)

    def _load(self, row: sqlite3.Row, turn: int | None = None) -> AttemptEpisodes:
        """An attempt's episodes at some turn, or else at the present one."""
        episodes = self._cache.pop(row["id"], None)
        if episodes is None or (turn is not None and turn < episodes.turn):
            episodes = attempts.new_episodes(self._db, row)
        turns_to_play = None if turn is None else turn - episodes.turn
        stored = attempts.stored_turns(self._db, row["id"], episodes.turn)
        for actions in islice(stored, turns_to_play):
            episodes.play_turn(actions)
        if len(self._cache) >= _MAX_CACHED_ATTEMPTS:
            least_recently_used = next(iter(self._cache))
            del self._cache[least_recently_used]
        self._cache[row["id"]] = episodes
        return episodes

    def _finish(self, row: sqlite3.Row) -> None:
        """End an attempt, if it is live."""
        if row["state"] == "live":
            episodes = self._load(row)
            del self._cache[row["id"]]
            self._sent_turns.pop(row["id"], None)
            end_attempt(self._db, row, episodes)

    def _present_turn(self, attempt: int, previous: Shown | None = None) -> bytes:
        """The attempt's `Turn`. An attempt whose episodes have all ended is scored now."""
        row = attempts.read_attempt(self._db, attempt)
        if row["state"] != "live":
            return self._as_json(row, _ended_fields(self._db, row))
        episodes = self._load(row)
        if episodes.all_done:
            self._finish(row)
            return self._present_turn(attempt)
        content = self._as_json(row, _live_fields(episodes, row, previous))
        # Asking for the same turn again must not restart the client's clock.
        sent = self._sent_turns.get(attempt)
        if sent is None or sent.turn != episodes.turn:
            self._sent_turns[attempt] = _SentTurn(turn=episodes.turn, sent_at=time.time())
        return content

    def _as_json(self, row: sqlite3.Row, fields: dict[str, Any]) -> bytes:
        header = {
            "attempt": row["id"],
            "idle_seconds": self._idle_seconds,
            "entry": row["entry"],
            "env_id": row["env_id"],
            "state": row["state"],
        }
        return json.dumps(header | fields).encode()


def _live_fields(
    episodes: AttemptEpisodes, attempt: sqlite3.Row, previous: Shown | None
) -> dict[str, Any]:
    """The fields of a live `Turn`. They are all that a client learns of the running episodes."""
    return encode_turn(episodes.shown(), attempt["encoding"], previous) | {
        "turn": episodes.turn,
        "oldest_turn": episodes.oldest_turn,
        "episodes_done": episodes.episodes_done,
        "episodes_total": len(episodes.seeds),
        "result": None,
    }


def _ended_fields(db: sqlite3.Connection, attempt: sqlite3.Row) -> dict[str, Any]:
    """The fields of the `Turn` of an attempt that is over: a result, and nothing to act on."""
    result = pool(db, read_attempts(db, "a.id = ?", attempt["id"])).score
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
        "result": None if board_of(db, attempt).hides_scores else result.model_dump(),
    }


def _flatten_unchecked(actions: list[Any]) -> np.ndarray:
    """A client's actions as they would be stored, for comparing a repeated move with the first."""
    try:
        return np.array(actions, dtype=float).ravel()
    except (OverflowError, TypeError, ValueError):
        raise Refusal(422, f"The actions {reprlib.repr(actions)} are malformed.") from None
