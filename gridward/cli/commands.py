"""The commands. Each imports what it needs when it runs, so that `--help` is quick."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

import gridward
from gridward.cli import board, headroom, options, printing, storm, submit, train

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
    """Show the tasks, or one task's presets, agents and parameters."""
    from gridward.cli import task_help

    if json:
        printing.print_json({"format": 1, "tasks": gridward.list_tasks(task)})
    elif task is None:
        task_help.print_overview()
    else:
        task_help.print_task(gridward.list_tasks(task)[0])


@app.command()
def demo(
    out: Annotated[Path | None, Option(help="Where to write.", show_default="runs/demo")] = None,
    steps: options.Steps = None,
    episodes: options.Episodes = 500,
    seed: Annotated[int, Option(help="Seeds training and evaluation.")] = 0,
) -> None:
    """Train on repair, compare with the baselines, and write a report."""
    from gridward.eval.demo import demo_folder

    out = demo_folder(out)
    _print_comparison_and_failures(
        gridward.demo(out, steps=steps, episodes=episodes, seed=seed, progress=True), out, False
    )


@app.command()
def compare(
    task: options.Task,
    preset: options.Preset = None,
    grid: options.Grid = None,
    config: options.Config = None,
    set_: options.Set = None,
    agents: Annotated[
        str | None, Option(help="Comma-separated names, aliases, run folders or module:callable.")
    ] = None,
    reference: Annotated[
        str | None,
        Option(metavar="AGENT", help="Measure gaps from this agent.", show_default="reference"),
    ] = None,
    episodes: options.Episodes = 100,
    seed: options.Seed = 0,
    workers: options.Workers = 1,
    ray: options.Ray = None,
    out: Annotated[Path | None, Option(help="Write JSON, CSV and HTML to this folder.")] = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Play agents on the same held-out episodes."""
    # Whatever an agent prints must stay out of the command's own output.
    with redirect_stdout(sys.stderr):
        comparison = gridward.compare(
            task,
            preset,
            agents=agents,
            reference=reference,
            episodes=episodes,
            seed=seed,
            workers=workers,
            ray=ray,
            resume=resume,
            out=out,
            overwrite=overwrite,
            progress=True,
            **options.parameters(task, preset, grid, config, set_),
        )
    _print_comparison_and_failures(comparison, out, json)


app.command()(headroom.headroom)
app.command()(train.train)
app.command()(train.record)


@app.command()
def watch(
    task: options.Task,
    out: Annotated[Path, Option(help="The GIF to write.")],
    agent: options.Agent = "reference",
    preset: options.Preset = None,
    grid: options.Grid = None,
    config: options.Config = None,
    set_: options.Set = None,
    seed: options.Seed = 0,
    episode: options.Episode = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Draw one episode as an animation."""
    from gridward.envs.registry import make_case
    from gridward.eval.report import show

    parameters = options.parameters(task, preset, grid, config, set_)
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
    cost = f"{show(played.cost)} {make_case(task, preset, parameters).unit}"
    print(f"Wrote {out}: {played.decisions} decisions, costing {cost}.")


@app.command()
def plan(
    task: options.Task,
    agent: options.Agent = "reference",
    preset: options.Preset = None,
    grid: options.Grid = None,
    config: options.Config = None,
    set_: options.Set = None,
    seed: options.Seed = 0,
    episode: options.Episode = 0,
    out: options.ReportFolder = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """List what an agent does in one episode."""
    chosen = {"agent": agent, "seed": seed, "episode": episode}
    parameters: dict[str, Any] = chosen | options.parameters(task, preset, grid, config, set_)
    _make_and_print_report(lambda: gridward.plan(task, preset, **parameters), out, overwrite, json)


@app.command("fewest-uavs")
def fewest_uavs(
    solver: Annotated[
        str, Option(help="local-search, or z3, which can prove its answer.")
    ] = "local-search",
    preset: options.Preset = None,
    grid: options.Grid = None,
    config: options.Config = None,
    set_: options.Set = None,
    out: options.ReportFolder = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Find how many UAVs a patrol's required scores take, and their plan."""
    from gridward.eval import fewest_uavs

    parameters = options.parameters("patrol", preset, grid, config, set_)
    _make_and_print_report(
        lambda: fewest_uavs(preset, solver=solver, **parameters).report(), out, overwrite, json
    )


@app.command()
def identify(
    grid: Annotated[str, Argument(help="A built-in grid, or a grid file.")],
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
    document = {"format": 1} | vars(found)
    if json:
        printing.print_json(document)
    else:
        printing.print_identification(document)


@app.command()
def grid(
    name: Annotated[str, Argument(help="A built-in grid such as ieee39, or a grid file.")],
    without: Annotated[str, Option(help="Branches to take out, such as 3-4,42-49#2.")] = "",
    json: options.Json = False,
) -> None:
    """Show a grid's flows and the load that it can deliver."""
    document = gridward.describe_grid(name, without)
    if json:
        printing.print_json(document)
    else:
        printing.print_grid(document)


app.command()(storm.storm)


@app.command()
def reproduce(
    task: options.AnyTask = None,
    quick: options.Quick = False,
    out: options.ReportFolder = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Put the papers' figures beside ours. --out adds the plots."""
    _make_and_print_report(
        lambda: gridward.reproduce(task, quick=quick, progress=True), out, overwrite, json
    )


@app.command()
def bench(
    task: options.AnyTask = None,
    quick: options.Quick = False,
    only: Annotated[
        str | None, Option(metavar="GROUPS", help="Measure just these, such as vector,re-solve.")
    ] = None,
    baseline: Annotated[
        Path | None,
        Option(help="A folder with the source to compare with.", show_default="the release"),
    ] = None,
    peer_python: Annotated[
        str | None, Option(metavar="PATH", help="A Python that has Grid2Op and LightSim2Grid.")
    ] = None,
    check: Annotated[bool, Option("--check", help="Exit with 1 if a target is missed.")] = False,
    out: options.ReportFolder = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
    markdown: Annotated[bool, Option("--markdown", help="Print the tables as Markdown.")] = False,
) -> None:
    """Measure speed and memory against their targets."""
    from gridward.studies.speed.bench import all_met

    if json and markdown:
        raise gridward.GridwardError("Choose one of --json and --markdown.")

    def measure() -> "Report":
        return gridward.bench(
            task, quick=quick, only=only, baseline=baseline, peer_python=peer_python, progress=True
        )

    report = _make_and_print_report(measure, out, overwrite, json, markdown)
    if check and not all_met(report):
        raise typer.Exit(1)


@app.command()
def results(
    out: Annotated[Path, Option(help="The folder for the runs, the episodes and the page.")],
    task: options.AnyTask = None,
    quick: Annotated[
        bool, Option("--quick", help="Train nothing, and play a few episodes of the quick agents.")
    ] = False,
    train: Annotated[
        bool, Option(help="Train policies too. With --no-train, only the shipped agents play.")
    ] = True,
    workers: options.Workers = 1,
    ray: options.Ray = None,
    resume: options.Resume = False,
    json: options.Json = False,
) -> None:
    """Train on every task, play every agent on ranked, and write the results page."""
    with redirect_stdout(sys.stderr):
        report = gridward.results(
            out,
            task,
            quick=quick,
            train=train,
            workers=workers,
            ray=ray,
            resume=resume,
            progress=True,
        )
    if json:
        printing.print_json(report.to_dict())
    else:
        printing.print_report(report)
    printing.print_report_path(out, json)


app.add_typer(board.app, name="board")
app.command()(submit.submit)
app.command()(submit.choose)


def _print_comparison_and_failures(comparison: "Comparison", out: Path | None, json: bool) -> None:
    """Print a comparison, and exit with 1 if one of its agents failed."""
    if json:
        printing.print_json(comparison.to_dict())
    else:
        printing.print_comparison(comparison)
    printing.print_report_path(out, json)
    for failure in comparison.failures:
        print(f"Error: {failure['name']} failed: {failure['error']}", file=sys.stderr)
    if comparison.failures:
        raise typer.Exit(1)


def _make_and_print_report(
    make: Callable[[], "Report"],
    out: Path | None,
    overwrite: bool,
    json: bool,
    markdown: bool = False,
) -> "Report":
    """Check that `out` can be written, and then make the report, save it and print it."""
    from gridward.eval import Report
    from gridward.files import check_writable

    check_writable(Report.paths(out) if out else (), overwrite)
    with redirect_stdout(sys.stderr):
        report = make()
    # The files are saved even if the output is closed, and the figures are printed even if the
    # disk is full.
    try:
        if out:
            report.save(out, overwrite)
    finally:
        if json:
            printing.print_json(report.to_dict())
        elif markdown:
            print(report.markdown("report")["report.md"], end="")
        else:
            printing.print_report(report)
    printing.print_report_path(out, json or markdown)
    return report
