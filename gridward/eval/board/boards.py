"""The boards that a database holds, and the problem that each is played on.

A board is one round on one env id. Outside a contest the round is `open`. A contest has a
`practice` round, and may have a `final`. Entries from before scores had control variates are in the
round `legacy`, which is listed below the open board of the same id.
"""

import hashlib
import json
import sqlite3
import time
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal

import gymnasium

from gridward.envs.registry import Case, get_task, make_case
from gridward.errors import GridwardError, unknown
from gridward.eval.board.contest import Contest, stored_contest
from gridward.eval.board.rules import (
    DEFAULT_QUOTA,
    MAX_NAME_LENGTH,
    TASKS_WITH_BOARDS,
    TERMS,
    Refusal,
    terms_of,
)

Round = Literal["legacy", "open", "practice", "final"]
CONTEST_ROUNDS = ("practice", "final")
_DIGEST_LENGTH = 8


@dataclass(frozen=True)
class BoardSpec:
    """What is played on one board.

    Attributes:
        name: The name of its page.
        env_id: As `env_id_of` gives it. With `round`, it is the board's key in the database.
        episodes: How many episodes an attempt has, unless the host overrides that.
        quota: How many attempts a participant has, unless they have a quota of their own.
        weight: Its weight in the overall ranking.
        parameters: The values that differ from the preset's.
        is_closed: Whether it belongs to a contest that has closed.
    """

    name: str
    env_id: str
    round: Round
    task: str
    preset: str
    episodes: int
    quota: int = DEFAULT_QUOTA
    weight: float = 1.0
    parameters: dict[str, Any] = field(default_factory=dict)
    is_closed: bool = False

    @property
    def case(self) -> Case:
        return case_of(self.task, self.preset, self.parameters)

    @property
    def hides_scores(self) -> bool:
        return self.round == "final" and not self.is_closed


def case_of(task: str, preset: str, parameters: dict[str, Any] | None = None) -> Case:
    """Like `make_case`, but each problem is set up only once in a process."""
    return _cached_case(task, preset, json.dumps(parameters or {}))


@lru_cache(maxsize=32)
def _cached_case(task: str, preset: str, parameters: str) -> Case:
    return make_case(task, preset, json.loads(parameters))


def env_id_of(task: str, preset: str, parameters: dict[str, Any]) -> str:
    """The preset's id, with a digest of any changed parameters.

    A client that knows nothing of parameters then sees an id that it lacks, and does not play.
    """
    env_id = get_task(task).env_id(preset)
    if not parameters:
        return env_id
    digest = hashlib.sha256(json.dumps(parameters, sort_keys=True).encode()).hexdigest()
    return f"{env_id}+{digest[:_DIGEST_LENGTH]}"


def current_boards(db: sqlite3.Connection) -> list[BoardSpec]:
    """The boards of the contest, or without one, the `ranked` board of every task."""
    contest = stored_contest(db)
    if contest is None:
        return [_open_board(task, task, "ranked") for task in TASKS_WITH_BOARDS]
    return contest_boards(contest)


def all_boards(db: sqlite3.Connection) -> dict[str, BoardSpec]:
    """The current boards by name, and then any other that has entries, named after its env id."""
    boards = {board.name: board for board in current_boards(db)}
    listed = {board.env_id for board in boards.values() if board.round == "open"}
    rows = db.execute("SELECT DISTINCT env_id FROM entries WHERE round IN ('open', 'legacy')")
    for (env_id,) in rows.fetchall():
        if env_id not in listed:
            if env_id not in gymnasium.registry:
                raise GridwardError(f"This Gridward has no {env_id}. Upgrade Gridward.")
            name = env_id.split("/")[-1]
            boards[name] = _open_board(name, **gymnasium.spec(env_id).kwargs)
    return boards


def contest_boards(contest: Contest) -> list[BoardSpec]:
    """Each task's practice board, followed by its final board if the contest has that round."""
    rounds: list[Round] = ["practice", "final"] if contest.final else ["practice"]
    is_closed = contest.phase(time.time()) == "closed"
    return [
        BoardSpec(
            name=task if round_name == "practice" else f"{task}-final",
            env_id=terms.env_id,
            round=round_name,
            task=task,
            preset=terms.preset,
            episodes=terms.episodes,
            quota=terms.quota,
            weight=terms.weight,
            parameters=terms.parameters,
            is_closed=is_closed,
        )
        for task, terms in contest.tasks.items()
        for round_name in rounds
    ]


def board_for(
    db: sqlite3.Connection, task: str, preset: str | None = None, final: bool = False
) -> BoardSpec:
    """The board that a client means. Without a preset it is the contest's, or else `ranked`.

    Raises:
        Refusal: With 404, if there is no such board.
    """
    contest = stored_contest(db)
    tasks = TASKS_WITH_BOARDS if contest is None else tuple(contest.tasks)
    if task not in tasks:
        raise Refusal(404, str(unknown("task", task[:MAX_NAME_LENGTH], tasks)))
    if contest is None:
        presets = [name for name in TERMS if task in TERMS[name]]
    else:
        presets = [contest.tasks[task].preset]
    if preset not in (None, *presets):
        raise Refusal(404, f"{task} has a board only for {' and '.join(presets)}.")
    if final and not (contest and contest.final):
        raise Refusal(404, "This board has no final round.")
    if contest is None:
        return _open_board(task, task, preset or "ranked")
    boards = [board for board in contest_boards(contest) if board.task == task]
    return boards[-1] if final else boards[0]


def board_of(db: sqlite3.Connection, entry: sqlite3.Row) -> BoardSpec:
    """The board that lists an entry or an attempt, from its row's `env_id` and `round`."""
    key = (entry["env_id"], "open" if entry["round"] == "legacy" else entry["round"])
    return next(board for board in all_boards(db).values() if (board.env_id, board.round) == key)


def _open_board(name: str, task: str, preset: str) -> BoardSpec:
    env_id = get_task(task).env_id(preset)
    return BoardSpec(name, env_id, "open", task, preset, terms_of(task, preset).episodes)
