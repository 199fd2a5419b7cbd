"""The picture: the component on its grid, and its states, actions and risks week by week."""

import numpy as np
from matplotlib.figure import Figure

from gridward.envs.common import drawing
from gridward.envs.common.drawing import BLUE, GREEN, INK, ORANGE, PURPLE, RED, SKY
from gridward.envs.maintenance.dynamics import MaintenanceDynamics
from gridward.envs.maintenance.problem import STATES
from gridward.grid.downtime import Outage

_STATE_COLOURS = (GREEN, "#C9C93A", ORANGE, RED, PURPLE)
_LABELS = [f"{number} {name.replace('_', ' ')}" for number, name in enumerate(STATES, 1)]


def draw(dynamics: MaintenanceDynamics, row: int, figure: Figure) -> None:
    problem, step = dynamics.problem, dynamics.episodes[row]["step"]
    history, name = dynamics.history[: step + 1, row], problem.component_name
    state = history["state"][-1]
    drawing.headline(
        figure,
        f"After {step} of {problem.weeks} weeks: {'line ' * name[0].isdigit()}{name} is "
        f"{_LABELS[state][2:]}, ${dynamics.cost[row]:,.0f} spent",
    )

    axes, outage = figure.add_axes((0.01, 0.12, 0.34, 0.76)), Outage.of(problem.grid, name)
    marked = outage.buses.copy()
    marked[problem.grid.generators.bus[outage.units]] = True
    drawing.draw_grid(axes, problem.grid, np.where(marked, _STATE_COLOURS[state], "white"))
    drawing.draw_branches(axes, problem.grid, outage.branches, _STATE_COLOURS[state])
    key = [("the component", {"color": _STATE_COLOURS[state], "linewidth": 3})]
    drawing.key_below(axes, [*key, ("bus with generation", drawing.bus_key(marker="s"))], columns=2)

    edges = problem.first_week + np.arange(problem.weeks + 1)
    states, storms, downtime = drawing.timelines(figure, 0.46, (3, 1, 1), "Week", edges)
    states.plot(edges[: step + 1], history["state"], color=INK, linewidth=1, drawstyle="steps-post")
    states.scatter(
        edges[: step + 1],
        history["state"],
        22,
        [_STATE_COLOURS[s] for s in history["state"]],
        zorder=3,
    )
    for action, label, marker in (
        (1, "maintained", "v"),
        (2, "repaired", "s"),
        (3, "restored", "D"),
    ):
        taken = np.flatnonzero(history["action"][:-1] == action)
        states.plot(
            edges[taken],
            history["state"][taken],
            marker,
            ms=11,
            mfc="none",
            mec=BLUE,
            mew=1.5,
            label=label,
        )
    states.set_yticks(range(5), _LABELS)
    states.set(title="State and actions", ylim=(-0.4, 4.4))
    drawing.key_above(states)
    storms.stairs(100 * problem.damage_chance, edges, fill=True, color=SKY)
    storms.set_title("Chance of hurricane damage (%)")
    downtime.stairs(problem.downtime_cost / 1000, edges, fill=True, color=drawing.GREY)
    downtime.set_title("Cost of a week's downtime ($1,000)")
