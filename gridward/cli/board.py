"""The commands of a leaderboard's host: `gridward board ...`.

A command's docstring is its `--help` text. Each command imports the board only when it runs, so
that the command line starts quickly.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from gridward.cli import options, printing
from gridward.cli.submit import Preset, describe_score

if TYPE_CHECKING:
    from gridward.eval.board import Audit

app = typer.Typer(no_args_is_help=True, help="Host a leaderboard.", rich_markup_mode=None)
Database = Annotated[Path, Option(help="The board's SQLite file.")]
Participant = Annotated[str, Argument(help="The participant.", show_default=False)]
Quota = Annotated[
    int | None, Option(help="Attempts per task.", show_default="the contest's, or 20")
]
Episodes = Annotated[int | None, Option(help="Per attempt.", show_default="each task's own")]


@app.command()
def serve(
    db: Database,
    contest: Annotated[Path | None, Option(help="A contest's TOML file.")] = None,
    port: Annotated[int, Option(help="0 takes any free port.")] = 8000,
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    episodes: Episodes = None,
    idle_minutes: Annotated[float, Option(help="A silent attempt expires after this.")] = 30.0,
    workers: Annotated[int, Option(help="Processes that run episodes.")] = 2,
) -> None:
    """Run the board, creating its database if need be."""
    from gridward.eval import board

    board.serve(
        db,
        contest=contest,
        host=host,
        port=port,
        episodes=episodes,
        idle_minutes=idle_minutes,
        workers=workers,
        on_ready=lambda url: print(f"The board is at {url}", flush=True),
    )


@app.command()
def contest(file: Annotated[Path, Argument(help="The contest's TOML file.")], db: Database) -> None:
    """Set up a contest, or change it, even while it is served."""
    from gridward.eval import board
    from gridward.eval.board.contest import in_utc

    stored = board.set_contest(db, file)
    print(stored.title)
    dates = {"Opens": stored.opens, "Final round": stored.final, "Closes": stored.closes}
    for label, moment in dates.items():
        if moment:
            print(f"{label}: {in_utc(moment)}")
    for name, task in stored.tasks.items():
        print(
            f"{name}: {task.env_id}, {task.episodes:,} episodes, quota {task.quota:,}, "
            f"weight {task.weight:g}"
        )


@app.command()
def token(
    name: Participant,
    db: Database,
    quota: Quota = None,
    renew: Annotated[bool, Option("--renew", help="Replace a participant's token.")] = False,
) -> None:
    """Print a new participant's token. It cannot be shown again."""
    from gridward.eval import board

    print(board.issue_token(db, name, quota=quota, renew=renew))


@app.command()
def tokens(
    class_list: Annotated[Path, Argument(help="A CSV file with a column `name`.")],
    db: Database,
    out: Annotated[Path, Option(help="The CSV file of tokens to write.")],
    quota: Quota = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Make a token for everyone on a class list who has none."""
    from gridward.eval import board

    issued = board.issue_tokens(db, class_list, out, quota=quota, overwrite=overwrite)
    known = [name for name, token in issued.items() if token is None]
    if known:
        print(f"These are participants already, and keep their tokens: {', '.join(known)}.")
    if len(known) < len(issued):
        print(f"Wrote {out}, with tokens for {len(issued) - len(known):,} of {len(issued):,}.")


@app.command()
def participants(db: Database) -> None:
    """List the participants, with what they have entered."""
    from gridward.eval import board

    printing.print_table(board.list_participants(db))


@app.command()
def hide(
    entry: Annotated[int, Argument(help="The number in the address of the entry's page.")],
    db: Database,
    undo: Annotated[bool, Option("--undo", help="Show it again.")] = False,
) -> None:
    """Take an entry off the pages and out of the rankings."""
    from gridward.eval import board

    name = board.hide_entry(db, entry, hidden=not undo)
    print(f"Entry {entry}, {name}, is {'shown' if undo else 'hidden'}.")


@app.command()
def revoke(name: Participant, db: Database) -> None:
    """Refuse a participant's token from now on."""
    from gridward.eval import board

    board.revoke_token(db, name)
    print(f"The token of {name} is revoked.")


@app.command()
def quota(
    name: Participant, attempts: Annotated[int, Argument(help="Per task, in all.")], db: Database
) -> None:
    """Change a participant's quota."""
    from gridward.eval import board

    board.set_quota(db, name, attempts)
    print(f"The quota of {name} is {attempts:,} per task.")


@app.command()
def seed(
    db: Database,
    task: options.AnyTask = None,
    preset: Preset = None,
    final: Annotated[bool, Option("--final", help="Enter them in the final round.")] = False,
    agents: Annotated[
        str | None, Option(help="Comma-separated names.", show_default="those not yet entered")
    ] = None,
    episodes: Episodes = None,
) -> None:
    """Enter the built-in baselines."""
    from gridward.eval import board

    names = None if agents is None else [name.strip() for name in agents.split(",")]
    entered = board.seed_baselines(
        db, task, preset=preset, final=final, agents=names, episodes=episodes, progress=True
    )
    for task_name, entry in entered:
        print(f"{task_name}: {describe_score(entry)}")
    if final:
        print("The baselines have played the final round.")
    elif not entered:
        print("The baselines are on the board already.")


@app.command()
def verify(db: Database) -> None:
    """Replay every attempt, and confirm its score."""
    from gridward.eval import board

    audit = board.verify(db, progress=True)
    failed = sum(fault.startswith("Attempt") for fault in audit.faults)
    confirmed = audit.attempts - failed
    _print_audit(
        audit,
        f"Confirmed {confirmed:,} of {audit.attempts:,} attempts ({audit.episodes:,} episodes).",
    )


@app.command()
def verify_record(
    file: Annotated[Path, Argument(help="The JSON file from an entry's page.")],
) -> None:
    """Replay an entry of a closed contest from its seeds and actions. Anyone can."""
    from gridward.eval import board

    audit = board.verify_record(file)
    confirmed = f"Confirmed the score, and the costs of {audit.episodes:,} episodes."
    _print_audit(audit, "The record does not hold." if audit.faults else confirmed)


def _print_audit(audit: "Audit", summary: str) -> None:
    for fault in audit.faults:
        print(fault)
    print(summary)
    if audit.faults:
        raise typer.Exit(1)


@app.command()
def standings(
    file: Annotated[Path, Argument(help="The CSV file to write.")],
    db: Database,
    overwrite: options.Overwrite = False,
) -> None:
    """Write the overall ranking as CSV."""
    from gridward.eval import board

    board.export_standings(db, file, overwrite=overwrite)
    print(f"Wrote {file}.")


@app.command()
def export(
    folder: Annotated[Path, Argument(help="Where to write.")],
    db: Database,
    overwrite: options.Overwrite = False,
) -> None:
    """Write the site as static files."""
    from gridward.eval import board

    *_, index_page = board.export(db, folder, overwrite=overwrite, progress=True)
    print(f"The site is {index_page}")


@app.command()
def backup(
    file: Annotated[Path, Argument(help="The copy to write.")],
    db: Database,
    overwrite: options.Overwrite = False,
) -> None:
    """Copy the database, even while it is served."""
    from gridward.eval import board

    board.backup(db, file, overwrite=overwrite)
    print(f"Wrote {file}.")
