"""The SCADA network over the grid, and how it fared."""

import numpy as np
from matplotlib.figure import Figure

from gridward.envs.common import drawing
from gridward.envs.common.drawing import BLUE, GREY, INK, RED, SKY
from gridward.envs.scada.dynamics import ScadaDynamics
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE


def draw(dynamics: ScadaDynamics, row: int, figure: Figure) -> None:
    problem, links, done = dynamics.problem, dynamics.links[row], dynamics.done[row]
    grid, design = problem.grid, problem.design
    drawing.headline(
        figure,
        f"{(links == CARRIER).sum()} carrier and {(links == MICROWAVE).sum()} microwave links, "
        f"for {design.spent(links):g} of {design.budget:g}"
        + f": a mean of {dynamics.cost[row]:,.0f} MW lost"
        * bool(done),
    )
    axes = figure.add_axes((0.01, 0.07, 0.72, 0.86))
    colours = np.where(dynamics.seen["buses"]["reach"][row], "white", GREY).astype(object)
    colours[problem.routes.centre] = SKY
    drawing.draw_grid(axes, grid, colours)
    first = np.unique(problem.routes.of_branch, return_index=True)[1]
    drawing.draw_branches(axes, grid, first[links == CARRIER], BLUE, linewidths=2)
    drawing.draw_branches(axes, grid, first[links == MICROWAVE], RED, linewidths=4)
    key = [
        ("control centre", drawing.bus_key(SKY)),
        ("not connected", drawing.bus_key(GREY)),
        ("no link", {"color": GREY}),
        ("carrier", {"color": BLUE, "linewidth": 2}),
        ("microwave", {"color": RED, "linewidth": 4}),
    ]
    drawing.key_below(axes, key, columns=5)

    bars = figure.add_axes((0.79, 0.1, 0.19, 0.78))
    bars.set(title="Cascades, worst first", xlabel="Demand lost (MW)", yticks=[])
    bars.set(xlim=(0, problem.demand_mw), ylim=(problem.cascades - 0.4, -0.6))
    if done:
        lost_mw = np.sort(dynamics.outcomes[row]["lost_mw"])[::-1]
        bars.barh(range(len(lost_mw)), lost_mw, 0.7, color=GREY)
        bars.axvline(dynamics.cost[row], color=INK, linewidth=0.8, linestyle="--")
