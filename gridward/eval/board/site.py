"""The board's web pages and downloads, rendered from the templates in `pages/`.

Links are relative, so the same site works served, behind a proxy, or as exported files.
"""

import sqlite3
import time
from collections import Counter
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from gridward._version import __version__
from gridward.envs.registry import get_task
from gridward.envs.stored_parameters import in_brief
from gridward.eval.board.boards import BoardSpec, all_boards, board_for
from gridward.eval.board.contest import in_utc, stored_contest
from gridward.eval.board.entries import public_board_of
from gridward.eval.board.histogram import histogram
from gridward.eval.board.overall import deciding_boards, overall_standings, standings_table
from gridward.eval.board.replay import attempt_to_draw
from gridward.eval.board.results import ended, pool, read_attempts, read_costs
from gridward.eval.board.rules import Refusal, has_expected_cost
from gridward.eval.board.standings import read_board
from gridward.eval.report import show
from gridward.files import csv_text

if TYPE_CHECKING:
    from jinja2 import Environment

ASSETS = ("board.css", "board.js")

_RULE_SCORE = 1.0
# All of a board's intervals are drawn on one axis. It ends here at the latest, or else the worst
# entries would squash the rest together.
_MAX_AXIS_SCORE = 1.25
_CSV_COLUMNS = (
    *("rank", "worst_rank", "name", "participant", "kind"),
    *("score", "score_low", "score_high", "cost", "rule_cost"),
    *("episodes", "attempts", "abandoned", "ms_per_decision", "illegal_actions"),
    *("gap", "gap_low", "gap_high", "ranked", "legacy", "id"),
)


def _find_board(db: sqlite3.Connection, name: str) -> BoardSpec:
    """The board with this page name. For an unknown name, `board_for` refuses with 404."""
    return all_boards(db).get(name) or board_for(db, name)


def asset(name: str) -> bytes:
    """The content of one of the `ASSETS`. No other file is ever served."""
    if name not in ASSETS:
        raise Refusal(404, "There is no such file.")
    return (files(__package__) / "pages" / name).read_bytes()


def overview_page(db: sqlite3.Connection) -> str:
    """The front page: a contest's dates and overall ranking, and each board's best entry."""
    contest = stored_contest(db)
    deciding = deciding_boards(db) if contest else []
    return _render(
        db,
        "overview.html",
        root="",
        phase=contest and contest.phase(time.time()),
        deciding=deciding,
        overall=overall_standings(db, deciding) if contest else [],
        boards=[(spec, read_board(db, spec)) for spec in all_boards(db).values()],
    )


def standings_csv(db: sqlite3.Connection) -> str:
    """The overall ranking as CSV."""
    return csv_text(standings_table(db))


def board_page(db: sqlite3.Connection, name: str) -> str:
    """One board's ranking, with each entry's interval drawn on a shared axis."""
    spec = _find_board(db, name)
    board = read_board(db, spec)
    ranked = [entry for entry in board.entries if entry.ranked]
    scores = [_RULE_SCORE]
    for entry in ranked:
        scores.extend(entry.score_ci95 or ())
    low = min(scores)
    high = max(score for score in scores if score <= _MAX_AXIS_SCORE)
    margin = max(high - low, 0.1) / 10  # It stays above zero even if all scores are equal.

    def axis_percent(score: float) -> float:
        """Where a score lies on the axis, in percent of its width. Beyond 100 it is off the end."""
        return round(100 * (score - low + margin) / (high - low + 2 * margin), 2)

    return _render(
        db,
        "board.html",
        root="../",
        spec=spec,
        ranked=ranked,
        legacy=[entry for entry in board.entries if entry.legacy],
        entry_counts=Counter(entry.participant for entry in board.entries if not entry.legacy),
        axis_percent=axis_percent,
    )


def board_csv(db: sqlite3.Connection, name: str) -> str:
    """One board as CSV, with a row for each entry, best first."""
    rows = []
    for entry in read_board(db, _find_board(db, name)).entries:
        fields = entry.model_dump()
        fields["score_low"], fields["score_high"] = entry.score_ci95 or ("", "")
        fields["gap_low"], fields["gap_high"] = entry.gap_ci95 or ("", "")
        rows.append([fields[column] for column in _CSV_COLUMNS])
    return csv_text([_CSV_COLUMNS, *rows])


def board_json(db: sqlite3.Connection, name: str, preset: str | None = None) -> str:
    """One board as the JSON of a `Board`. With a preset, `name` is its task's."""
    spec = _find_board(db, name) if preset is None else board_for(db, name, preset)
    return read_board(db, spec).model_dump_json()


def entry_page(db: sqlite3.Connection, entry_id: int) -> str:
    """One entry's page: its standing, its costs, its attempts, and its participant's history."""
    spec = public_board_of(db, entry_id)
    board = read_board(db, spec)
    entries = {entry.id: entry for entry in board.entries}
    entry = entries[entry_id]
    attempts = ended(read_attempts(db, "entry = ?", entry_id))
    history = [
        other
        for _, other in sorted(entries.items())
        if other.participant == entry.participant and other.legacy == entry.legacy
    ]
    return _render(
        db,
        "entry.html",
        root="../",
        spec=spec,
        unit=board.unit,
        entry=entry,
        tied=[entries[other] for other in entry.tied_with],
        history=[] if entry.built_in else history,
        attempts=[(attempt, pool(db, [attempt]).score) for attempt in attempts],
        histogram=histogram(*read_costs(db, attempts)),
        is_expected_cost=has_expected_cost(spec.case) and not entry.legacy,
        has_replay=attempt_to_draw(db, entry_id) is not None,
    )


def _render(db: sqlite3.Connection, template: str, **values: Any) -> str:
    """Fill in a template. Each needs `root`, the relative path from its page to the site's top."""
    return _templates().get_template(template).render(contest=stored_contest(db), **values)


@cache
def _templates() -> "Environment":
    """The Jinja environment. It escapes every value, since participants choose their own names."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(str(__package__), "pages"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=StrictUndefined,
    )
    environment.filters["show"] = show
    environment.filters["day"] = _utc_date
    environment.filters["in_utc"] = in_utc
    environment.globals |= {"version": __version__, "get_task": get_task, "in_brief": in_brief}
    return environment


def _utc_date(timestamp: float) -> str:
    return datetime.fromtimestamp(timestamp, UTC).strftime("%Y-%m-%d")
