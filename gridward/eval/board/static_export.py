"""`export`, which writes the board's site as static files that any web server can host."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from gridward.eval.board import site
from gridward.eval.board.boards import all_boards
from gridward.eval.board.records import record_json
from gridward.eval.board.replay import attempt_to_draw, replay_gif
from gridward.eval.board.results import end_attempts_out_of_time
from gridward.eval.board.standings import read_board
from gridward.eval.board.store import open_board
from gridward.files import PathLike, check_writable, write_atomically
from gridward.progress import progress_bar


def export(
    db: PathLike, out: PathLike, *, overwrite: bool = False, progress: bool = False
) -> list[Path]:
    """Write the board's site as static files, even while it is being served.

    Replays are drawn now. Once a contest has closed, each entry's seeds and actions are added.

    Args:
        db: The board's SQLite file.
        out: The folder to write to. It is created if need be.
        overwrite: Whether existing files may be replaced, and those of hidden entries removed.
        progress: Whether to show a progress bar on standard error.

    Returns:
        The paths of the files, in the order of writing. The last is `index.html`.

    Raises:
        GridwardError: If `db` is not a board, or a file cannot be written, or exists and
            `overwrite` is false.
    """
    folder = Path(out)
    with open_board(db) as database:
        end_attempts_out_of_time(database)
        # One read transaction makes all pages show the same moment, though attempts may be ending.
        database.execute("BEGIN")
        # Files are keyed by their relative paths, and rendered once every path has been checked.
        renderers: dict[str, Callable[[], str | bytes]] = {
            f"static/{name}": partial(site.asset, name) for name in site.ASSETS
        }
        slow_renderers: dict[str, Callable[[], bytes]] = {}
        for name, board in all_boards(database).items():
            renderers[f"api/boards/{name}.json"] = partial(site.board_json, database, name)
            renderers[f"boards/{name}.csv"] = partial(site.board_csv, database, name)
            renderers[f"boards/{name}.html"] = partial(site.board_page, database, name)
            for entry in read_board(database, board).entries:
                stem = f"entries/{entry.id}"
                renderers[f"{stem}.html"] = partial(site.entry_page, database, entry.id)
                if attempt_to_draw(database, entry.id):
                    slow_renderers[f"{stem}.gif"] = partial(replay_gif, database, entry.id)
                if board.is_closed:
                    slow_renderers[f"{stem}.json"] = partial(record_json, database, entry.id)
        renderers["standings.csv"] = partial(site.standings_csv, database)
        renderers["index.html"] = partial(site.overview_page, database)
        paths = [folder / name for name in (*slow_renderers, *renderers)]
        check_writable(paths, overwrite)
        contents = {name: render() for name, render in renderers.items()}
        hidden = database.execute("SELECT id FROM entries WHERE hidden").fetchall()
        database.execute("COMMIT")

        # Drawing is slow and writes to the database, so it stays outside the transaction.
        with progress_bar(len(slow_renderers), progress) as show_progress:
            for done, (name, render) in enumerate(slow_renderers.items(), 1):
                write_atomically(folder / name, render())
                show_progress(done, "Replaying")
    for name, content in contents.items():
        write_atomically(folder / name, content)
    if overwrite:
        for (entry_id,) in hidden:
            for suffix in ("html", "gif", "json"):
                (folder / f"entries/{entry_id}.{suffix}").unlink(missing_ok=True)
    return paths
