"""The links that were built."""

from gridward.envs.cascade.problem import KINDS
from gridward.envs.scada.dynamics import ScadaDynamics
from gridward.eval.report import Listing


def tables(dynamics: ScadaDynamics, agent: object) -> list[Listing]:
    problem = dynamics.problem
    rows = [
        (name, list(KINDS)[kind], float(problem.design.price[kind]))
        for name, kind in zip(problem.link_names, dynamics.links[0], strict=True)
        if kind
    ]
    return [Listing("Links", dict.fromkeys(("Link", "Kind", "Cost"), ""), rows)]
