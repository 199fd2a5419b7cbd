"""The controls: the quick baselines that the host plays beside every attempt, to cancel its luck.

Their mean costs come from a calibration, which a board plays once. Its episodes are the same for
every host, and are never an attempt's. `estimates.py` explains how both are used.
"""

import json
import sqlite3
from collections.abc import Sequence

import numpy as np

from gridward.baselines.lookup import find_agent
from gridward.envs.registry import Case
from gridward.envs.seeds import derive_seed
from gridward.eval.board.agent_batch import AgentBatch
from gridward.eval.board.attempt_episodes import AttemptEpisodes
from gridward.eval.board.estimates import MIN_REGRESSION_EPISODES, moments_of
from gridward.eval.board.rules import FALLBACK, terms_of
from gridward.eval.board.store import as_blob, square_from_blob

_CALIBRATION_FACTOR = 2  # The calibration has this many times the episodes of an attempt.
_CALIBRATION_SEED = int.from_bytes(b"calibration")
_BATCH = 256
_BATCH_WITH_MEMORY = 16


def usual_controls(case: Case) -> list[str]:
    """The own names of a problem's controls, each only once."""
    names = [
        name if name == FALLBACK else find_agent(case.task, case.problem, name).name
        for name in terms_of(case.task.name, case.preset).controls
    ]
    return list(dict.fromkeys(names))


def control_costs(
    case: Case, control: str, seeds: Sequence[int], realised: bool = False
) -> np.ndarray:
    """Play a control, and give its cost in each episode."""
    if control == FALLBACK:
        episodes = AttemptEpisodes(case, seeds, _BATCH, realised)
        episodes.finish_with_fallback()
        return episodes.costs
    agents = AgentBatch(case, find_agent(case.task, case.problem, control))
    agents.grow(min(len(seeds), _BATCH_WITH_MEMORY if agents.has_memory else _BATCH))
    return agents.play_locally(seeds, realised).costs


def play_calibration(case: Case, controls: Sequence[str], episodes: int) -> np.ndarray:
    """The controls' moments over the first `episodes` of the calibration's episodes."""
    seeds = [derive_seed("evaluation", _CALIBRATION_SEED, index) for index in range(episodes)]
    return moments_of(*(control_costs(case, control, seeds) for control in controls))


def calibrate(db: sqlite3.Connection, env_id: str, case: Case, episodes: int) -> list[str]:
    """See that a board's calibration suits an attempt of `episodes`, and return its controls.

    The first attempt fixes the controls by their own names, so that a later release with another
    `best-rule` scores the board as before.
    """
    db.execute(
        "INSERT OR IGNORE INTO calibrations (env_id, controls, episodes) VALUES (?, ?, 0)",
        (env_id, json.dumps(usual_controls(case))),
    )
    controls, moments = stored_calibration(db, env_id)
    needed = _CALIBRATION_FACTOR * episodes
    if episodes >= MIN_REGRESSION_EPISODES and (moments is None or moments[0, 0] < needed):
        db.execute(
            "UPDATE calibrations SET episodes = :episodes, moments = :moments "
            "WHERE env_id = :env_id AND episodes < :episodes",
            {
                "env_id": env_id,
                "episodes": needed,
                "moments": as_blob(play_calibration(case, controls, needed)),
            },
        )
    return controls


def stored_calibration(db: sqlite3.Connection, env_id: str) -> tuple[list[str], np.ndarray | None]:
    """A board's controls, and their moments if it has been calibrated."""
    row = db.execute("SELECT * FROM calibrations WHERE env_id = ?", (env_id,)).fetchone()
    if row is None:
        return [], None
    moments = None if row["moments"] is None else square_from_blob(row["moments"])
    return json.loads(row["controls"]), moments
