"""Plots that several reports share."""

from collections.abc import Mapping, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from gridward.envs.common.drawing import BLUE, GREEN, INK, ORANGE, PURPLE, RED, SKY
from gridward.eval.report import show

COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK)
PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:,.10g}")


def exceedance(axes: Axes, costs: Mapping[str, Any], unit: str) -> None:
    """For each named sample, the share of episodes that cost at least a given amount."""
    styles = cycle(product(("-", "--", ":"), COLOURS))
    for (name, sample), (dashes, colour) in zip(costs.items(), styles, strict=False):
        share = np.arange(len(sample), 0, -1) / len(sample)
        axes.step(np.sort(sample), share, dashes, where="pre", color=colour, label=name)
    axes.set(yscale="log", xlabel=f"Cost ({unit})", ylabel="Share of episodes costing more")
    axes.xaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.yaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.tick_params(which="minor", labelleft=False)
    axes.locator_params(axis="x", nbins=3)


def intervals(
    axes: Axes, names: Sequence[str], values: Sequence[float], ranges: Sequence[Any], spec: str = ""
) -> None:
    """A labelled dot per name, top to bottom, with a bar for its interval where it has one."""
    for row, (value, ends) in enumerate(zip(values, ranges, strict=True)):
        low, high = ends or (value, value)
        axes.plot([low, high], [row, row], color=BLUE, linewidth=2)
        axes.plot(value, row, "o", color=BLUE)
        axes.annotate(
            show(value, spec), (high, row), (7, 0), textcoords="offset points", va="center"
        )
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.margins(x=0.15)
    axes.grid(axis="y", color="#EEF0F2")
