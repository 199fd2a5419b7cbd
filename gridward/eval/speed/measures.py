"""Ways of timing envs and their peers, shared by every task's benchmark."""

import logging
import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, Literal

ROUNDS = 5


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


def calls_per_second(call: Callable[[], object], seconds: float) -> float:
    """The median of a few rounds, after a first call that may compile or import."""
    call()
    rates = []
    for _ in range(ROUNDS):
        count, batch, began = 0, 1, time.perf_counter()
        while (elapsed := time.perf_counter() - began) < seconds / ROUNDS:
            for _ in range(batch):
                call()
            count, batch = count + batch, 1 + count // 8
        rates.append(count / elapsed)
    return median(rates)


def steps_per_second(env: Any, seconds: float) -> float:
    """A single or vector env's steps, resets included, under actions drawn beforehand.

    The actions ignore masks, so that drawing them costs no time in the loop.
    """
    env.action_space.seed(0)
    vector = hasattr(env, "num_envs")
    actions = [env.action_space.sample() for _ in range(61 if vector else 1009)]
    env.reset(seed=0)
    turn = 0

    def step() -> None:
        nonlocal turn
        turn += 1
        _, _, terminated, truncated, _ = env.step(actions[turn % len(actions)])
        if not vector and (terminated or truncated):
            env.reset()

    for _ in range(200):  # past the first resets, and the compiling that they bring
        step()
    return calls_per_second(step, seconds) * (env.num_envs if vector else 1)


def pandapower_per_second(function: str, case: str, seconds: float) -> float:
    import pandapower
    import pandapower.networks

    net = getattr(pandapower.networks, case)()
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.ERROR)  # it warns about the case's own voltage limits on every call
    try:
        return calls_per_second(lambda: getattr(pandapower, function)(net), seconds)
    finally:
        logger.setLevel(level)


def in_own_process(job: Callable[[], Any]) -> tuple[Any, float]:
    """A job's result, and the peak memory in MB of a new process that did nothing else."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job).result(), pool.submit(_peak_mb).result()


def _peak_mb() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would report the parent's peak
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6
