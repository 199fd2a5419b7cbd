"""Playing live attempts. A turn is on disk before it is answered, and memory is only a cache."""

import json
import reprlib
import time
from typing import Any

import numpy as np

from gridward.errors import GridwardError
from gridward.eval.board import attempts
from gridward.eval.board.match import STORED, Match, read_attempt
from gridward.eval.board.protocol import encode
from gridward.eval.board.replay import replay_gif
from gridward.eval.board.rules import Refusal
from gridward.eval.board.standings import Pooled
from gridward.eval.board.store import connect, transaction
from gridward.files import PathLike

_KEPT_MATCHES = 64


class Referee:
    """Each method that takes an attempt returns its present `Turn`, as JSON."""

    def __init__(self, path: PathLike, idle_seconds: float) -> None:
        self._db, self._idle_seconds = connect(path), idle_seconds
        self._matches: dict[int, Match] = {}
        self._offered: dict[int, tuple[int, float]] = {}  # the turn, and when it was first sent

    def show(self, attempt: int) -> bytes:
        answer = self._answer(attempt)
        attempts.touch(self._db, attempt)
        return answer

    def move(self, attempt: int, turn: int, actions: list[Any], arrived_at: float) -> bytes:
        db, state = self._db, read_attempt(self._db, attempt)["state"]
        stored = db.execute(
            "SELECT actions FROM turns WHERE attempt = ? AND turn = ?", (attempt, turn)
        ).fetchone()
        if stored:
            if _stored_form(actions) != stored["actions"]:
                raise Refusal(409, f"Turn {turn} has been played already, with other actions.")
            return self.show(attempt)
        if state == "abandoned":
            raise Refusal(
                410,
                f"Attempt {attempt} expired or was abandoned. It was finished with fallback "
                "actions, and counts.",
            )
        match = self._match(attempt) if state == "live" else None
        if match is None or not len(match.rows):
            raise Refusal(409, f"Attempt {attempt} is finished.")
        if turn != match.turn:
            raise Refusal(409, f"Attempt {attempt} is at turn {match.turn}, not {turn}.")
        try:
            rows = match.check(actions)
        except GridwardError as error:
            raise Refusal(422, str(error)) from None

        offered_turn, offered_at = self._offered.get(attempt, (-1, 0.0))
        seconds = max(arrived_at - offered_at, 0.0) if offered_turn == turn else None
        del self._matches[attempt]  # if anything below fails, it is replayed from the disk
        match.play(rows)
        with transaction(db):
            db.execute(
                "INSERT INTO turns VALUES (?, ?, ?, ?, ?)",
                (attempt, turn, len(rows), seconds, rows.astype(STORED).tobytes()),
            )
            attempts.touch(db, attempt)
        self._matches[attempt] = match
        return self._answer(attempt)

    def abandon(self, attempt: int) -> bytes:
        if read_attempt(self._db, attempt)["state"] == "live":
            self._settle(self._match(attempt))
        return self._answer(attempt)

    def expire(self, attempt: int) -> bytes:
        """Abandon it, unless a request that was waiting its turn has woken it since."""
        if attempt in attempts.overdue(self._db, self._idle_seconds):
            return self.abandon(attempt)
        return b""

    def replay(self, entry: int) -> bytes:
        return replay_gif(self._db, entry)

    def _match(self, attempt: int) -> Match:
        match = self._matches.pop(attempt, None) or Match(read_attempt(self._db, attempt))
        match.catch_up(self._db)
        if len(self._matches) >= _KEPT_MATCHES:
            del self._matches[next(iter(self._matches))]
        self._matches[attempt] = match
        return match

    def _settle(self, match: Match) -> None:
        del self._matches[match.id]
        self._offered.pop(match.id, None)
        state = "abandoned" if len(match.rows) else "finished"
        match.play_out()
        costs = [each.astype(STORED).tobytes() for each in (match.costs, match.rule_costs())]
        with transaction(self._db):
            self._db.execute(
                "UPDATE attempts SET state = ?, costs = ?, rule_costs = ?, illegal_actions = ?, "
                "(timed_decisions, seconds) = (SELECT total(decisions), total(seconds) FROM turns "
                "WHERE attempt = attempts.id AND turns.seconds IS NOT NULL) "
                "WHERE id = ? AND state = 'live'",
                (state, *costs, match.illegal_actions, match.id),
            )
            self._db.execute("DELETE FROM activity WHERE attempt = ?", (match.id,))

    def _answer(self, attempt: int) -> bytes:
        row = read_attempt(self._db, attempt)
        answer = {"attempt": attempt, "idle_seconds": self._idle_seconds}
        answer |= {name: row[name] for name in ("entry", "env_id", "state")}
        if row["state"] != "live":
            result = Pooled([row]).score()
            (turns,) = self._db.execute(
                "SELECT count(*) FROM turns WHERE attempt = ?", (attempt,)
            ).fetchone()
            progress = dict.fromkeys(("episodes_done", "episodes_total"), result.episodes)
            nothing: dict[str, Any] = {"episodes": [], "observations": {}, "masks": None}
            over = {"turn": turns, "result": result.model_dump()}
            return json.dumps(answer | progress | nothing | over).encode()

        match = self._match(attempt)
        if not len(match.rows):
            self._settle(match)
            return self._answer(attempt)
        content = json.dumps(answer | _shown(match, row["encoding"])).encode()
        if self._offered.get(attempt, (-1,))[0] != match.turn:
            self._offered[attempt] = (match.turn, time.time())
        return content


def _shown(match: Match, encoding: Any) -> dict[str, Any]:
    """All that a client ever learns of a live attempt."""
    dynamics, rows = match.dynamics, match.rows
    return {
        "turn": match.turn,
        "episodes_done": match.episodes_done,
        "episodes_total": len(match.seeds),
        "episodes": match.episodes,
        "observations": {
            name: encode(table[rows], encoding) for name, table in dynamics.observe().items()
        },
        "masks": None if dynamics.actions.continuous else encode(dynamics.mask[rows], encoding),
        "result": None,
    }


def _stored_form(actions: list[Any]) -> bytes:
    try:
        return np.array(actions, dtype=STORED).tobytes()
    except (OverflowError, TypeError, ValueError):
        raise Refusal(422, f"The actions {reprlib.repr(actions)} are malformed.") from None
