"""The animation of an entry's first episode. The database keeps the few that were drawn last."""

import sqlite3
import time

from gridward.envs.single import GridwardEnv
from gridward.eval.animation import GifRecorder
from gridward.eval.board.attempts import read_attempt, seeds_of, stored_turns
from gridward.eval.board.boards import board_of
from gridward.eval.board.entries import public_board_of
from gridward.eval.board.rules import Refusal

_MAX_FRAMES = 24
_MAX_STORED_REPLAYS = 10


def attempt_to_draw(db: sqlite3.Connection, entry: int) -> int | None:
    """The entry's first attempt that can never go on, since the pictures show hidden state."""
    (attempt,) = db.execute(
        "SELECT min(id) FROM attempts "
        "WHERE entry = ? AND (state = 'finished' OR state = 'abandoned' AND NOT resumable)",
        (entry,),
    ).fetchone()
    return attempt


def stored_replay(db: sqlite3.Connection, entry: int) -> bytes | None:
    """The entry's GIF, or None if it must be drawn. An entry that is not public is refused."""
    public_board_of(db, entry)
    row = db.execute("SELECT gif FROM replays WHERE entry = ?", (entry,)).fetchone()
    return None if row is None else row["gif"]


def replay_gif(db: sqlite3.Connection, entry: int) -> bytes:
    """The entry's GIF, which is drawn and stored if need be.

    Raises:
        Refusal: If the entry is not public, or has no attempt to draw.
    """
    if gif := stored_replay(db, entry):
        return gif
    attempt = attempt_to_draw(db, entry)
    if attempt is None:
        raise Refusal(404, f"There is no entry {entry} with a finished attempt.")
    gif = _draw_first_episode(db, read_attempt(db, attempt))
    db.execute("INSERT OR IGNORE INTO replays VALUES (?, ?, ?)", (entry, gif, time.time()))
    db.execute(
        "DELETE FROM replays "
        "WHERE entry NOT IN (SELECT entry FROM replays ORDER BY drawn_at DESC LIMIT ?)",
        (_MAX_STORED_REPLAYS,),
    )
    return gif


def _draw_first_episode(db: sqlite3.Connection, attempt: sqlite3.Row) -> bytes:
    """Replay the stored actions, and then fallback actions if the attempt was abandoned."""
    env = GridwardEnv(board_of(db, attempt).case, render_mode="rgb_array")
    dynamics = env.dynamics
    recorder = GifRecorder(_MAX_FRAMES)
    env.reset(seed=seeds_of(attempt)[0])
    recorder.record(env)
    turns = stored_turns(db, attempt["id"])
    while not dynamics.done[0]:
        actions = dynamics.fallback.copy()
        stored = next(turns, None)
        if stored is not None:
            # The first episode keeps the batch's first row while it lasts, so its action is first.
            actions[0] = stored[: dynamics.actions.width]
        dynamics.step(dynamics.all_rows, actions)
        recorder.record(env)
    return recorder.gif()
