"""Each optimiser's time per episode."""

import time

from gridward.agents.protocol import Baseline
from gridward.baselines.lookup import baselines_of
from gridward.envs.registry import Case, Task, make_case
from gridward.eval.player import Player
from gridward.eval.report import Cell, Listing
from gridward.studies.speed.measures import Section

_SOLVER_SECONDS = 20
_MOST_EPISODES = 200


def episodes(tasks: list[Task], seconds: float) -> Section:
    """Time every optimiser on its task's default preset."""
    rows: list[list[Cell]] = []
    for task in tasks:
        limited = hasattr(make_case(task).problem, "solver_seconds")
        case = make_case(task, None, {"solver_seconds": _SOLVER_SECONDS} if limited else {})
        for baseline in baselines_of(task):
            if baseline.kind in ("optimiser", "reference") and not baseline.obstacle(case.problem):
                rows.append(_time_optimiser(case, baseline, seconds))
    columns = {"Task": "", "Agent": "", "Making it, and one episode (s)": ",.2f"}
    columns |= {"Each later episode (ms)": ",.1f", "Ran out of time": ""}
    note = (
        f"On each task's default preset, with solvers limited to {_SOLVER_SECONDS} s. An agent "
        "whose plan suits every episode does its work once."
    )
    return Listing("Optimisers", columns, rows, note), []


def _time_optimiser(case: Case, baseline: Baseline, seconds: float) -> list[Cell]:
    """One row of the table. The first episode is timed apart, as it may make a plan for all."""
    player = Player(case, baseline)
    began = time.perf_counter()
    player.agent = baseline.make(case.problem)
    making_seconds = time.perf_counter() - began
    first = player.play(0, 0)

    deadline = time.perf_counter() + seconds
    later = [player.play(0, 1)]
    while len(later) + 1 < _MOST_EPISODES and time.perf_counter() < deadline:
        later.append(player.play(0, len(later) + 1))
    later_ms = 1e3 * sum(episode.seconds for episode in later) / len(later)
    ran_out = bool(first.metrics.get("hit_time_limit"))
    return [case.task.name, baseline.name, making_seconds + first.seconds, later_ms, ran_out]
