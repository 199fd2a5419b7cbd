"""How time and memory grow from 118 buses to 1,354, which is 11.5 times as many."""

import time
from functools import partial
from typing import NamedTuple

from gridward.agents.play import play
from gridward.baselines.lookup import make_agent
from gridward.envs.registry import Task
from gridward.envs.single import GridwardEnv
from gridward.eval.report import Cell, Listing
from gridward.grid.catalogue import load_grid
from gridward.grid.network import Grid
from gridward.studies.speed.measures import Section, Target, in_own_processes, ranked_case

_EPISODES = 5


class _Timing(NamedTuple):
    setup_seconds: float
    play_seconds: float
    ms_per_step: float

    @property
    def total_seconds(self) -> float:
        return self.setup_seconds + self.play_seconds


def large_grid(tasks: list[Task], seconds: float) -> Section:
    """Time each task's rule on a small grid and a large one, each in a new process."""
    import pandapower.networks

    grids = [
        load_grid(pandapower.networks.case118()),
        load_grid(pandapower.networks.case1354pegase()),
    ]
    rows: list[list[Cell]] = []
    targets = []
    for task in tasks:
        if not hasattr(ranked_case(task).problem, "grid"):
            continue
        jobs = [partial(_time_rule, task.name, grid) for grid in grids]
        (small, small_mb), (large, large_mb) = in_own_processes(jobs)
        setup = [small.setup_seconds, large.setup_seconds]
        rows.append([task.name, *setup, small.ms_per_step, large.ms_per_step, small_mb, large_mb])
        peak = Target("Peak MB on 1,354 buses", large_mb, "at most", 2000, "under the rule")
        growth = Target(
            "Time on 1,354 buses over that on 118",
            large.total_seconds / small.total_seconds,
            "at most",
            23,
            "set-up and five episodes; twice linear",
        )
        targets += [(task.name, peak), (task.name, growth)]
    columns = {"Task": ""}
    for figure, spec in (("Set-up (s)", ".2f"), ("ms per step", ",.3f"), ("Peak MB", ",.0f")):
        columns |= {f"{figure}, {buses}": spec for buses in ("118", "1,354")}
    note = "The rule plays ranked on pandapower's case118 and case1354pegase, resets included."
    return Listing("From 118 buses to 1,354", columns, rows, note), targets


def _time_rule(task: str, grid: Grid) -> _Timing:
    # A first episode imports the task and loads its compiled code, which is not to be timed.
    warm_up = GridwardEnv(task, "ranked")
    play(warm_up, make_agent("rule", warm_up.problem), 0)

    began = time.perf_counter()
    env = GridwardEnv(task, "ranked", grid=grid)
    agent = make_agent("rule", env.problem)
    ready = time.perf_counter()
    steps = sum(play(env, agent, seed).decisions for seed in range(_EPISODES))
    play_seconds = time.perf_counter() - ready
    return _Timing(ready - began, play_seconds, 1e3 * play_seconds / steps)
