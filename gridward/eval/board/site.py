"""The pages. Links are relative, so the same site works served, behind a proxy, or as files."""

import sqlite3
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from gridward._version import __version__
from gridward.eval.board.protocol import Board
from gridward.eval.board.replay import replay_gif
from gridward.eval.board.rules import MEASURED, Refusal, ranked_id, task_of
from gridward.eval.board.standings import Pooled, attempts_of, read_board
from gridward.eval.board.store import opened
from gridward.eval.report import show
from gridward.files import PathLike, claim, csv_text, write_atomically
from gridward.progress import progress_bar

ASSETS = ("board.css", "board.js")
_BINS = 24


def board_ids(db: sqlite3.Connection) -> dict[str, str]:
    """Env ids by the names of their pages: a task's for its present id, else the id's own."""
    ids = {task: ranked_id(task) for task in MEASURED}
    for (env_id,) in db.execute("SELECT DISTINCT env_id FROM entries").fetchall():
        if env_id not in ids.values():
            ids[env_id.split("/")[-1]] = env_id
    return ids


def find_board(db: sqlite3.Connection, name: str) -> Board:
    return read_board(db, board_ids(db).get(name) or ranked_id(name))


def asset(name: str) -> bytes:
    if name not in ASSETS:
        raise Refusal(404, "There is no such file.")
    return (files(__package__) / "pages" / name).read_bytes()


def overview_page(db: sqlite3.Connection) -> str:
    boards = {name: read_board(db, env_id) for name, env_id in board_ids(db).items()}
    return _render("overview.html", root="", boards=boards)


def board_page(db: sqlite3.Connection, name: str) -> str:
    board = find_board(db, name)
    # Intervals share one axis. It stops at 1.25, or the worst would squash the rest together.
    ends = [1.0, *(end for entry in board.entries for end in entry.score_ci95 or ())]
    low, high = min(ends), max(end for end in ends if end <= 1.25)
    margin = max(high - low, 0.1) / 20

    def place(score: float) -> float:
        return round(100 * (score - low + margin) / (high - low + 2 * margin), 2)

    return _render("board.html", root="../", name=name, board=board, place=place)


def board_csv(db: sqlite3.Connection, name: str) -> str:
    before, after = (
        ("rank", "worst_rank", "name", "participant", "kind", "score"),
        (
            *("cost", "rule_cost", "episodes", "attempts", "abandoned"),
            *("ms_per_decision", "illegal_actions"),
        ),
    )
    rows = [
        [
            *(getattr(entry, column) for column in before),
            *(entry.score_ci95 or ("", "")),
            *(getattr(entry, column) for column in after),
        ]
        for entry in find_board(db, name).entries
    ]
    return csv_text([[*before, "score_low", "score_high", *after], *rows])


def board_json(db: sqlite3.Connection, name: str) -> str:
    return find_board(db, name).model_dump_json()


def entry_page(db: sqlite3.Connection, number: int) -> str:
    row = db.execute("SELECT env_id FROM entries WHERE id = ?", (number,)).fetchone()
    board = row and read_board(db, row["env_id"])
    entries = {entry.id: entry for entry in board.entries} if board else {}
    if number not in entries:
        raise Refusal(404, f"There is no entry {number} with a finished attempt.")
    entry = entries[number]
    over = [a for a in attempts_of(db, board.env_id)[number] if a["state"] != "live"]
    return _render(
        "entry.html",
        root="../",
        name=next(name for name, env_id in board_ids(db).items() if env_id == board.env_id),
        board=board,
        entry=entry,
        tied=[entries[other] for other in entry.tied_with],
        siblings=sum(other.participant == entry.participant for other in board.entries) - 1,
        attempts=[(attempt, Pooled([attempt]).score()) for attempt in over],
        histogram=_histogram(Pooled(over)),
    )


def export(
    db: PathLike, out: PathLike, *, overwrite: bool = False, progress: bool = False
) -> list[Path]:
    """Write the site as static files, and return their paths. `index.html` is written last."""
    with opened(db) as board:
        pages: dict[str, Callable[[], str | bytes]] = {
            f"static/{name}": partial(asset, name) for name in ASSETS
        }
        board.execute("BEGIN")  # one moment's board, though attempts may be ending meanwhile
        drawn = {}
        for name, env_id in board_ids(board).items():
            pages[f"api/boards/{name}.json"] = partial(board_json, board, name)
            pages[f"boards/{name}.csv"] = partial(board_csv, board, name)
            pages[f"boards/{name}.html"] = partial(board_page, board, name)
            for entry in read_board(board, env_id).entries:
                pages[f"entries/{entry.id}.html"] = partial(entry_page, board, entry.id)
                drawn[f"entries/{entry.id}.gif"] = partial(replay_gif, board, entry.id)
        pages["index.html"] = partial(overview_page, board)
        paths = [Path(out) / name for name in (*drawn, *pages)]
        claim(paths, overwrite)
        contents = {name: make() for name, make in pages.items()}
        board.execute("COMMIT")
        with progress_bar(len(drawn), progress) as shown:
            for done, (name, draw) in enumerate(drawn.items(), 1):
                write_atomically(Path(out) / name, draw())
                shown(done, "Drawing replays")
    for name, content in contents.items():
        write_atomically(Path(out) / name, content)
    return paths


def _histogram(pooled: Pooled) -> dict[str, Any]:
    """Bars as percentages of the tallest. The last bin takes in the dearest 1% of episodes too."""
    both = np.concatenate([pooled.costs, pooled.rule_costs])
    low, high = both.min(), np.quantile(both, 0.99, method="higher")
    edges = np.linspace(low, high if high > low else low + 1, _BINS + 1)
    own, rule = (
        np.histogram(costs.clip(max=edges[-1]), edges)[0] / len(costs)
        for costs in (pooled.costs, pooled.rule_costs)
    )
    tallest = max(own.max(), rule.max())
    return {
        "bars": np.column_stack([100 * own / tallest, 100 * rule / tallest]).round(2).tolist(),
        "ticks": [float(f"{edge:.3g}") for edge in edges[:: _BINS // 2]],
        "tallest": tallest,
        "clipped": both.max() > edges[-1],
        "quantiles": [
            (label, *(float(np.quantile(c, share)) for c in (pooled.costs, pooled.rule_costs)))
            for label, share in (
                ("Best", 0),
                ("Median", 0.5),
                ("90th percentile", 0.9),
                ("Worst", 1),
            )
        ],
    }


def _render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(**values)


@cache
def _templates() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader(str(__package__), "pages"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=StrictUndefined,
    )
    environment.filters["show"] = show
    environment.filters["day"] = lambda at: datetime.fromtimestamp(at, UTC).strftime("%Y-%m-%d")
    environment.globals |= {"version": __version__, "task_of": task_of}
    return environment
