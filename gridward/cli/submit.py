"""The commands of a leaderboard's participant: `gridward submit` and `gridward choose`."""

import sys
from contextlib import redirect_stdout
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from gridward.cli import options, printing
from gridward.errors import GridwardError

if TYPE_CHECKING:
    from gridward.eval.board import Rehearsal
    from gridward.eval.board.protocol import Standing

Name = Annotated[str, Option(help="The entry. It pools all its attempts.")]
Url = Annotated[str, Option(help="The board's address.")]
Token = Annotated[str, Option(envvar="GRIDWARD_TOKEN", help="From the board's host.")]
Preset = Annotated[
    str | None, Option(help="ranked or challenge.", show_default="the contest's, or ranked")
]


def submit(
    task: options.Task,
    agent: options.Agent,
    name: Name,
    url: Url,
    token: Token = "",
    preset: Preset = None,
    kind: Annotated[
        str | None,
        Option(help="learned, imitation, rule, optimiser, ...", show_default="the agent's own"),
    ] = None,
    batch: Annotated[
        int | None, Option(help="Episodes to play side by side.", show_default="as the board needs")
    ] = None,
    final: Annotated[bool, Option("--final", help="Play your one attempt at the final.")] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Check everything and estimate the time, at no cost.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Play one attempt on a leaderboard, or go on with an unfinished one of the same name."""
    from gridward.eval import board

    _require_token(token)
    if final and preset:
        raise GridwardError("A final round is on the contest's own preset, so omit --preset.")
    common: dict[str, Any] = {"agent": agent, "name": name, "url": url, "token": token}
    common |= {"kind": kind, "batch": batch}
    # Whatever the agent prints goes to standard error, so that it cannot corrupt --json output.
    if dry_run:
        with redirect_stdout(sys.stderr):
            rehearsal = board.dry_run(task, preset=preset, final=final, **common)
        _print_rehearsal(rehearsal, json)
        return
    entry = None
    try:
        with redirect_stdout(sys.stderr):
            if final:
                board.submit_final(task, progress=True, **common)
            else:
                entry = board.submit(task, preset=preset, progress=True, **common)
    except KeyboardInterrupt:
        print("Stopped. Run the same command again to go on, at no cost.", file=sys.stderr)
        raise
    if json:
        printing.print_json({"format": 1} | (entry.model_dump() if entry else {"name": name}))
    elif entry:
        _print_standing(entry, url)
    else:
        print(f"{name} has played the final round. Its score is hidden until the contest closes.")


def choose(
    task: options.Task, name: Name, url: Url, token: Token = "", preset: Preset = None
) -> None:
    """Choose which of your entries a leaderboard ranks."""
    from gridward.eval import board

    _require_token(token)
    _print_standing(board.choose(task, name=name, url=url, token=token, preset=preset), url)


def describe_score(entry: "Standing") -> str:
    """A sentence with the entry's score, its 95% interval, and its number of episodes."""
    from gridward.eval.report import show

    return (
        f"{entry.name} costs {show(entry.score, '.3f')} times the rule "
        f"({show(entry.score_ci95, '.3f')}) over {entry.episodes:,} episodes."
    )


def _require_token(token: str) -> None:
    if not token:
        raise GridwardError("Give your token with --token, or in GRIDWARD_TOKEN.")


def _print_standing(entry: "Standing", url: str) -> None:
    from gridward.eval.report import show

    rank = f"{entry.rank} to {entry.worst_rank}, tied" if entry.tied_with else entry.rank
    print(f"{describe_score(entry)} {'Rank' if entry.ranked else 'Rank, if chosen'}: {rank}.")
    if entry.gap is not None:
        interval = show(entry.gap_ci95, "+.1%")
        print(f"Its gap to the reference is {show(entry.gap, '+.1%')} ({interval}).")
    if not entry.ranked:
        print("The board ranks another entry of yours. To change that, use `gridward choose`.")
    print(f"Its page is {url.rstrip('/')}/entries/{entry.id}.html")


def _print_rehearsal(rehearsal: "Rehearsal", json: bool) -> None:
    """Print what a dry run found, and exit with 1 if the attempt would be refused."""
    if json:
        printing.print_json({"format": 1} | asdict(rehearsal))
    else:
        print(f"The board, your token and the agent work, on {rehearsal.env_id}.")
        print(
            f"An attempt plays {rehearsal.episodes:,} episodes in about {rehearsal.round_trips:,} "
            f"round trips, and should take about {_duration(rehearsal.seconds)}."
        )
        print(f"No attempt was used, and you have {rehearsal.attempts_left:,} left.")
        if rehearsal.resumes:
            print("This entry has an unfinished attempt, which submitting would go on with.")
        if rehearsal.obstacle:
            print(f"The board would refuse it just now. {rehearsal.obstacle}")
    if rehearsal.obstacle:
        raise typer.Exit(1)


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 2):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.1f} hours"
