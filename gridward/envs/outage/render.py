"""The picture: flags and residuals on the grid, and the lines with the most evidence."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from gridward.envs.common import drawing
from gridward.envs.common.drawing import BLUE, GREEN, GREY, INK, PURPLE, RED, SKY
from gridward.envs.outage.dynamics import OutageDynamics

_LISTED = 12


def draw(dynamics: OutageDynamics, row: int, figure: Figure) -> None:
    grid, lines, episode = dynamics.problem.grid, dynamics.lines[row], dynamics.episodes[row]
    out, flagged, residual = lines["out"], lines["flagged"], np.abs(dynamics.residual_mw[row])
    counts = f"{episode['flags']} flagged, {episode['checks']} checked"
    if dynamics.done[row]:
        drawing.headline(
            figure,
            f"Submitted with {counts}: {episode['wrong']} wrong, cost {dynamics.cost[row]:g}",
        )
        kinds = [
            ("found", out & flagged, GREEN),
            ("missed", out & ~flagged, RED),
            ("false alarm", flagged & ~out, PURPLE),
        ]
    else:
        drawing.headline(
            figure,
            f"{counts}; the residual is {np.linalg.norm(residual):,.1f} MW, with noise of "
            f"{episode['noise_mw']:.2g} MW a bus",
        )
        kinds = [("flagged", flagged, BLUE)]

    axes, tint = figure.add_axes((0.01, 0.07, 0.68, 0.86)), colormaps["Oranges"]
    strength = residual / max(residual.max(), 6 * episode["noise_mw"])
    drawing.draw_grid(axes, grid, [to_hex(colour) for colour in tint(0.6 * strength)])
    drawing.draw_branches(axes, grid, lines["checked"], SKY, linewidths=10, zorder=1)
    colours = np.full(len(lines), GREY)
    for _, chosen, colour in kinds:
        drawing.draw_branches(axes, grid, chosen, colour)
        colours[chosen] = colour
    key = [(label, {"color": colour, "linewidth": 3}) for label, _, colour in kinds]
    key += [
        ("checked", {"color": SKY, "linewidth": 9}),
        ("unexplained power at a bus", drawing.bus_key(to_hex(tint(0.6)))),
    ]
    drawing.key_below(axes, key, columns=5)

    seen = dynamics.seen["lines"][row]
    listed = np.lexsort((-seen["gain"], colours == GREY))[:_LISTED]
    bars = figure.add_axes((0.79, 0.1, 0.19, 0.78))
    bars.barh(range(len(listed)), seen["evidence"][listed], 0.6, color=colours[listed])
    bars.set_yticks(range(len(listed)), [grid.branch_names[k] for k in listed])
    bars.axvline(1, color=INK, linewidth=0.8, linestyle="--")
    bars.set(
        title="Leading suspects",
        xlabel="Evidence: 0 in, 1 out",
        xlim=(-0.5, 1.6),
        ylim=(len(listed) - 0.4, -0.6),
    )
