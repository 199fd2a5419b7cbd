"""A cascade as it is, beside what the control centre sees of it."""

import numpy as np
from matplotlib.figure import Figure

from gridward.envs.cascade.dynamics import CascadeDynamics
from gridward.envs.common import drawing
from gridward.envs.common.drawing import GREY, INK, ORANGE, PURPLE, RED, SKY
from gridward.grid.cascade.simulator import DEAD_MW, PICKUP

_HIDDEN = "#ECEEF0"


def draw(dynamics: CascadeDynamics, row: int, figure: Figure) -> None:
    problem, episode = dynamics.problem, dynamics.episodes[row]
    grid, state, reach = problem.grid, episode.state, episode.reach
    served = episode.history[-1][1]
    drawing.headline(
        figure,
        f"{'Settled after' if dynamics.done[row] else 'At'} {episode.seconds:,.0f} s: "
        f"{served:,.0f} of {problem.demand_mw:,.0f} MW served, {episode.shed_mw:,.0f} MW shed. "
        f"Lines tripped: {(state.out & ~episode.struck).sum()}",
    )
    over = np.abs(state.flow_mw) > PICKUP * problem.system.rating_mw
    dark = np.minimum(state.supply_mw, state.demand_mw)[state.island] <= DEAD_MW
    colours = np.select([state.failed, dark], [RED, GREY], "white").astype(object)
    colours[problem.routes.centre] = SKY
    seen = dynamics.seen["lines"]["seen"][row] > 0
    panels = (
        ("The grid", np.ones_like(reach), np.ones_like(seen)),
        (f"What the control centre sees: {reach.sum()} of {len(reach)} buses", reach, seen),
    )
    for side, (title, buses, lines) in enumerate(panels):
        axes = figure.add_axes((0.005 + 0.5 * side, 0.07, 0.49, 0.81))
        drawing.draw_grid(axes, grid, colours, shown=buses)
        drawing.draw_branches(axes, grid, ~lines, _HIDDEN, linewidths=2)
        drawing.draw_branches(axes, grid, lines & over, ORANGE, linewidths=4)
        drawing.draw_branches(axes, grid, lines & episode.struck, RED, linewidths=2)
        drawing.draw_branches(axes, grid, lines & state.out & ~episode.struck, PURPLE)
        axes.set_title(title, x=0.03, color=INK)
    key = [
        ("control centre", drawing.bus_key(SKY)),
        ("failed bus", drawing.bus_key(RED)),
        ("dark bus", drawing.bus_key(GREY)),
        ("lost with its bus", {"color": RED, "linewidth": 2}),
        ("overloaded", {"color": ORANGE, "linewidth": 4}),
        ("tripped", {"color": PURPLE, "linewidth": 3}),
        ("out of sight", {"color": _HIDDEN, "linewidth": 3}),
    ]
    drawing.key_below(axes, key, columns=7, centre=0.0)
