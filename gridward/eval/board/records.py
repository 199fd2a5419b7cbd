"""An entry's public record: the seeds and actions from which anyone can work out its score."""

import sqlite3
from typing import Any

from pydantic import BaseModel, Field

from gridward.eval.board import attempts
from gridward.eval.board.controls import stored_calibration
from gridward.eval.board.entries import public_board_of
from gridward.eval.board.results import ROUNDS_WITH_CONTROLS, ended, pool, read_attempts
from gridward.eval.board.rules import MAX_EPISODES, Refusal
from gridward.eval.board.store import from_blob

RECORD_FORMAT = 1


class EpisodeRecord(BaseModel):
    """One episode. If its actions stop short, the task's fallback played the rest."""

    seed: str = Field(pattern=r"^[0-9]{1,39}$")  # It is text, as many JSON readers would round it.
    actions: list[Any]
    cost: float


class Record(BaseModel):
    """An entry with the episodes of all its attempts, and what its score was worked out from."""

    format: int = RECORD_FORMAT
    name: str
    participant: str
    task: str
    preset: str
    parameters: dict[str, Any]
    round: str
    score: float | None
    controls: list[str] = Field(min_length=1)
    calibration_episodes: int = Field(ge=0, le=10 * MAX_EPISODES)  # Zero means a plain ratio.
    episodes: list[EpisodeRecord] = Field(min_length=1)


def record_json(db: sqlite3.Connection, entry: int) -> bytes:
    """An entry's record. It is refused with 404 unless the entry's contest has closed."""
    board = public_board_of(db, entry)
    if not board.is_closed:
        raise Refusal(404, "Seeds and actions are published only when a contest has closed.")
    rows = ended(read_attempts(db, "entry = ?", entry))
    controls = ["rule"]
    calibration = None
    if board.round in ROUNDS_WITH_CONTROLS:
        controls, calibration = stored_calibration(db, board.env_id)
    record = Record(
        name=rows[0]["name"],
        participant=rows[0]["participant"],
        task=board.task,
        preset=board.preset,
        parameters=board.parameters,
        round=board.round,
        score=pool(db, rows).score.score,
        controls=controls,
        calibration_episodes=0 if calibration is None else calibration[0, 0],
        episodes=[episode for row in rows for episode in _episodes_of(db, row["id"])],
    )
    return record.model_dump_json().encode()


def _episodes_of(db: sqlite3.Connection, attempt_id: int) -> list[EpisodeRecord]:
    """Sort an attempt's actions by episode, which takes a replay, and add the stored costs."""
    attempt = attempts.read_attempt(db, attempt_id)
    episodes = attempts.new_episodes(db, attempt)
    space = episodes.dynamics.actions
    records = [
        EpisodeRecord(seed=str(seed), actions=[], cost=cost)
        for seed, cost in zip(episodes.seeds, from_blob(attempt["costs"]), strict=True)
    ]
    for actions in attempts.stored_turns(db, attempt_id):
        by_row = actions.astype(space.dtype).reshape(-1, *(space.space.shape or ())).tolist()
        for episode, action in zip(episodes.active_episodes, by_row, strict=True):
            records[episode].actions.append(action)
        episodes.play_turn(actions)
    return records
