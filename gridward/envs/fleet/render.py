"""The picture: each asset's belief and hardening on the grid, and the rounds' work and losses."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from gridward.envs.common import drawing
from gridward.envs.common.drawing import BLUE, GREEN, GREY, INK, PURPLE, RED, SKY
from gridward.envs.fleet.dynamics import FleetDynamics
from gridward.envs.fleet.problem import JOBS

_WEAR = ListedColormap(colormaps["inferno_r"](np.linspace(0.08, 0.85, 64)))


def draw(dynamics: FleetDynamics, row: int, figure: Figure) -> None:
    problem, episode, accounts = dynamics.problem, dynamics.episodes[row], dynamics.accounts[row]
    year, in_season = divmod(episode["round"], 2)
    now = (
        f"Year {year + 1} of {problem.years}, {'June' if in_season else 'December'} round: "
        f"${episode['budget_left']:,.0f} and {episode['crews_left']} crews left"
    )
    total = f"${dynamics.cost[row]:,.0f} spent and lost (discounted)"
    drawing.headline(
        figure, f"After {year} years: {total}" if dynamics.done[row] else f"{now}; {total}"
    )
    _draw_map(figure, dynamics, row)

    edges = np.arange(problem.rounds + 1) / 2
    work, losses, storms = drawing.timelines(figure, 0.62, (1, 1, 0.7), "Years", edges)
    _stack(work, "Work ($1,000)", accounts["spent"].T, JOBS, (GREY, GREEN, SKY))
    kinds = [accounts[f"{kind}_cost"] for kind in ("wear", "storm", "overlap")]
    _stack(losses, "Losses ($1,000)", kinds, ("wear", "storm", "overlap"), (INK, PURPLE, RED))
    scenario = dynamics.scenarios[row]
    counts = [len(season) for season in scenario.storms[:year]]
    storms.bar(np.arange(year) + 0.75, counts, 0.42, color=BLUE)
    if problem.climate == "enso":
        drawing.shade_phases(storms, scenario.phases[1 : year + 1], 1)
        drawing.key_above(storms)
    storms.set(title="Hurricanes", ylim=(0, max([*counts, 2]) + 0.3))
    storms.locator_params(axis="y", integer=True)


def _draw_map(figure: Figure, dynamics: FleetDynamics, row: int) -> None:
    problem, assets = dynamics.problem, dynamics.assets[row]
    axes = figure.add_axes((0.01, 0.11, 0.54, 0.82))
    drawing.draw_grid(axes, problem.grid)
    drawing.draw_branches(
        axes, problem.grid, problem.branches[assets["timer"] > 0], SKY, linewidths=9
    )
    worn = 1 - problem.beliefs.chance[assets["node"], 0]
    drawing.draw_branches(axes, problem.grid, problem.branches, _WEAR(worn))
    scale = ScalarMappable(cmap=_WEAR)
    bar = figure.add_axes((0.04, 0.07, 0.2, 0.02))
    figure.colorbar(scale, bar, orientation="horizontal", label="Believed chance of wear")
    key = [
        ("hardened", {"color": SKY, "linewidth": 9}),
        ("bus with generation", drawing.bus_key(marker="s")),
    ]
    drawing.key_below(axes, key, columns=2, centre=0.72)


def _stack(
    axes: Axes, title: str, dollars: Any, labels: tuple[str, ...], colours: tuple[str, ...]
) -> None:
    bottom = np.zeros(len(dollars[0]))
    for amounts, label, colour in zip(dollars, labels, colours, strict=True):
        axes.bar(
            np.arange(len(bottom)) / 2 + 0.25,
            amounts / 1000,
            0.42,
            bottom,
            color=colour,
            label=label,
        )
        bottom = bottom + amounts / 1000
    axes.set(title=title, ylim=(0, 1.05 * max(bottom.max(), 1)))
    drawing.key_above(axes)
