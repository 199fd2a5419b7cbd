"""Plots that several reports share."""

from collections.abc import Mapping, Sequence
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from gridward.envs.common.drawing import BLUE, GREEN, INK, ORANGE, PURPLE, RED, SKY
from gridward.eval.report import show
from gridward.eval.statistics import Interval

COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK)
# Tick labels with thousands separators, in place of Matplotlib's offsets and powers of ten.
PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:,.10g}")


def draw_exceedance(axes: Axes, costs: Mapping[str, Any], unit: str) -> None:
    """Draw exceedance curves: the share of episodes that cost at least a given amount.

    The shares are on a logarithmic axis, so that rare, costly episodes can be seen.

    Args:
        axes: Where to draw.
        costs: For each curve's label, the cost of every episode.
        unit: The unit of the costs.
    """
    styles = cycle(product(("-", "--", ":"), COLOURS))
    for (name, sample), (dashes, colour) in zip(costs.items(), styles, strict=False):
        share = np.arange(len(sample), 0, -1) / len(sample)
        axes.step(np.sort(sample), share, dashes, where="pre", color=colour, label=name)
    axes.set(yscale="log", xlabel=f"Cost ({unit})", ylabel="Share of episodes costing more")
    axes.xaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.yaxis.set_major_formatter(PLAIN_NUMBERS)
    axes.tick_params(which="minor", labelleft=False)
    axes.locator_params(axis="x", nbins=3)


def dots_with_intervals(
    axes: Axes,
    names: Sequence[str],
    values: Sequence[float],
    intervals: Sequence[Interval | None],
    spec: str = "",
) -> None:
    """Draw a row for each name, from the top down, with a dot at its value.

    Args:
        axes: Where to draw.
        names: The rows' labels.
        values: Each row's value, which is also written beside it.
        intervals: Each row's interval, which is drawn as a bar, or None if it has none.
        spec: The format of the written values, as `show` takes it.
    """
    for row, (value, interval) in enumerate(zip(values, intervals, strict=True)):
        low, high = interval or (value, value)
        axes.plot([low, high], [row, row], color=BLUE, linewidth=2)
        axes.plot(value, row, "o", color=BLUE)
        axes.annotate(
            show(value, spec), (high, row), xytext=(7, 0), textcoords="offset points", va="center"
        )
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.margins(x=0.15)
    axes.grid(axis="y", color="#EEF0F2")
