"""The picture: the damaged grid, the load lost so far, and the work on each line."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gridward.envs.common import drawing
from gridward.envs.common.drawing import BLUE, GREEN, GREY, INK, RED, SKY
from gridward.envs.repair.dynamics import NOBODY, RepairDynamics
from gridward.grid.dcflow import energised, islands

_DARK = "#F5B8A0"


def draw(dynamics: RepairDynamics, row: int, figure: Figure) -> None:
    episode, lines = dynamics.episodes[row], dynamics.lines[row]
    repaired = (episode["repaired"] >> np.arange(len(lines)) & 1).astype(bool)
    drawing.headline(
        figure,
        f"Hour {episode['clock_h']:.1f}: {repaired.sum()} of {len(lines)} lines repaired, "
        f"{episode['loss_mw']:,.0f} MW unserved, {dynamics.cost[row]:,.0f} MWh lost so far",
    )
    _draw_map(figure.add_axes((0.01, 0.1, 0.58, 0.83)), dynamics, row, repaired)
    loss = figure.add_axes((0.68, 0.69, 0.3, 0.2))
    work = figure.add_axes((0.68, 0.14, 0.3, 0.47), sharex=loss)
    _draw_loss(loss, episode, lines[repaired])
    _draw_work(work, dynamics, row)
    work.set_xlim(0, 1.03 * max(episode["clock_h"], lines["survey_end_h"].max()))


def _draw_map(axes: Axes, dynamics: RepairDynamics, row: int, repaired: np.ndarray) -> None:
    grid, lines = dynamics.problem.grid, dynamics.lines[row]
    out = np.isin(np.arange(len(grid.branches)), lines["branch"][~repaired])
    drawing.draw_grid(axes, grid, np.where(energised(grid, islands(grid, out)), "white", _DARK))
    waiting = lines["crew"] == NOBODY
    surveyed = lines["survey_end_h"] <= dynamics.episodes[row]["clock_h"]
    key = []
    for label, chosen, colour, dashes in (
        ("damaged, not yet surveyed", waiting & ~surveyed, RED, (0, (1, 0.8))),
        ("damaged, surveyed", waiting & surveyed, RED, "solid"),
        ("crew assigned", ~waiting & ~repaired, BLUE, "solid"),
        ("repaired", repaired, GREEN, "solid"),
    ):
        drawing.draw_branches(axes, grid, lines["branch"][chosen], colour, linestyles=dashes)
        key.append((label, {"color": colour, "linestyle": dashes, "linewidth": 3}))

    crews = dynamics.crews[row]
    position = drawing.schematic(grid)[crews["bus"]]
    busy = crews["line"] != NOBODY
    position[busy] = drawing.branch_segments(grid)[lines["branch"][crews["line"][busy]]].mean(
        axis=1
    )
    ring: dict[str, Any] = {"marker": "o", "linestyle": "", "mfc": "none", "mec": BLUE, "mew": 3}
    axes.plot(*position.T, ms=26, zorder=6, **ring)
    key += [
        ("bus with generation", drawing.bus_key(marker="s")),
        ("bus without power", drawing.bus_key(_DARK)),
        ("repair crew", {**ring, "ms": 12}),
    ]
    drawing.key_below(axes, key, columns=4)


def _draw_loss(axes: Axes, episode: np.void, finished: np.ndarray) -> None:
    finished = np.sort(finished, order="finish_h")
    hours = [0.0, *finished["finish_h"], episode["clock_h"]]
    loss_mw = [episode["initial_loss_mw"], *finished["loss_after_mw"]]
    axes.stairs(loss_mw, hours, fill=True, color=_DARK)
    axes.stairs(loss_mw, hours, baseline=None, color=RED, linewidth=1.5)
    axes.set(title="Load not served (MW)", ylim=(0, 1.1 * max(*loss_mw, 1.0)))


def _draw_work(axes: Axes, dynamics: RepairDynamics, row: int) -> None:
    lines, clock_h = dynamics.lines[row], dynamics.episodes[row]["clock_h"]
    sent = lines["crew"] != NOBODY
    rank, key = np.arange(len(lines)), []
    for label, chosen, start, end, colour, offset, height in (
        ("ground survey", slice(None), "survey_start_h", "survey_end_h", SKY, -0.3, 0.2),
        ("drive", sent, "sent_h", "arrived_h", INK, 0.1, 0.5),
        ("wait", sent, "arrived_h", "start_h", GREY, 0.1, 0.5),
        ("repair", sent, "start_h", "finish_h", GREEN, 0.1, 0.5),
    ):
        left, right = lines[start][chosen], lines[end][chosen]
        if chosen is sent:  # what lies ahead would give the true repair time away
            right = np.maximum(np.minimum(right, clock_h), left)
        axes.barh(rank[chosen] + offset, right - left, height, left, color=colour)
        key.append(Patch(color=colour, label=label))
    axes.axvline(clock_h, color=INK, linewidth=0.8, linestyle="--")
    names = [dynamics.problem.grid.branch_names[branch] for branch in lines["branch"]]
    axes.set_yticks(rank, names, size=min(9, 250 / len(lines)))
    axes.set(title="Lines, by importance", xlabel="Hours", ylim=(len(lines) - 0.4, -0.6))
    axes.legend(handles=key, ncols=4, loc="upper right", bbox_to_anchor=(1.03, -0.14), fontsize=9)
