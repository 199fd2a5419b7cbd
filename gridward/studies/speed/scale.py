"""How time and memory grow from 118 buses to 1,354, which is 11.5 times as many."""

import time
from functools import partial

from gridward.agents.play import play
from gridward.baselines.lookup import make_agent
from gridward.envs.registry import Task
from gridward.envs.single import GridwardEnv
from gridward.eval.report import Cell, Listing
from gridward.grid.catalogue import load_grid
from gridward.grid.network import Grid
from gridward.studies.speed.measures import Section, Target, in_own_processes, ranked_case

_EPISODES = 5


def large_grid(tasks: list[Task], seconds: float) -> Section:
    import pandapower.networks

    grids = [
        load_grid(getattr(pandapower.networks, name)()) for name in ("case118", "case1354pegase")
    ]
    rows, targets = list[list[Cell]](), []
    for task in tasks:
        if hasattr(ranked_case(task).problem, "grid"):
            jobs = [partial(_rule_plays, task.name, grid) for grid in grids]
            (small, small_mb), (large, large_mb) = in_own_processes(jobs)
            rows.append([task.name, small[0], large[0], small[1], large[1], small_mb, large_mb])
            growth = sum(large[::2]) / sum(small[::2])
            targets += [
                (
                    task.name,
                    Target("Peak MB on 1,354 buses", large_mb, "at most", 2000, "under the rule"),
                ),
                (
                    task.name,
                    Target(
                        "Time on 1,354 buses over that on 118",
                        growth,
                        "at most",
                        23,
                        "set-up and five episodes; twice linear",
                    ),
                ),
            ]
    columns = {"Task": ""}
    for figure, spec in (("Set-up (s)", ".2f"), ("ms per step", ",.3f"), ("Peak MB", ",.0f")):
        columns |= {f"{figure}, {buses}": spec for buses in ("118", "1,354")}
    note = "The rule plays ranked on pandapower's case118 and case1354pegase, resets included."
    return Listing("From 118 buses to 1,354", columns, rows, note), targets


def _rule_plays(task: str, grid: Grid) -> tuple[float, float, float]:
    """Seconds to set up, milliseconds per step, and seconds for the episodes."""
    warm = GridwardEnv(task, "ranked")
    play(warm, make_agent("rule", warm.problem), 0)  # imports, and loads the compiled code
    began = time.perf_counter()
    env = GridwardEnv(task, "ranked", grid=grid)
    agent, ready = make_agent("rule", env.problem), time.perf_counter()
    steps = sum(play(env, agent, seed).decisions for seed in range(_EPISODES))
    played = time.perf_counter() - ready
    return ready - began, 1e3 * played / steps, played
