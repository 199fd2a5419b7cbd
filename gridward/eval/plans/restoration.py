"""The repair schedule, with hours counted from 1 as in the thesis, and each hour's books."""

import numpy as np

from gridward.envs.common.hurricane import HurricaneProblem
from gridward.envs.restoration.dynamics import RestorationDynamics
from gridward.eval.report import Listing


def tables(dynamics: RestorationDynamics, agent: object) -> list[Listing]:
    problem, episode = dynamics.problem, dynamics.episodes[0]
    jobs = zip(
        episode.scenario.parts,
        episode.crews.tolist(),
        episode.start_h.tolist(),
        episode.scenario.repair_h.tolist(),
        strict=True,
    )
    rows = [
        (problem.part_names[part], crews, start + 1, start + hours)
        for part, crews, start, hours in jobs
    ]
    columns = dict.fromkeys(("Component", "Crews", "First hour", "Last hour"), "")
    return [
        Listing("Repairs", columns, sorted(rows, key=lambda row: row[2])),
        load_table(problem, episode.books[: episode.hour]),
    ]


def load_table(problem: HurricaneProblem, books: np.ndarray) -> Listing:
    """A row for each run of hours with the same books."""
    firsts = np.flatnonzero([True, *(books[1:] != books[:-1])]).tolist()
    rows = [
        (
            first + 1,
            last,
            float(problem.load_mw.sum() - books["lost_mw"][first]),
            *books[first].tolist()[:3],
        )
        for first, last in zip(firsts, [*firsts[1:], len(books)], strict=True)
    ]
    money = dict.fromkeys(("Lost load ($/h)", "Fuel ($/h)", "Starts and stops ($/h)"), ",.0f")
    return Listing(
        "Operation", {"First hour": "", "Last hour": "", "Served (MW)": ",.1f"} | money, rows
    )
