"""`set_contest`, which reads a contest's TOML file, checks it, and stores it with the board."""

import sqlite3
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, ValidationError

from gridward.baselines.lookup import find_agent
from gridward.config import as_parameters, read_config
from gridward.envs.problem import Count, explain
from gridward.envs.registry import get_task, make_case
from gridward.errors import GridwardError, unknown
from gridward.eval.board.boards import contest_boards, env_id_of
from gridward.eval.board.contest import Contest, ContestTask, stored_contest
from gridward.eval.board.rules import (
    DEFAULT_QUOTA,
    MAX_EPISODES,
    MAX_QUOTA,
    TASKS_WITH_BOARDS,
    terms_of,
)
from gridward.eval.board.store import open_board, transaction
from gridward.files import PathLike

_MAX_TITLE_LENGTH = 120
Model = TypeVar("Model", bound=BaseModel)


def _moment(value: Any) -> datetime:
    """Insist on a time and its zone, since a deadline must mean the same to everyone."""
    try:
        moment = datetime.fromisoformat(str(value).strip())
        moment.astimezone(UTC)  # The pages do this, and it overflows at the calendar's ends.
    except (OverflowError, ValueError):
        moment = None
    if moment is None or moment.tzinfo is None:
        raise ValueError(
            f"must be a date, a time and its offset from UTC, such as 2027-03-01T09:00:00+01:00, "
            f"not {value}"
        )
    return moment


Moment = Annotated[datetime, BeforeValidator(_moment)]


class _TaskTable(BaseModel, allow_inf_nan=False):
    """The table `[tasks.NAME]`, as the host writes it."""

    preset: str | None = None
    grid: str | None = None
    settings: dict[str, Any] = {}
    episodes: Count | None = Field(None, ge=2, le=MAX_EPISODES)
    quota: Count | None = Field(None, ge=0, le=MAX_QUOTA)
    weight: float = Field(1.0, gt=0, le=1e6)


class _Document(BaseModel, str_strip_whitespace=True):
    """The whole file, as the host writes it."""

    title: str = Field(min_length=1, max_length=_MAX_TITLE_LENGTH)
    opens: Moment | None = None
    final: Moment | None = None
    closes: Moment | None = None
    quota: Count = Field(DEFAULT_QUOTA, ge=0, le=MAX_QUOTA)
    tasks: dict[str, Any]


def set_contest(db: PathLike, file: PathLike) -> Contest:
    """Make a board host the contest that a TOML file describes, or change the one that it hosts.

    The contest is stored in the database, with any grids that it names, and a running server takes
    it up at once. The title, dates, quotas and weights may change at any time.

    Args:
        db: The board's SQLite file, which is created if need be.
        file: The contest's file. `docs/contests.md` describes it.

    Returns:
        The contest as it is stored.

    Raises:
        GridwardError: If the file is not valid, drops or changes a problem that has entries, or
            reopens a final round whose seeds are public.
    """
    contest = read_contest(Path(file))
    with open_board(db, create=True) as database, transaction(database):
        _require_fair_change(database, contest)
        _end_published_attempts(database)
        database.execute("DELETE FROM contest")
        database.execute("INSERT INTO contest (document) VALUES (?)", (contest.model_dump_json(),))
    return contest


def read_contest(path: Path) -> Contest:
    """Read and check a contest's file. Every problem is set up, so that none fails later."""
    values = read_config(path)
    try:
        document = _validated(_Document, values)
        _check_dates(document)
        if not document.tasks:
            raise GridwardError("It has no task. Add a table such as [tasks.repair].")
        tasks = {
            name: _read_task(path, name, table, document.quota)
            for name, table in as_parameters(path, document.tasks).items()
        }
    except GridwardError as error:
        raise GridwardError(f"{path}: {error}") from error
    return Contest(**document.model_dump(exclude={"quota", "tasks"}), tasks=tasks)


def _check_dates(document: _Document) -> None:
    if document.final and not document.closes:
        raise GridwardError("A final round needs `closes`, which is when its scores are shown.")
    dates = [(name, getattr(document, name)) for name in ("opens", "final", "closes")]
    for (first, earlier), (second, later) in pairwise(pair for pair in dates if pair[1]):
        if later <= earlier:
            raise GridwardError(f"`{second}` must be later than `{first}`.")


def _read_task(path: Path, name: str, values: Any, default_quota: int) -> ContestTask:
    if name not in TASKS_WITH_BOARDS:
        raise unknown("task", name, TASKS_WITH_BOARDS)
    if not isinstance(values, dict):
        raise GridwardError(f"tasks.{name} must be a table, under the heading [tasks.{name}].")
    try:
        table = _validated(_TaskTable, as_parameters(path, values))
        settings = as_parameters(path, table.settings)
        if table.grid is not None:
            if "grid" in settings:
                raise GridwardError("grid is set twice.")
            settings["grid"] = table.grid
        usual_preset = "challenge" if "challenge" in get_task(name).presets else "ranked"
        case = make_case(name, table.preset or usual_preset, settings)
        find_agent(case.task, case.problem, "rule")  # Every score is measured against it.
    except GridwardError as error:
        raise GridwardError(f"tasks.{name}: {error}") from error
    parameters = case.changes
    return ContestTask(
        preset=case.preset,
        parameters=parameters,
        env_id=env_id_of(name, case.preset, parameters),
        episodes=table.episodes or terms_of(name, case.preset).episodes,
        quota=default_quota if table.quota is None else table.quota,
        weight=table.weight,
    )


def _validated(model: type[Model], values: Mapping[str, Any]) -> Model:
    for key in values:
        if key not in model.model_fields:
            raise unknown("key", key, model.model_fields)
    for key, field in model.model_fields.items():
        if field.is_required() and key not in values:
            raise GridwardError(f"`{key}` is missing.")
    try:
        return model(**values)
    except ValidationError as error:
        raise GridwardError(explain(error, model)) from None


def _require_fair_change(db: sqlite3.Connection, contest: Contest) -> None:
    """Refuse a change to the stored contest that would lose entries, or reopen its final."""
    earlier = stored_contest(db)
    if earlier is None:
        return
    entered = {tuple(row) for row in db.execute("SELECT DISTINCT env_id, round FROM entries")}
    kept = {(board.env_id, board.round) for board in contest_boards(contest)}
    stays_closed = contest.phase(time.time()) == "closed"
    for board in contest_boards(earlier):
        key = (board.env_id, board.round)
        if key in entered and key not in kept:
            raise GridwardError(
                f"The board {board.name} has entries, so it cannot be dropped, and its problem "
                "cannot change. Give a new contest a database of its own."
            )
        if key in entered and board.round == "final" and board.is_closed and not stays_closed:
            raise GridwardError("The contest cannot reopen, because its final's seeds are public.")


def _end_published_attempts(db: sqlite3.Connection) -> None:
    """If the stored contest has closed, keep the attempts whose seeds are public from resuming."""
    earlier = stored_contest(db)
    if earlier and earlier.phase(time.time()) == "closed":
        db.execute("UPDATE attempts SET resumable = FALSE WHERE state != 'live'")
