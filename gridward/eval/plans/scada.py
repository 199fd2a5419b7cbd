"""The plan of a `scada` episode: the links that were built."""

from gridward.envs.scada.dynamics import ScadaDynamics
from gridward.eval.report import Listing
from gridward.grid.cascade.telemetry import LINK_KINDS, UNBUILT


def tables(dynamics: ScadaDynamics, agent: object) -> list[Listing]:
    """Describe a finished episode.

    Args:
        dynamics: A batch whose first row holds the episode.
        agent: The agent that played it, which this task does not need.

    Returns:
        One table, with the name, kind and cost of each built link.
    """
    problem = dynamics.problem
    kind_names = {kind: name for name, kind in LINK_KINDS.items()}
    rows = [
        (link_name, kind_names[kind], float(problem.design.price[kind]))
        for link_name, kind in zip(problem.link_names, dynamics.links[0], strict=True)
        if kind != UNBUILT
    ]
    return [Listing("Links", {"Link": "", "Kind": "", "Cost": ""}, rows)]
