"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import gridward
from gridward.cli import options, printing

if TYPE_CHECKING:
    from gridward.eval import Comparison, Report

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(gridward.__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Train policies for power-grid resilience, and compare them with optimisation."""


@app.command("list")
def list_(task: options.AnyTask = None, json: options.Json = False) -> None:
    """Show the tasks with their presets and agents."""
    from gridward.envs.registry import get_task

    tasks = [t for t in gridward.list_tasks() if task is None or t["name"] == get_task(task).name]
    if json:
        printing.print_json({"format": 1, "tasks": tasks})
    else:
        printing.print_tasks(tasks)


@app.command()
def demo(
    out: Annotated[Path | None, Option(help="Where to write.", show_default="runs/demo")] = None,
    steps: options.Steps = None,
    episodes: options.Episodes = 500,
    seed: Annotated[int, Option(help="Seeds training and evaluation.")] = 0,
) -> None:
    """Train on repair, compare with the baselines, and write a report."""
    from gridward.eval.demonstration import demo_folder

    out = demo_folder(out)
    _finish(
        gridward.demo(out, steps=steps, episodes=episodes, seed=seed, progress=True), out, False
    )


@app.command()
def compare(
    task: options.Task,
    preset: options.Preset = None,
    grid: options.Grid = None,
    set_: options.Set = None,
    agents: Annotated[
        str | None, Option(help="Comma-separated names, aliases, run folders or module:callable.")
    ] = None,
    episodes: options.Episodes = 100,
    seed: options.Seed = 0,
    workers: Annotated[int, Option(help="Processes to play in.")] = 1,
    out: Annotated[Path | None, Option(help="Write JSON, CSV and HTML to this folder.")] = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Play agents on the same held-out episodes."""
    with redirect_stdout(sys.stderr):  # whatever an agent prints
        comparison = gridward.compare(
            task,
            preset,
            agents=agents,
            episodes=episodes,
            seed=seed,
            workers=workers,
            out=out,
            overwrite=overwrite,
            progress=True,
            **options.parameters(task, preset, grid, set_),
        )
    _finish(comparison, out, json)


@app.command()
def train(
    task: options.Task,
    preset: options.Preset = None,
    grid: options.Grid = None,
    set_: options.Set = None,
    algo: Annotated[str | None, Option(help="maskable-ppo (the default), ppo, a2c or dqn.")] = None,
    steps: options.Steps = None,
    seed: Annotated[int | None, Option(help="Seeds the run.", show_default="0")] = None,
    out: Annotated[
        Path | None, Option(help="The run's folder.", show_default="under runs/")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the run in --out.")] = False,
) -> None:
    """Train a policy."""
    from gridward.envs.registry import get_task
    from gridward.eval.report import show
    from gridward.train import train

    parameters = options.parameters(task, preset, grid, set_)
    run = train(
        task,
        preset,
        algo=algo,
        steps=steps,
        seed=seed,
        out=out,
        resume=resume,
        progress=True,
        **parameters,
    )
    print(f"Trained {run.algo} for {run.steps_done:,} steps in {run.seconds:,.0f} s.")
    reference = (
        "" if run.reference_cost is None else f"; the reference's is {show(run.reference_cost)}"
    )
    print(f"Validation cost is {show(run.best_cost)} {get_task(task).unit}{reference}.")
    print(f"The policy is in {run.folder}. Give that folder to `gridward compare --agents`.")


@app.command()
def watch(
    task: options.Task,
    out: Annotated[Path, Option(help="The GIF to write.")],
    agent: options.Agent = "reference",
    preset: options.Preset = None,
    grid: options.Grid = None,
    set_: options.Set = None,
    seed: options.Seed = 0,
    episode: options.Episode = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Draw one episode as an animation."""
    from gridward.envs.registry import get_task
    from gridward.eval.report import show

    parameters = options.parameters(task, preset, grid, set_)
    played = gridward.watch(
        task,
        preset,
        agent=agent,
        out=out,
        seed=seed,
        episode=episode,
        overwrite=overwrite,
        **parameters,
    )
    cost = f"{show(played.cost)} {get_task(task).unit}"
    print(f"Wrote {out}: {played.decisions} decisions, costing {cost}.")


@app.command()
def plan(
    task: options.Task,
    agent: options.Agent = "reference",
    preset: options.Preset = None,
    grid: options.Grid = None,
    set_: options.Set = None,
    seed: options.Seed = 0,
    episode: options.Episode = 0,
    out: options.ReportFolder = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """List what an agent does in one episode."""
    chosen = {"agent": agent, "seed": seed, "episode": episode}
    parameters: dict[str, Any] = chosen | options.parameters(task, preset, grid, set_)
    _report(lambda: gridward.plan(task, preset, **parameters), out, overwrite, json)


@app.command("fewest-uavs")
def fewest_uavs(
    solver: Annotated[
        str, Option(help="local-search, or z3, which can prove its answer.")
    ] = "local-search",
    preset: options.Preset = None,
    grid: options.Grid = None,
    set_: options.Set = None,
    out: options.ReportFolder = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Find how many UAVs a patrol's required scores take, and their plan."""
    from gridward.eval import fewest_uavs

    parameters = options.parameters("patrol", preset, grid, set_)
    _report(lambda: fewest_uavs(preset, solver=solver, **parameters).report(), out, overwrite, json)


@app.command()
def identify(
    grid: Annotated[str, Argument(help="A built-in grid, such as ieee14.")],
    angles: Annotated[Path, Argument(help="A CSV file with the columns bus, before and after.")],
    unit: Annotated[str, Option(help="degrees or radians.")],
    noise_mw: Annotated[float | None, Option(help="Per bus.", show_default="estimated")] = None,
    max_outages: Annotated[int, Option(help="The most lines thought to be out.")] = 5,
    json: options.Json = False,
) -> None:
    """Find the likely line outages behind your own PMU angles."""
    found = gridward.identify_outages(
        grid, angles, unit=unit, noise_mw=noise_mw, max_outages=max_outages
    )
    (printing.print_json if json else printing.print_identification)({"format": 1} | vars(found))


@app.command()
def grid(
    name: Annotated[str, Argument(help="A built-in grid, such as ieee39.")],
    without: Annotated[str, Option(help="Branches to take out, such as 3-4,42-49#2.")] = "",
    json: options.Json = False,
) -> None:
    """Show a grid's flows and the load that it can deliver."""
    (printing.print_json if json else printing.print_grid)(gridward.describe_grid(name, without))


@app.command()
def reproduce(
    task: options.AnyTask = None,
    quick: options.Quick = False,
    out: options.ReportFolder = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Put the papers' figures beside ours. --out adds the plots."""
    _report(lambda: gridward.reproduce(task, quick=quick, progress=True), out, overwrite, json)


@app.command()
def bench(
    task: options.AnyTask = None,
    quick: options.Quick = False,
    check: Annotated[bool, Option("--check", help="Exit with 1 if a target is missed.")] = False,
    out: options.ReportFolder = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Measure speed and memory against their targets."""
    from gridward.eval.speed import all_met

    report = _report(lambda: gridward.bench(task, quick=quick, progress=True), out, overwrite, json)
    if check and not all_met(report):
        raise typer.Exit(1)


def _finish(comparison: "Comparison", out: Path | None, json: bool) -> None:
    if json:
        printing.print_json(comparison.to_dict())
    else:
        printing.print_comparison(comparison)
    _name_report(out, json)
    for failure in comparison.failures:
        print(f"Error: {failure['name']} failed: {failure['error']}", file=sys.stderr)
    if comparison.failures:
        raise typer.Exit(1)


def _report(
    make: Callable[[], "Report"], out: Path | None, overwrite: bool, json: bool
) -> "Report":
    from gridward.eval import Report
    from gridward.files import claim

    claim(Report.paths(out) if out else (), overwrite)
    with redirect_stdout(sys.stderr):
        report = make()
    try:  # a closed pipe must not lose the files, nor a full disk the figures
        if out:
            report.save(out, overwrite)
    finally:
        if json:
            printing.print_json(report.to_dict())
        else:
            printing.print_report(report)
    _name_report(out, json)
    return report


def _name_report(out: Path | None, json: bool) -> None:
    if out:
        print(f"\nThe report is {out / 'report.html'}", file=sys.stderr if json else sys.stdout)
