"""The picture: the belief, the actions, and the seasons with their storms, month by month."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridward.envs.common import drawing
from gridward.envs.common.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY
from gridward.envs.hardening import problem as actions
from gridward.envs.hardening.dynamics import FAILED, HardeningDynamics
from gridward.hazards.outlook import REVEAL_MONTH


def draw(dynamics: HardeningDynamics, row: int, figure: Figure) -> None:
    problem, episode = dynamics.problem, dynamics.episodes[row]
    month = episode["month"]
    history = dynamics.history[: min(month + 1, problem.months), row]
    condition = {FAILED: "failed", FAILED + 1: "storm-damaged"}.get(episode["level"], "working")
    hardened = (
        f"hardened for {episode['timer']} more months" if episode["timer"] else "not hardened"
    )
    drawing.headline(
        figure,
        f"After {month} of {problem.months} months: {condition}, {hardened}, "
        f"${dynamics.cost[row]:,.0f} spent (discounted)",
    )
    edges = np.arange(problem.months + 1)
    belief, acts, storms = drawing.timelines(figure, 0.09, (1.2, 1, 1), "Month", edges)
    _draw_belief(belief, problem.beliefs.chance, history["node"])
    _draw_actions(acts, history, month, problem.timer_months)

    mean = np.resize(problem.weather.monthly_rates, problem.months)
    storms.stairs(mean, edges, color=INK, linewidth=1, label="long-run rate", zorder=3)
    storms.stairs(
        history["storms"][:month],
        edges[: month + 1],
        fill=True,
        color=BLUE,
        label="hurricanes",
        zorder=2,
    )
    if problem.climate == "enso":
        drawing.shade_phases(storms, history["phase"][: max(month - REVEAL_MONTH + 1, 0) : 12], 12)
    storms.set(
        title="Hurricanes a month",
        ylim=(0, 1.1 * max(mean.max(), history["storms"][:month].max(initial=1))),
    )
    drawing.key_above(storms)


def _draw_belief(axes: Axes, chance: np.ndarray, node: np.ndarray) -> None:
    """A failed month is stored as minus its state."""
    shares = np.column_stack(
        [chance[node.clip(0)] * (node >= 0)[:, None], node == -FAILED, node == -FAILED - 1]
    )
    labels = ("level 1 (as new)", "level 2", "level 3", "failed", "storm-damaged")
    colours = ("#BFE3D6", ORANGE, RED, INK, PURPLE)
    closed = np.vstack([shares, shares[-1:]]).T
    axes.stackplot(
        np.arange(len(node) + 1),
        closed[::-1],
        step="post",
        labels=labels[::-1],
        colors=colours[::-1],
        linewidth=0,
    )
    axes.set(title="Belief at the start of the month", ylim=(0, 1))
    drawing.key_above(axes, reverse=True)


def _draw_actions(axes: Axes, history: np.ndarray, month: int, hardening_months: int) -> None:
    action = history["action"][:month]
    lanes = (
        ("inspect", history["inspected"] > 0, GREY),
        ("maintain", action == actions.MAINTAIN, GREEN),
        ("repair", action == actions.REPAIR, INK),
        ("restore", action == actions.RESTORE, PURPLE),
        ("harden", action == actions.HARDEN, BLUE),
    )
    for lane, (_, taken, colour) in enumerate(lanes):
        axes.plot(np.flatnonzero(taken) + 0.5, np.full(taken.sum(), lane), "o", color=colour)
    spans = [(float(start), hardening_months) for start in np.flatnonzero(action == actions.HARDEN)]
    axes.broken_barh(spans, (3.75, 0.5), color=SKY, label="hardening in effect")
    axes.set_yticks(range(5), [label for label, *_ in lanes])
    axes.set(title="Actions", ylim=(4.6, -0.6))
    drawing.key_above(axes)
