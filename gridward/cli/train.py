"""`gridward train` and `gridward record`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import gridward
from gridward.cli import options, printing
from gridward.errors import GridwardError

if TYPE_CHECKING:
    from gridward.train import Run


def train(
    task: options.Task,
    preset: options.Preset = None,
    grid: options.Grid = None,
    config: options.Config = None,
    set_: options.Set = None,
    algo: Annotated[
        str | None,
        Option(help="maskable-ppo (the default), group-ppo (on a challenge), ppo, a2c or dqn."),
    ] = None,
    imitate: Annotated[
        str | None, Option(metavar="AGENT", help="Learn from this agent first.")
    ] = None,
    steps: options.Steps = None,
    seed: Annotated[int | None, Option(help="Seeds the run.", show_default="0")] = None,
    seeds: Annotated[str | None, Option(metavar="A,B", help="Make a run for each.")] = None,
    tune: Annotated[
        list[str] | None,
        Option(metavar="KEY=A[,B]", help="Change a training setting, with a run for each value."),
    ] = None,
    workers: options.Workers = 1,
    ray: options.Ray = None,
    out: Annotated[
        Path | None, Option(help="The run's folder.", show_default="under runs/")
    ] = None,
    resume: options.Resume = False,
    device: Annotated[str, Option(help="The torch device to train on, such as cuda.")] = "cpu",
) -> None:
    """Train a policy, or one for each seed and setting."""
    from gridward.train import sweep, train

    settings = {key: _values(text) for key, text in options.assignments("--tune", tune).items()}
    common: dict[str, Any] = {
        "algo": algo,
        "imitate": imitate,
        "steps": steps,
        "out": out,
        "resume": resume,
        "progress": True,
        "device": device,
        **options.parameters(task, preset, grid, config, set_),
    }
    if seeds is not None and seed is not None:
        raise GridwardError("Give --seed or --seeds, not both.")
    several = seeds is not None or any(len(values) > 1 for values in settings.values())
    if several or ray is not None or workers != 1:
        listed = [seed or 0] if seeds is None else _values(seeds)
        _print_sweep(
            sweep(task, preset, seeds=listed, settings=settings, workers=workers, ray=ray, **common)
        )
    else:
        chosen = {key: values[0] for key, values in settings.items()}
        _print_run(train(task, preset, seed=seed, settings=chosen, **common))


def record(
    task: options.Task,
    out: Annotated[Path, Option(help="The dataset's folder.")],
    agent: options.Agent = "reference",
    preset: options.Preset = None,
    grid: options.Grid = None,
    config: options.Config = None,
    set_: options.Set = None,
    episodes: options.Episodes = 100,
    seed: Annotated[int, Option(help="Chooses the episodes.")] = 0,
    overwrite: options.Overwrite = False,
) -> None:
    """Write an agent's episodes as a Minari dataset."""
    # Whatever an agent prints must stay out of the command's own output.
    with redirect_stdout(sys.stderr):
        dataset = gridward.record(
            task,
            preset,
            agent=agent,
            out=out,
            episodes=episodes,
            seed=seed,
            overwrite=overwrite,
            progress=True,
            **options.parameters(task, preset, grid, config, set_),
        )
    print(f"Wrote {dataset.total_episodes:,} episodes of {dataset.total_steps:,} steps in all.")
    print(f"Load them with minari.MinariDataset({str(out / 'data')!r}).")


def _values(text: str) -> list[Any]:
    return [options.value_of(part) for part in text.split(",")]


def _print_run(run: "Run") -> None:
    from gridward.eval.report import show

    start = f"after imitating {run.imitate}" if run.imitate else "from scratch"
    print(f"Trained {run.algo} {start}: {run.steps_done:,} steps, {run.seconds:,.0f} s.")
    print(f"Validation cost is {show(run.best_cost)} {run.case().unit}{_yardstick_note(run)}.")
    if not (run.imitate or run.case().is_challenge) and (teacher := _shipped_teacher(run.task)):
        print(f"On ranked, this task's best policy came from --imitate {teacher}.")
    print(f"The policy is in {run.folder}. Give that folder to `gridward compare --agents`.")


def _print_sweep(runs: list["Run"]) -> None:
    from gridward.eval.report import Listing

    columns = {"Folder": "", f"Validation cost ({runs[0].case().unit})": "", "Seconds": ",.0f"}
    rows = [(str(run.folder), run.best_cost, run.seconds) for run in runs]
    start = f"after imitating {runs[0].imitate}" if runs[0].imitate else "from scratch"
    note = f"Lower is better{_yardstick_note(runs[0])}."
    printing.print_table(Listing(f"Trained {start}", columns, rows, note))


def _shipped_teacher(task: str) -> str | None:
    from gridward.agents.stored import shipped_policy
    from gridward.envs.registry import get_task

    policy = shipped_policy(get_task(task))
    return policy.teacher if policy else None


def _yardstick_note(run: "Run") -> str:
    from gridward.eval.report import show

    if run.yardstick_cost is None:
        return ""
    return f"; the {run.settings['yardstick']}'s is {show(run.yardstick_cost)}"
