"""The animation of an entry's first episode, which is drawn once and kept in the database."""

import sqlite3

import numpy as np

from gridward.envs.single import GridwardEnv
from gridward.eval.animation import GifRecorder
from gridward.eval.board.attempts import read_attempt, seeds_of, stored_actions
from gridward.eval.board.rules import Refusal, case_of
from gridward.eval.board.store import STORED_FLOAT

_MAX_FRAMES = 24


def stored_replay(db: sqlite3.Connection, entry: int) -> bytes | None:
    """The entry's GIF, or None if it has not been drawn yet."""
    row = db.execute("SELECT gif FROM replays WHERE entry = ?", (entry,)).fetchone()
    return None if row is None else row["gif"]


def replay_gif(db: sqlite3.Connection, entry: int) -> bytes:
    """The entry's GIF, which is drawn and stored if need be.

    The pictures show hidden state, so they are only ever of an attempt that is over.

    Raises:
        Refusal: If the entry has no such attempt.
    """
    if gif := stored_replay(db, entry):
        return gif
    (first_attempt,) = db.execute(
        "SELECT min(id) FROM attempts WHERE entry = ? AND state != 'live'", (entry,)
    ).fetchone()
    if first_attempt is None:
        raise Refusal(404, f"There is no entry {entry} with a finished attempt.")
    gif = _draw_first_episode(db, read_attempt(db, first_attempt))
    db.execute("INSERT OR IGNORE INTO replays (entry, gif) VALUES (?, ?)", (entry, gif))
    return gif


def _draw_first_episode(db: sqlite3.Connection, attempt: sqlite3.Row) -> bytes:
    """Replay the stored actions, and then fallback actions if the attempt was abandoned."""
    env = GridwardEnv(case_of(attempt["env_id"]), render_mode="rgb_array")
    dynamics = env.dynamics
    recorder = GifRecorder(_MAX_FRAMES)
    env.reset(seed=seeds_of(attempt)[0])
    recorder.record(env)
    turn = 0
    while not dynamics.done[0]:
        actions = dynamics.fallback.copy()
        stored = stored_actions(db, attempt["id"], turn)
        if stored is not None:
            # The first episode keeps the batch's first row while it lasts, so its action is first.
            action_size = actions.shape[1]
            actions[0] = np.frombuffer(stored, STORED_FLOAT)[:action_size]
        dynamics.step(dynamics.all_rows, actions)
        recorder.record(env)
        turn += 1
    return recorder.gif()
