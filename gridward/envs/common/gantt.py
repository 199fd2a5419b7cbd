"""What the pictures of `restoration` and `preparation` share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridward.envs.common import drawing
from gridward.envs.common.drawing import RED
from gridward.envs.common.hurricane import HurricaneProblem


def draw_parts(
    figure: Figure,
    problem: HurricaneProblem,
    parts: np.ndarray,
    colours: list[Any],
    key: list[tuple[str, Any]],
) -> None:
    """The grid on the left, with some buses and lines in colour."""
    axes, bus_colours = figure.add_axes((0.0, 0.07, 0.55, 0.86)), ["white"] * problem.first_line
    for part, colour in zip(parts, colours, strict=True):
        if part < problem.first_line:
            bus_colours[part] = colour
        else:
            drawing.draw_branches(axes, problem.grid, [part - problem.first_line], colour, zorder=3)
    drawing.draw_grid(axes, problem.grid, bus_colours)
    drawing.key_below(
        axes, [(label, {"color": colour, "linewidth": 6}) for label, colour in key], columns=4
    )


def draw_timetable(
    figure: Figure, problem: HurricaneProblem, parts: np.ndarray, books: np.ndarray, hours: int
) -> Axes:
    """Served load above, and empty lanes for the jobs below."""
    served, lanes = drawing.timelines(figure, 0.62, (1, 3.2), "Hours", np.array([0, hours]))
    total_mw, edges = problem.load_mw.sum(), np.arange(len(books) + 1)
    if len(books):
        served.stairs(
            total_mw - books["lost_mw"], edges, baseline=total_mw, fill=True, color="#F5B8A0"
        )
        served.stairs(total_mw - books["lost_mw"], edges, baseline=None, color=RED, linewidth=1.5)
    depth = max(books["lost_mw"].max(initial=0), 0.01 * total_mw)
    served.set(title="Load served (MW)", ylim=(total_mw - 1.1 * depth, total_mw + 0.08 * depth))
    lanes.set_yticks(
        range(len(parts)),
        [problem.part_names[part] for part in parts],
        size=min(9, 260 / len(parts)),
    )
    lanes.set(title="Crews", ylim=(len(parts) - 0.4, -0.6))
    return lanes
