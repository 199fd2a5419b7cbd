"""The picture of an episode: the belief, the actions and the hurricanes, month by month."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridward.envs.common import drawing
from gridward.envs.common.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY
from gridward.envs.hardening.dynamics import HardeningDynamics
from gridward.envs.hardening.problem import HARDEN, MAINTAIN, REPAIR, RESTORE, HardeningProblem
from gridward.envs.hardening.state import FAILED, STORM_DAMAGED
from gridward.hazards.outlook import REVEAL_MONTH

_PALE_GREEN = "#BFE3D6"


def draw(dynamics: HardeningDynamics, row: int, figure: Figure) -> None:
    """Draw an episode so far, as three timelines.

    Args:
        dynamics: The batch that holds the episode.
        row: The episode's row in the batch.
        figure: An empty figure to draw on.
    """
    problem = dynamics.problem
    episode = dynamics.episodes[row]
    month = episode["month"]
    history = dynamics.history[: min(month + 1, problem.months), row]
    condition = {FAILED: "failed", STORM_DAMAGED: "storm-damaged"}.get(episode["level"], "working")
    hardened = (
        f"hardened for {episode['timer']} more months" if episode["timer"] else "not hardened"
    )
    drawing.headline(
        figure,
        f"After {month} of {problem.months} months: {condition}, {hardened}, "
        f"${dynamics.cost[row]:,.0f} spent (discounted)",
    )
    month_edges = np.arange(problem.months + 1)
    belief_axes, action_axes, storm_axes = drawing.stacked_time_axes(
        figure, 0.09, (1.2, 1, 1), "Month", month_edges
    )
    _draw_belief(belief_axes, problem.beliefs.chance, history["node"])
    _draw_actions(action_axes, history, month, problem.timer_months)
    _draw_storms(storm_axes, problem, history, month)


def _draw_belief(axes: Axes, level_chances: np.ndarray, nodes: np.ndarray) -> None:
    """Stack each month's opening belief. A negative node is minus FAILED or STORM_DAMAGED."""
    working = nodes >= 0
    belief = level_chances[nodes.clip(0)] * working[:, None]
    shares = np.column_stack([belief, nodes == -FAILED, nodes == -STORM_DAMAGED])
    labels = ("level 1 (as new)", "level 2", "level 3", "failed", "storm-damaged")
    colours = (_PALE_GREEN, ORANGE, RED, INK, PURPLE)
    # The last month is repeated, so that its step has a right-hand edge.
    layers = np.vstack([shares, shares[-1:]]).T
    axes.stackplot(
        np.arange(len(nodes) + 1),
        layers[::-1],
        step="post",
        labels=labels[::-1],
        colors=colours[::-1],
        linewidth=0,
    )
    axes.set(title="Belief at the start of the month", ylim=(0, 1))
    drawing.legend_above(axes, reverse=True)


def _draw_actions(axes: Axes, history: np.ndarray, month: int, hardening_months: int) -> None:
    """Draw a line of dots for each kind of work, and a bar for as long as each hardening lasts."""
    actions = history["action"][:month]
    kinds = (
        ("inspect", history["inspected"] > 0, GREY),
        ("maintain", actions == MAINTAIN, GREEN),
        ("repair", actions == REPAIR, INK),
        ("restore", actions == RESTORE, PURPLE),
        ("harden", actions == HARDEN, BLUE),
    )
    for line, (_, taken, colour) in enumerate(kinds):
        axes.plot(np.flatnonzero(taken) + 0.5, np.full(taken.sum(), line), "o", color=colour)
    harden_line = len(kinds) - 1
    spans = [(float(start), hardening_months) for start in np.flatnonzero(actions == HARDEN)]
    axes.broken_barh(spans, (harden_line - 0.25, 0.5), color=SKY, label="hardening in effect")
    axes.set_yticks(range(len(kinds)), [label for label, _, _ in kinds])
    axes.set(title="Actions", ylim=(4.6, -0.6))
    drawing.legend_above(axes)


def _draw_storms(axes: Axes, problem: HardeningProblem, history: np.ndarray, month: int) -> None:
    """Draw the hurricanes against their long-run rate, and tint the years whose phase is known."""
    edges = np.arange(problem.months + 1)
    mean_rates = np.resize(problem.weather.monthly_rates, problem.months)
    storms = history["storms"][:month]
    axes.stairs(mean_rates, edges, color=INK, linewidth=1, label="long-run rate", zorder=3)
    axes.stairs(storms, edges[: month + 1], fill=True, color=BLUE, label="hurricanes", zorder=2)
    if problem.climate == "enso":
        revealed_until = max(month - REVEAL_MONTH + 1, 0)
        drawing.shade_phases(axes, history["phase"][:revealed_until:12], 12)
    highest = max(mean_rates.max(), storms.max(initial=1))
    axes.set(title="Hurricanes a month", ylim=(0, 1.1 * highest))
    drawing.legend_above(axes)
