"""An entry's first episode as an animation, drawn once and kept."""

import sqlite3

import numpy as np

from gridward.envs.single import GridwardEnv
from gridward.eval.animation import GifRecorder
from gridward.eval.board.match import STORED, read_attempt, seeds_of
from gridward.eval.board.rules import Refusal, case_of

_MOST_FRAMES = 24


def stored_replay(db: sqlite3.Connection, entry: int) -> bytes | None:
    row = db.execute("SELECT gif FROM replays WHERE entry = ?", (entry,)).fetchone()
    return row and row["gif"]


def replay_gif(db: sqlite3.Connection, entry: int) -> bytes:
    """The picture shows hidden state, so it is only ever of an attempt that is over."""
    if gif := stored_replay(db, entry):
        return gif
    (first,) = db.execute(
        "SELECT min(id) FROM attempts WHERE entry = ? AND state != 'live'", (entry,)
    ).fetchone()
    if first is None:
        raise Refusal(404, f"There is no entry {entry} with a finished attempt.")
    attempt = read_attempt(db, first)
    env, film = GridwardEnv(case_of(attempt["env_id"]), render_mode="rgb_array"), GifRecorder(_MOST_FRAMES)
    dynamics = env.dynamics
    env.reset(seed=seeds_of(attempt)[0])
    film.record(env)
    turn = 0
    while not dynamics.done[0]:
        action = dynamics.fallback.copy()
        stored = db.execute(
            "SELECT actions FROM turns WHERE attempt = ? AND turn = ?", (first, turn)
        ).fetchone()
        if stored:  # the first episode has the first row for as long as it lasts
            action[0] = np.frombuffer(stored["actions"], STORED)[: action.shape[1]]
        dynamics.step(dynamics.all_rows, action)
        film.record(env)
        turn += 1
    gif = film.gif()
    db.execute("INSERT OR IGNORE INTO replays VALUES (?, ?)", (entry, gif))
    return gif
