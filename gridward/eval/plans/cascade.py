"""The cascade at each control period."""

from gridward.envs.cascade.dynamics import CascadeDynamics
from gridward.eval.report import Listing


def tables(dynamics: CascadeDynamics, agent: object) -> list[Listing]:
    episode, grid = dynamics.episodes[0], dynamics.problem.grid
    failed = ", ".join(map(str, grid.buses.number[episode.scenario.failed]))
    tripped = (episode.state.out & ~episode.struck).nonzero()[0]
    return [
        Listing(
            "Timeline",
            {"Seconds": ",.0f", "Served (MW)": ",.1f", "Buses in reach": ""},
            list(episode.history),
            f"Failed buses: {failed}. "
            f"Tripped lines: {', '.join(grid.branch_names[k] for k in tripped) or 'none'}.",
        )
    ]
