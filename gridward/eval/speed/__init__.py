"""`bench`: speed and memory, measured in one run beside their peers.

A task's targets are in a module here, named after it.
"""

import os
import platform

import gymnasium

from gridward.envs.registry import TASKS, get_task
from gridward.eval.by_task import task_module
from gridward.eval.report import Cell, Listing, Report
from gridward.eval.speed.measures import rates, stepping
from gridward.progress import progress_bar

VECTOR_ENVS = 64


def bench(task: str | None = None, *, quick: bool = False, progress: bool = False) -> Report:
    """Time one task's envs, or all, and check their targets. `quick` gives rough figures sooner."""
    tasks = [get_task(task)] if task else list(TASKS.values())
    seconds = 0.05 if quick else 1.0
    ids = ["CartPole-v1", *(each.env_id(preset) for each in tasks for preset in each.presets)]
    speeds: list[list[Cell]] = []
    targets: list[list[Cell]] = []
    with progress_bar(len(ids) + len(tasks), progress) as show:
        for done, env_id in enumerate(ids):
            show(done, f"Timing {env_id}")
            envs = gymnasium.make(env_id), gymnasium.make_vec(env_id, 4 if quick else VECTOR_ENVS)
            speeds.append([env_id, *rates(seconds, *map(stepping, envs))])
        for done, each in enumerate(tasks, len(ids)):
            show(done, f"Checking {each.name}")
            if module := task_module(__name__, each.name):
                for t in module.targets(seconds):
                    targets.append(
                        [each.name, t.name, t.measured, t.side, t.limit, t.met, t.method]
                    )
        show(len(ids) + len(tasks), "Measured")

    rate_columns = {"Env": "", "Single": ",.0f", f"Vector of {envs[1].num_envs}": ",.0f"}
    target_columns = ("Task", "Figure", "Measured", "Must be", "Target", "Met", "From")
    return Report(
        "Speed and memory",
        f"Measured on {platform.machine()} with {os.cpu_count()} cores, Python "
        f"{platform.python_version()} and Gymnasium {gymnasium.__version__}.",
        [
            Listing("Steps per second", rate_columns, speeds, "Random actions, resets included."),
            Listing("Targets", dict.fromkeys(target_columns, ""), targets),
        ],
    )


def all_met(report: Report) -> bool:
    """Whether a report from `bench` meets all of its targets."""
    return all(row["Met"] for row in report.to_dict()["tables"][-1]["rows"])
