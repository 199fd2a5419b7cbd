"""Each optimiser's time per episode."""

import time

from gridward.baselines.lookup import baselines_of
from gridward.envs.registry import Task, make_case
from gridward.eval.player import Player
from gridward.eval.report import Cell, Listing
from gridward.studies.speed.measures import Section

_SOLVER_SECONDS = 20
_MOST_EPISODES = 200


def episodes(tasks: list[Task], seconds: float) -> Section:
    rows: list[list[Cell]] = []
    for task in tasks:
        limited = hasattr(make_case(task).problem, "solver_seconds")
        case = make_case(task, None, {"solver_seconds": _SOLVER_SECONDS} if limited else {})
        for baseline in baselines_of(task):
            if baseline.kind in ("optimiser", "reference") and not baseline.obstacle(case.problem):
                player, began = Player(case, baseline), time.perf_counter()
                player.agent = baseline.make(case.problem)
                made, played = time.perf_counter() - began, [player.play(0, 0)]
                first = played[0].seconds
                while len(played) < _MOST_EPISODES and (
                    len(played) < 2 or time.perf_counter() - began - made - first < seconds
                ):
                    played.append(player.play(0, len(played)))
                later = sum(episode.seconds for episode in played[1:]) / (len(played) - 1)
                stopped = bool(played[0].metrics.get("hit_time_limit"))
                rows.append([task.name, baseline.name, made + first, 1e3 * later, stopped])
    columns = {"Task": "", "Agent": "", "Making it, and one episode (s)": ",.2f"}
    columns |= {"Each later episode (ms)": ",.1f", "Ran out of time": ""}
    note = (
        f"On each task's default preset, with solvers limited to {_SOLVER_SECONDS} s. An agent "
        "whose plan suits every episode does its work once."
    )
    return Listing("Optimisers", columns, rows, note), []
