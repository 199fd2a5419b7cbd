"""The bookings, and the work that the storm then called for."""

import numpy as np

from gridward.envs.preparation.dynamics import PreparationDynamics
from gridward.eval.plans.restoration import load_table
from gridward.eval.report import Listing


def tables(dynamics: PreparationDynamics, agent: object) -> list[Listing]:
    problem, episode = dynamics.problem, dynamics.episodes[0]
    names, listings = [problem.part_names[part] for part in episode.scenario.forecast.parts], []
    for title, hours in (("Bookings", episode.booked), ("Repairs", episode.worked)):
        job, edge = np.nonzero(np.diff(hours, axis=1, prepend=False, append=False))
        spans = zip(job[::2], edge[::2].tolist(), edge[1::2].tolist(), strict=True)
        rows = [
            (names[job], int(episode.crews[job]), first + 1, last) for job, first, last in spans
        ]
        listings.append(
            Listing(
                title, dict.fromkeys(("Component", "Crews", "First hour", "Last hour"), ""), rows
            )
        )
    return [*listings, load_table(problem, episode.books)]
