"""The picture: the forecast and the bookings, and at the end the storm and the work."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, to_hex
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gridward.envs.common import drawing, gantt
from gridward.envs.common.drawing import GREEN, RED, SKY
from gridward.envs.preparation.dynamics import PreparationDynamics

_HOURS = {"booked": SKY, "hired": RED, "booked and used": GREEN}


def draw(dynamics: PreparationDynamics, row: int, figure: Figure) -> None:
    problem, episode = dynamics.problem, dynamics.episodes[row]
    forecast, figures = episode.scenario.forecast, episode.figures
    parts = forecast.parts[: problem.jobs]
    if figures:
        drawing.headline(
            figure,
            f"After the storm: ${figures['booked_cost']:,.0f} booked, "
            f"${figures['hired_cost']:,.0f} hired, ${figures['lost_load_cost']:,.0f} of load lost",
        )
        key = [("spared", "#C9CED4"), ("damaged", "#F08A5D")]
        colours = [key[int(hours > 0)][1] for hours in episode.scenario.repair_h[: problem.jobs]]
    else:
        drawing.headline(
            figure,
            f"Before landfall: booking {problem.part_names[parts[episode.job]]}, "
            f"${dynamics.cost[row]:,.0f} so far",
        )
        key = [(f"{chance:.0%} chance of damage", _tint(chance)) for chance in (0.1, 0.4, 0.8)]
        colours = list(map(_tint, forecast.chance[: problem.jobs]))
    gantt.draw_parts(figure, problem, parts, colours, key)
    lanes = gantt.draw_timetable(figure, problem, parts, episode.books, problem.horizon)
    palette = ListedColormap(["white", *_HOURS.values()])
    edges = np.arange(problem.horizon + 1), np.arange(problem.jobs + 1) - 0.5
    lanes.pcolormesh(
        *edges,
        episode.booked + 2 * episode.worked * dynamics.done[row],
        cmap=palette,
        vmin=0,
        vmax=3,
    )
    lanes.hlines(edges[1], 0, problem.horizon, color="white", linewidth=3)
    drawing.key_above(
        lanes, handles=[Patch(color=colour, label=label) for label, colour in _HOURS.items()]
    )


def _tint(chance: float) -> str:
    return to_hex(colormaps["YlOrRd"](0.1 + 0.6 * chance))
