"""A picture of the SCADA network over the grid, beside the demand lost in each cascade."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridward.envs.common import drawing
from gridward.envs.common.drawing import BLUE, GREY, INK, RED, SKY
from gridward.envs.scada.dynamics import ScadaDynamics
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE, first_branches


def draw(dynamics: ScadaDynamics, row: int, figure: Figure) -> None:
    """Draw the present state of one episode.

    Args:
        dynamics: The batch of episodes.
        row: The episode to draw.
        figure: An empty figure to draw on.
    """
    design = dynamics.problem.design
    links = dynamics.links[row]
    title = (
        f"{(links == CARRIER).sum()} carrier and {(links == MICROWAVE).sum()} microwave links, "
        f"for {design.spent(links):g} of {design.budget:g}"
    )
    if dynamics.done[row]:
        title += f": a mean of {dynamics.cost[row]:,.0f} MW lost"
    drawing.headline(figure, title)
    _draw_network(figure.add_axes((0.01, 0.07, 0.72, 0.86)), dynamics, row)
    _draw_losses(figure.add_axes((0.79, 0.1, 0.19, 0.78)), dynamics, row)


def _draw_network(axes: Axes, dynamics: ScadaDynamics, row: int) -> None:
    grid = dynamics.problem.grid
    routes = dynamics.problem.routes
    links = dynamics.links[row]
    bus_colours = np.where(dynamics.seen["buses"]["reach"][row], "white", GREY).astype(object)
    bus_colours[routes.centre] = SKY
    drawing.draw_grid(axes, grid, bus_colours)
    branch_of_link = first_branches(routes)
    drawing.draw_branches(axes, grid, branch_of_link[links == CARRIER], BLUE, linewidths=2)
    drawing.draw_branches(axes, grid, branch_of_link[links == MICROWAVE], RED, linewidths=4)
    legend = [
        ("control centre", drawing.bus_legend_style(SKY)),
        ("not connected", drawing.bus_legend_style(GREY)),
        ("no link", {"color": GREY}),
        ("carrier", {"color": BLUE, "linewidth": 2}),
        ("microwave", {"color": RED, "linewidth": 4}),
    ]
    drawing.legend_below(axes, legend, columns=5)


def _draw_losses(axes: Axes, dynamics: ScadaDynamics, row: int) -> None:
    """Draw a bar for each cascade and a line at their mean. The plot is empty until the end."""
    problem = dynamics.problem
    axes.set(title="Cascades, worst first", xlabel="Demand lost (MW)", yticks=[])
    axes.set(xlim=(0, problem.demand_mw), ylim=(problem.cascades - 0.4, -0.6))
    if dynamics.done[row]:
        lost_mw = np.sort(dynamics.outcomes[row]["lost_mw"])[::-1]
        axes.barh(range(len(lost_mw)), lost_mw, height=0.7, color=GREY)
        axes.axvline(dynamics.cost[row], color=INK, linewidth=0.8, linestyle="--")
