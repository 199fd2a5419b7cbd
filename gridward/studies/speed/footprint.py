"""What an env costs beside its steps: starting up, its share of training, and memory."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from statistics import median
from typing import Any

from gridward.envs.registry import Task, make_case
from gridward.envs.single import GridwardEnv
from gridward.eval.report import Cell, Listing
from gridward.studies.speed.measures import (
    Section,
    Target,
    in_own_processes,
    memory_mb,
    ranked_case,
    stepping,
)

SOAK_STEPS = 10**6
_LIGHT_ENVS = ("maintenance", "hardening", "patrol", "outage")
# A million steps of these two on `ranked` would take a quarter of an hour each.
_SOAKED: dict[str, tuple[str, dict[str, Any]]] = {
    "restoration": ("paper", {}),
    "scada": ("ranked", {"cascades": 1}),
}


def start_and_training(tasks: list[Task], seconds: float) -> Section:
    repeats, rows = 3 if seconds >= 1 else 1, list[list[Cell]]()
    helped = _seconds_to_run(repeats, "-m", "gridward", "--help")
    targets = [("all", Target("gridward --help, seconds", helped, "at most", 0.5, "a new process"))]
    for task in tasks:
        script = "import gymnasium, gridward; gymnasium.make({!r})"
        ids = map(task.env_id, task.presets if repeats > 1 else task.presets[:1])
        start, env_id = max((_seconds_to_run(repeats, "-c", script.format(i)), i) for i in ids)
        share, speed = _training(task, seconds)
        rows.append([task.name, start, speed, share])
        targets.append((task.name, Target("Import and make, seconds", start, "at most", 2, env_id)))
        if task.name in _LIGHT_ENVS:
            name = "Env's share of training time, %"
            targets.append((task.name, Target(name, 100 * share, "at most", 25, "tuned settings")))
    columns = {"Task": "", "Import and make (s)": ".2f", "Training steps per second": ",.0f"}
    note = "Import and make is the slowest preset's, in a new process. Training is on ranked."
    return Listing("Start-up and training", columns | {"Env's share": ".0%"}, rows, note), targets


def memory(tasks: list[Task], seconds: float) -> Section:
    jobs = [
        partial(_soak, task.name, *_SOAKED.get(task.name, (ranked_case(task).preset, {})))
        for task in tasks
    ]
    rows, targets = list[list[Cell]](), []
    for task, (sizes, peak) in zip(tasks, in_own_processes(jobs, side_by_side=2), strict=True):
        rows.append([task.name, *sizes, peak])
        name, growth = "Memory growth over a million steps, %", 100 * (sizes[2] / sizes[1] - 1)
        targets.append((task.name, Target(name, growth, "at most", 2, "their second half")))
    columns = ("Task", "First episode", "500,000 steps", "1,000,000 steps", "Peak")
    note = "A process with one env on ranked; restoration is on paper, and scada has one cascade."
    return Listing("Memory (MB)", dict.fromkeys(columns, ",.0f"), rows, note), targets


def _seconds_to_run(repeats: int, *arguments: str) -> float:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - began)
    return median(times)


def _training(task: Task, seconds: float) -> tuple[float, float]:
    """The env's share of the time, and steps per second, from scratch under the tuned settings."""
    from gridward.agents.learned import one_thread
    from gridward.train.loop import unchecked_distributions
    from gridward.train.model import Model
    from gridward.train.start_run import new_run

    with tempfile.TemporaryDirectory() as folder, one_thread(), unchecked_distributions():
        model = Model(new_run(ranked_case(task), None, None, None, 0, {}, folder)).sb3
        env, inside = model.get_env().unwrapped, [0.0]
        step = env.step_wait

        def timed() -> Any:
            began = time.perf_counter()
            outcome = step()
            inside[0] += time.perf_counter() - began
            return outcome

        env.step_wait, began = timed, time.perf_counter()
        while time.perf_counter() - began < 3 * seconds:
            model.learn(1, reset_num_timesteps=False)
    elapsed = time.perf_counter() - began
    return inside[0] / elapsed, model.num_timesteps / elapsed


def _soak(task: str, preset: str, parameters: dict[str, Any]) -> list[float]:
    episode, steps, sizes = stepping(GridwardEnv(make_case(task, preset, parameters))), 0, []
    for mark in (1, SOAK_STEPS // 2, SOAK_STEPS):
        while steps < mark:
            steps += episode()
        sizes.append(memory_mb("VmRSS"))
    return sizes
