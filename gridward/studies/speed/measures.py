"""Ways of timing envs and their peers, shared by every task's benchmark."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from pathlib import Path
from statistics import median
from typing import Any, Literal

import gymnasium

from gridward.envs.registry import Case, Task, make_case
from gridward.envs.single import GridwardEnv
from gridward.eval.report import Listing
from gridward.grid.ac import quiet_pandapower
from gridward.pool import die_with_parent

ROUNDS = 9
GRID2OP_STEPS = 170  # a second, with LightSim2Grid on 118 buses, on two cores of a cloud machine
Work = Callable[[], int]  # does something, and says how many units of it


@dataclass(frozen=True)
class Target:
    name: str
    measured: float
    side: Literal["at least", "at most"]
    limit: float
    method: str

    @property
    def met(self) -> bool:
        return (
            self.measured >= self.limit if self.side == "at least" else self.measured <= self.limit
        )


Section = tuple[Listing, list[tuple[str, Target]]]  # a table, and targets with their tasks


def rates(seconds: float, *works: Work) -> list[float]:
    """Units of each work per second: the median of rounds in which they take turns.

    Taking turns keeps ratios true when the machine's speed drifts. A first call, which may compile
    or import, is not timed.
    """
    for work in works:
        work()
    rounds: list[list[float]] = []
    deadline = time.perf_counter() + seconds * len(works)
    while not rounds or time.perf_counter() < deadline:
        rounds.append([_rate(work, seconds / ROUNDS) for work in works])
    return [median(column) for column in zip(*rounds, strict=True)]


def _rate(work: Work, seconds: float) -> float:
    units, began = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - began) < seconds or not units:
        units += work()
    return units / elapsed


def stepping(env: Any) -> Work:
    """Steps of a single or vector env, in whole episodes so that resets get their true share.

    The actions are drawn beforehand and ignore masks, so that choosing them takes no time.
    """
    env.action_space.seed(0)
    count = getattr(env, "num_envs", 0)
    actions = cycle([env.action_space.sample() for _ in range(61 if count else 1009)])
    env.reset(seed=0)

    def single() -> int:
        steps, terminated, truncated = 0, False, False
        while not (terminated or truncated):
            _, _, terminated, truncated, _ = env.step(next(actions))
            steps += 1
        env.reset()
        return steps

    def vector() -> int:
        steps, terminated, truncated = 0, [False], [False]
        while not (terminated[0] or truncated[0]):
            _, _, terminated, truncated, _ = env.step(next(actions))
            steps += count
        return steps

    return vector if count else single


def against_cartpole(
    env_id: str, seconds: float, single: float, vector: float | None = None
) -> list[Target]:
    """Targets for steps per second over CartPole's: alone, and at 1,024 envs if `vector` is set."""
    found = []
    for name, limit, make in (
        ("Steps, relative to CartPole", single, gymnasium.make),
        (
            "Steps of 1,024 envs, relative to CartPole",
            vector,
            partial(gymnasium.make_vec, num_envs=1024),
        ),
    ):
        if limit is not None:
            ours, theirs = rates(
                seconds, *(stepping(make(each)) for each in (env_id, "CartPole-v1"))
            )
            found.append(
                Target(
                    name,
                    ours / theirs,
                    "at least",
                    limit,
                    f"{ours:,.0f} against {theirs:,.0f} a second",
                )
            )
    return found


def pandapower_calls(function: str, case: str) -> Work:
    import pandapower
    import pandapower.networks

    net = getattr(pandapower.networks, case)()

    def call() -> int:
        with quiet_pandapower():
            getattr(pandapower, function)(net)
        return 1

    return call


def faster_than_grid2op(task: str, seconds: float) -> Target:
    env = GridwardEnv(task, "ranked")
    [rate] = rates(seconds, stepping(uncached(env) or env))
    name = f"Steps on 118 buses, times Grid2Op's {GRID2OP_STEPS}"
    return Target(name, rate / GRID2OP_STEPS, "at least", 5, f"{rate:,.0f} a second, cold")


def uncached(env: Any) -> Any:
    """The env with its caches of solved flows turned off, or None if it has none."""
    dynamics = getattr(env, "dynamics", None)
    caches = dynamics.caches() if dynamics else ()
    for cache in caches:
        cache.cache_size = 0
    return env if caches else None


def ranked_case(task: Task) -> Case:
    return make_case(task, "ranked" if "ranked" in task.presets else None)


def in_own_processes(
    jobs: Sequence[Callable[[], Any]], side_by_side: int = 1
) -> list[tuple[Any, float]]:
    """Each job's result, and the peak memory in MB of a new process that did nothing else."""
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(side_by_side, context, die_with_parent, max_tasks_per_child=1) as pool:
        return list(pool.map(_with_peak, jobs))


def _with_peak(job: Callable[[], Any]) -> tuple[Any, float]:
    return job(), memory_mb("VmHWM")


def memory_mb(figure: Literal["VmRSS", "VmHWM"]) -> float:
    """This process's memory now, or at its peak. Without Linux's /proc, always the peak."""
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would report the parent's peak
        return int(status.read_text().split(f"{figure}:")[1].split()[0]) * 1024 / 1e6
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6
