"""Working out every cost again from seeds and actions: for a database, or for a public record."""

import sqlite3
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from gridward.baselines.lookup import names_of
from gridward.envs.registry import Case
from gridward.errors import GridwardError
from gridward.eval.board import attempts
from gridward.eval.board.attempt_episodes import AttemptEpisodes
from gridward.eval.board.boards import BoardSpec, all_boards, board_of, case_of
from gridward.eval.board.controls import control_costs, play_calibration, stored_calibration
from gridward.eval.board.estimates import (
    MIN_REGRESSION_EPISODES,
    moments_of,
    ratio_estimate,
    regression_estimate,
)
from gridward.eval.board.records import RECORD_FORMAT, EpisodeRecord, Record
from gridward.eval.board.results import ROUNDS_WITH_CONTROLS, read_attempts
from gridward.eval.board.rules import FALLBACK
from gridward.eval.board.store import from_blob, open_board
from gridward.files import PathLike, read_versioned
from gridward.progress import progress_bar

_TOLERANCE = 1e-6  # Both relative and absolute. It allows for processors that round differently.
_RECORD_BATCH = 256


@dataclass(frozen=True)
class Audit:
    """What `verify` or `verify_record` found.

    Attributes:
        attempts: How many attempts were replayed. A record counts as one.
        episodes: How many episodes the attempts without a fault hold.
        faults: A sentence for each attempt or calibration that differs from its replay.
    """

    attempts: int
    episodes: int
    faults: list[str]


def verify(db: PathLike, *, progress: bool = False) -> Audit:
    """Replay every attempt that is over, and the controls beside it, and check what is stored.

    Scores are computed from these figures, so this confirms them too. The board may be served
    meanwhile.

    Args:
        db: The board's SQLite file.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The audit, whose `faults` are empty if every record holds.

    Raises:
        GridwardError: If `db` is not a board that this Gridward can read.
    """
    faults = []
    episodes = 0
    with open_board(db) as database:
        database.execute("BEGIN")  # An attempt that is resumed meanwhile stays as it was.
        rows = read_attempts(database, "state != 'live'")
        with progress_bar(len(rows), progress) as show_progress:
            for done, row in enumerate(rows, 1):
                try:
                    episodes += _check_attempt(database, row)
                except (TypeError, ValueError) as error:
                    faults.append(
                        f"Attempt {row['id']} of {row['name']} on {row['env_id']}: {error}"
                    )
                show_progress(done, "Replaying")
        for board in all_boards(database).values():
            if board.round in ROUNDS_WITH_CONTROLS and not _calibration_holds(database, board):
                faults.append(f"The calibration of {board.env_id} differs from its replay.")
    return Audit(attempts=len(rows), episodes=episodes, faults=faults)


def verify_record(file: PathLike) -> Audit:
    """Replay an entry from the record that a closed contest publishes, and check its score.

    Args:
        file: The JSON file from the entry's page.

    Returns:
        The audit, whose `faults` are empty if the costs and the score are as published.

    Raises:
        GridwardError: If the file is not a record that this Gridward can read.
    """
    try:
        record = Record.model_validate(read_versioned(Path(file), RECORD_FORMAT))
    except ValidationError as error:
        field = ".".join(map(str, error.errors()[0]["loc"]))
        raise GridwardError(f"{file} is not an entry's record: see its `{field}`.") from None
    case = case_of(record.task, record.preset, record.parameters)
    try:
        _check_record(case, record)
    except ValueError as error:
        return Audit(attempts=1, episodes=0, faults=[f"{record.name}: {error}"])
    return Audit(attempts=1, episodes=len(record.episodes), faults=[])


def _check_attempt(db: sqlite3.Connection, row: sqlite3.Row) -> int:
    """Replay one attempt, and return its number of episodes.

    Raises:
        ValueError: If the record differs from the replay.
    """
    attempt = attempts.read_attempt(db, row["id"])
    replay = attempts.new_episodes(db, attempt)
    try:
        for actions in attempts.stored_turns(db, attempt["id"]):
            replay.play_turn(actions)
    except (ValueError, zlib.error):
        raise ValueError(f"the actions of turn {replay.turn} do not fit its episodes.") from None
    replayed_state = "finished" if replay.all_done else "abandoned"
    if replayed_state != attempt["state"]:
        raise ValueError(f"its actions do not leave it {attempt['state']}.")
    replay.finish_with_fallback()
    _check_costs("its", from_blob(attempt["costs"]), replay.costs)
    if replay.illegal_actions != attempt["illegal_actions"]:
        raise ValueError(
            f"{attempt['illegal_actions']} illegal actions are stored, and it replays with "
            f"{replay.illegal_actions}."
        )

    has_controls = attempt["round"] in ROUNDS_WITH_CONTROLS
    controls = stored_calibration(db, attempt["env_id"])[0] if has_controls else ["rule"]
    case = board_of(db, attempt).case
    is_legacy = attempt["round"] == "legacy"
    costs = [control_costs(case, control, replay.seeds, is_legacy) for control in controls]
    _check_costs("the rule's", from_blob(attempt["rule_costs"]), costs[0])
    if has_controls and not _agree(from_blob(row["moments"]), moments_of(*costs, replay.costs)):
        raise ValueError("its stored moments differ from those of the replay.")
    return len(replay.seeds)


def _calibration_holds(db: sqlite3.Connection, board: BoardSpec) -> bool:
    controls, moments = stored_calibration(db, board.env_id)
    if moments is None:
        return True
    return _agree(moments, play_calibration(board.case, controls, int(moments[0, 0])))


def _check_record(case: Case, record: Record) -> None:
    """Raise `ValueError` if a cost or the score does not follow from the seeds and actions."""
    _check_controls(case, record.controls)
    seeds = [int(episode.seed) for episode in record.episodes]
    costs = _replay_episodes(case, seeds, record.episodes)
    _check_costs("its", np.array([episode.cost for episode in record.episodes]), costs)
    controls = [control_costs(case, control, seeds) for control in record.controls]
    if record.calibration_episodes and len(seeds) >= MIN_REGRESSION_EPISODES:
        calibration = play_calibration(case, record.controls, record.calibration_episodes)
        score = regression_estimate(moments_of(*controls, costs), calibration).value
    else:
        score = ratio_estimate(costs, controls[0]).value
    if not _agree(np.inf if record.score is None else record.score, score):
        raise ValueError(f"its score is given as {record.score}, and works out as {score:.9g}.")


def _check_controls(case: Case, controls: list[str]) -> None:
    """Allow only built-in agents, since any other name could make this machine import code."""
    named = names_of(case.task, case.problem)
    for control in controls:
        if control != FALLBACK and control not in named:
            raise ValueError(f"its control {control!r} is not a built-in agent.")
    if controls[0] not in ("rule", named["rule"].name):
        raise ValueError(f"its score is measured against {controls[0]}, and not the rule.")


def _replay_episodes(case: Case, seeds: list[int], records: list[EpisodeRecord]) -> np.ndarray:
    """Each episode's cost under its recorded actions, and then under the fallback."""
    replay = AttemptEpisodes(case, seeds, _RECORD_BATCH)
    steps_taken: Counter[int] = Counter()
    while not replay.all_done:
        actions = replay.dynamics.fallback[replay.active_rows]
        for row, episode in enumerate(replay.active_episodes):
            recorded = records[episode].actions
            if steps_taken[episode] < len(recorded):
                action = recorded[steps_taken[episode]]
                actions[row] = replay.dynamics.actions.as_rows([action], 1)[0]
        steps_taken.update(replay.active_episodes)
        replay.play_turn(actions)
    return replay.costs


def _agree(stored: np.ndarray | float, replayed: np.ndarray | float) -> bool:
    if np.size(stored) != np.size(replayed):
        return False
    return np.allclose(np.ravel(stored), np.ravel(replayed), rtol=_TOLERANCE, atol=_TOLERANCE)


def _check_costs(whose: str, stored: np.ndarray, replayed: np.ndarray) -> None:
    """Raise `ValueError` at the first episode whose stored cost is not the replayed one."""
    if len(stored) != len(replayed):
        raise ValueError(f"{len(stored)} of {whose} costs are stored, not {len(replayed)}.")
    wrong = np.flatnonzero(~np.isclose(stored, replayed, rtol=_TOLERANCE, atol=_TOLERANCE))
    if len(wrong):
        episode = wrong[0]
        raise ValueError(
            f"{whose} cost in episode {episode} is stored as {stored[episode]:.9g}, and replays as "
            f"{replayed[episode]:.9g}."
        )
