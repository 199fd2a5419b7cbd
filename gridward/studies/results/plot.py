"""The results page's picture: each agent's gap against its time per decision."""

from math import ceil
from typing import TYPE_CHECKING

from gridward.agents.protocol import INFORMED
from gridward.eval.report import Plot
from gridward.studies.results.outcome import Outcome

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANELS_PER_ROW = 3
_LINEAR_WITHIN = 0.1  # The gap's axis is linear this near to zero, and logarithmic beyond.


def gap_against_time(outcomes: list[Outcome]) -> Plot:
    """A panel for each task, with a mark for each agent of its main comparison."""
    return Plot(
        "Gap against time per decision",
        lambda figure: _draw(outcomes, figure),
        "Lower and further left is better. The gap's axis is linear within 10% of zero, and "
        "logarithmic beyond. Bounds, oracles and slow optimisers are left out, and so is work done "
        "once when an agent is made, such as training, backward induction or a timetable.",
        height=0.6 + 2.3 * ceil(len(outcomes) / _PANELS_PER_ROW),
    )


def _draw(outcomes: list[Outcome], figure: "Figure") -> None:
    from matplotlib.lines import Line2D

    from gridward.envs.common.drawing import GREEN, GREY, INK, ORANGE, PURPLE, SKY

    styles = {
        "random": (GREY, "x"),
        "heuristic": (GREY, "s"),
        "rule": (ORANGE, "s"),
        "optimiser": (SKY, "D"),
        "reference": (INK, "D"),
        "learned (scratch)": (GREEN, "o"),
        "learned (imitation)": (PURPLE, "^"),
    }
    rows = ceil(len(outcomes) / _PANELS_PER_ROW)
    panels = figure.subplots(rows, min(len(outcomes), _PANELS_PER_ROW), squeeze=False).ravel()
    for axes, outcome in zip(panels, outcomes, strict=False):
        _draw_panel(axes, outcome, styles)
    for axes in panels[len(outcomes) :]:
        axes.set_axis_off()
    handles = [
        Line2D([], [], color=colour, marker=marker, linestyle="", label=kind)
        for kind, (colour, marker) in styles.items()
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(styles), handletextpad=0)
    figure.supxlabel("Milliseconds per decision", fontsize=10)
    figure.supylabel("Gap to the reference", fontsize=10)


def _draw_panel(axes: "Axes", outcome: Outcome, styles: dict[str, tuple[str, str]]) -> None:
    for agent in outcome.main.agents:
        if agent.kind in INFORMED or agent.gap is None:
            continue
        colour, marker = styles[agent.described_kind]
        low, high = agent.gap_ci95 or (agent.gap, agent.gap)
        axes.plot([agent.ms_per_decision] * 2, [low, high], color=colour, linewidth=1)
        axes.plot(agent.ms_per_decision, agent.gap, marker, color=colour, markersize=5)
    axes.set(title=outcome.main.task, xscale="log")
    axes.set_yscale("symlog", linthresh=_LINEAR_WITHIN)
    axes.axhline(0, color="grey", linewidth=0.6, zorder=0)
    # The margins keep the marks clear of the frame, and the linear band always in view.
    lowest = min(1.3 * axes.dataLim.y0, 0) - 0.015
    highest = max(1.6 * axes.dataLim.y1, 1.2 * _LINEAR_WITHIN)
    axes.set_ylim(lowest, highest)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:,g}")
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:z,.0%}")
    axes.tick_params(which="minor", labelbottom=False)
