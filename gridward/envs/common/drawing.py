"""The look that all pictures share, and the one-line diagram that most are drawn on."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from gridward.grid.derive import embed
from gridward.grid.network import Grid
from gridward.hazards.climate import PHASES

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY, INK = "#CC79A7", "#56B4E9", "#B4B9BF", "#22272E"

STYLE: Any = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "legend.frameon": False,
    "text.parse_math": False,  # names and dollar signs are text
    "svg.hashsalt": "gridward",
}
_LABELLED_BUSES = 130


@lru_cache(maxsize=8)
def schematic(grid: Grid) -> np.ndarray:
    """Bus positions with every branch about one unit long. True distances crowd the labels."""
    position = embed(grid, np.ones(len(grid.branches)))
    if len(position) <= _LABELLED_BUSES:
        for _ in range(60):
            offset = position[:, None] - position
            distance = np.maximum(np.linalg.norm(offset, axis=2, keepdims=True), 1e-9)
            position = position + 0.2 * (offset / distance * (0.75 - distance).clip(0)).sum(axis=1)
    return position


def branch_segments(grid: Grid) -> np.ndarray:
    """Both ends of each branch on the schematic, with parallel circuits side by side."""
    ends = schematic(grid)[np.column_stack([grid.branches.from_bus, grid.branches.to_bus])]
    circuit = np.array([int(name.partition("#")[2] or 1) - 1 for name in grid.branch_names])
    along = ends[:, 1] - ends[:, 0]
    aside = along[:, ::-1] * [1, -1] / np.linalg.norm(along, axis=1, keepdims=True)
    return ends + (0.1 * circuit[:, None] * aside)[:, None]


def draw_lines(axes: Axes, grid: Grid) -> None:
    axes.add_collection(LineCollection(list(branch_segments(grid)), colors=GREY, linewidths=1.2))
    axes.margins(0.04)
    axes.set_axis_off()


def draw_grid(axes: Axes, grid: Grid, bus_colours: Any = "white", shown: Any = True) -> None:
    """Grey branches, and the `shown` buses with their numbers. A square bus has a generator."""
    position = schematic(grid)
    draw_lines(axes, grid)
    size, font = (290, 8.5) if len(position) <= 60 else (150, 6)
    labelled = len(position) <= _LABELLED_BUSES
    generating = np.isin(
        np.arange(len(position)), grid.generators.bus[grid.generators.capacity_mw > 0]
    )
    colours = np.broadcast_to(np.array(bus_colours, dtype=object), len(position))
    for marker, chosen in (("s", generating & shown), ("o", ~generating & shown)):
        axes.scatter(
            position[chosen, 0],
            position[chosen, 1],
            s=size if labelled else 8,
            marker=marker,
            facecolors=list(colours[chosen]),
            edgecolors=INK,
            linewidths=0.6,
            zorder=4,
        )
    if labelled:
        inks = np.where(np.broadcast_to(shown, len(position)), "black", GREY)
        for number, (x, y), ink in zip(grid.buses.number, position, inks, strict=True):
            axes.text(
                x, y, str(number), ha="center", va="center_baseline", size=font, color=ink, zorder=5
            )


def draw_branches(axes: Axes, grid: Grid, branches: Any, colour: Any, **style: Any) -> None:
    """Draw some branches boldly, over the grey ones."""
    segments = list(branch_segments(grid)[branches])
    axes.add_collection(LineCollection(segments, colors=colour, **{"linewidths": 3.2, **style}))


def key_below(
    axes: Axes, entries: Iterable[tuple[str, dict[str, Any]]], columns: int, centre: float = 0.5
) -> None:
    """A legend under `axes`, from labels and `Line2D` styles."""
    handles = [Line2D([], [], label=label, **style) for label, style in entries]
    axes.legend(
        handles=handles, ncols=columns, loc="upper center", bbox_to_anchor=(centre, 0), fontsize=9
    )


def bus_key(colour: str = "white", marker: str = "o") -> dict[str, Any]:
    """The legend style of a bus."""
    return {"marker": marker, "linestyle": "", "mfc": colour, "mec": INK, "mew": 0.6, "ms": 10}


def headline(figure: Figure, text: str) -> None:
    figure.suptitle(text, x=0.02, ha="left", size=14)


def timelines(
    figure: Figure, left: float, heights: tuple[float, ...], label: str, span: np.ndarray
) -> list[Axes]:
    """Stacked plots over one time axis, from `left` to the right edge."""
    place = {"left": left, "right": 0.98, "top": 0.88, "bottom": 0.08, "hspace": 0.38}
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, gridspec_kw=place)
    margin = 0.015 * (span[-1] - span[0])
    panels[-1].set(xlabel=label, xlim=(span[0] - margin, span[-1] + margin))
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return list(panels)


def key_above(axes: Axes, **options: Any) -> None:
    """A one-row legend, level with the title."""
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 0.98), "borderaxespad": 0}
    axes.legend(ncols=8, fontsize=9, columnspacing=1, handletextpad=0.4, **place, **options)


def shade_phases(axes: Axes, phases: np.ndarray, length: float) -> None:
    """Tint successive years by their ENSO phase."""
    for phase, (label, colour) in enumerate(
        zip(PHASES, ("#FBE3CC", "#F0F1F3", "#D6ECF8"), strict=True)
    ):
        spans = [(year * length, length) for year in np.flatnonzero(phases == phase)]
        where = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), color=colour, label=label, transform=where, zorder=0)
