"""`bench`: speed and memory, measured in one run beside their peers."""

import os
import platform
from pkgutil import resolve_name

import gymnasium

from gridward.envs.registry import TASKS, Task, get_task
from gridward.eval.report import Listing, Report
from gridward.progress import progress_bar
from gridward.studies.speed import footprint, scale, solvers, steps
from gridward.studies.speed.measures import Target


def bench(task: str | None = None, *, quick: bool = False, progress: bool = False) -> Report:
    """Measure speed and memory, and check them against their targets.

    Args:
        task: The task's name. The default is every task.
        quick: Whether to give rough figures sooner. It leaves out memory, large grids and the
            optimisers.
        progress: Whether to show a progress bar.

    Returns:
        A report whose last table says which targets are met.

    Raises:
        GridwardError: If the task is unknown.

    Example:
        >>> bench("repair", quick=True).save("runs/bench")  # doctest: +SKIP
    """
    tasks = [get_task(task)] if task else list(TASKS.values())
    seconds = 0.05 if quick else 1.0
    sections = [steps.envs, steps.peers, footprint.start_and_training]
    if not quick:
        sections += [footprint.memory, scale.large_grid, solvers.episodes]
    tables = []
    targets = []
    with progress_bar(len(sections) + 1, progress) as show:
        for done, section in enumerate(sections):
            show(done, f"Measuring {section.__name__.replace('_', ' ')}")
            table, found = section(tasks, seconds)
            if table.rows:
                tables.append(table)
            targets += found
        show(len(sections), "Checking each task's targets")
        targets = _own_targets(tasks, seconds) + targets
        show(len(sections) + 1, "Measured")

    # Targets that belong to no task come first, and the others follow in the tasks' order.
    order = [each.name for each in tasks]
    targets.sort(key=lambda pair: order.index(pair[0]) if pair[0] in order else -1)
    rows = [
        (owner, target.name, target.measured, target.side, target.limit, target.met, target.method)
        for owner, target in targets
    ]
    columns = dict.fromkeys(("Task", "Figure", "Measured", "Must be", "Target", "Met", "From"), "")
    return Report(
        "Speed and memory",
        f"Measured on {platform.machine()} with {os.cpu_count()} cores, Python "
        f"{platform.python_version()} and Gymnasium {gymnasium.__version__}.",
        [*tables, Listing("Targets", columns, rows)],
    )


def all_met(report: Report) -> bool:
    """Whether a report from `bench` meets all of its targets."""
    return all(row["Met"] for row in report.to_dict()["tables"][-1]["rows"])


def _own_targets(tasks: list[Task], seconds: float) -> list[tuple[str, Target]]:
    """Run each task's own benchmark, and pair each target with its task's name."""
    return [
        (task.name, target)
        for task in tasks
        if task.benchmark
        for target in resolve_name(task.benchmark)(seconds)
    ]
