"""The picture: UAVs and the age of each point's data on the grid, with fuel and coverage beside."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from gridward.envs.common import drawing
from gridward.envs.common.drawing import BLUE, GREY, INK, RED
from gridward.envs.patrol.dynamics import NOWHERE, PatrolDynamics
from gridward.envs.patrol.problem import AT_STATION, AWAY, FAILED, FUEL_UNITS, PatrolProblem

_AGE = ListedColormap(colormaps["RdYlBu_r"](np.linspace(0.2, 0.9, 32)))
_DOING = {AWAY: "on a trip", AT_STATION: "refuelling", FAILED: "failed"}


def draw(dynamics: PatrolDynamics, row: int, figure: Figure) -> None:
    problem, episode, points = dynamics.problem, dynamics.episodes[row], dynamics.points[row]
    step = episode["step"]
    drawing.headline(
        figure,
        f"Step {step} of {problem.period}: {episode['surveilled'] / episode['total']:.0%} of "
        f"criticality surveilled so far, {episode['resilient'] / episode['total']:.0%} "
        f"{problem.k}-resilient",
    )
    axes, position = figure.add_axes((0.01, 0.12, 0.68, 0.81)), _positions(problem)
    drawing.draw_lines(axes, problem.grid)
    scale = min(1.0, 70 / len(points)) ** 0.75
    size, kept = (
        scale * (40 + 170 * points["weight"] / points["weight"].max()),
        points["surveilled"] > 0,
    )
    rim = np.where(points["resilient"][kept], INK, GREY)
    ages = axes.scatter(
        position[kept, 0],
        position[kept, 1],
        size[kept],
        step - points["last"][kept],
        cmap=_AGE,
        vmin=0,
        vmax=problem.tc,
        edgecolors=rim.tolist(),
        linewidths=np.where(rim == INK, 1.5, 0.5).tolist(),
        zorder=3,
    )
    axes.scatter(
        position[~kept, 0], position[~kept, 1], size[~kept] / 3, GREY, marker="x", zorder=3
    )
    for bus, number in enumerate(problem.grid.buses.number if scale > 0.5 else ()):
        axes.annotate(
            str(number), position[bus], (7, 7), textcoords="offset points", size=8, zorder=4
        )
    pad: dict[str, Any] = {
        "marker": "s",
        "linestyle": "",
        "mfc": "none",
        "mec": drawing.GREEN,
        "mew": 2,
    }
    axes.plot(*position[problem.airspace.stations].T, ms=26 * scale**0.3, **pad)
    _draw_uavs(axes, dynamics, row, position)

    figure.colorbar(
        ages,
        figure.add_axes((0.03, 0.08, 0.17, 0.02)),
        orientation="horizontal",
        label="Age of data (steps)",
    )
    key: list[tuple[str, dict[str, Any]]] = [
        ("resilient; size is criticality", drawing.bus_key() | {"mew": 1.5}),
        ("only surveilled", drawing.bus_key() | {"mec": GREY}),
        ("lost", {"marker": "x", "linestyle": "", "color": GREY}),
        ("station", pad | {"ms": 10}),
        ("UAV; faint on a trip", {"marker": "D", "linestyle": "", "color": INK}),
    ]
    drawing.key_below(axes, key, columns=3, centre=0.66)
    _draw_fuel(figure.add_axes((0.83, 0.08, 0.15, 0.8)), dynamics, row)


def _positions(problem: PatrolProblem) -> np.ndarray:
    position = np.zeros((problem.airspace.points, 2))
    for points, ends in zip(
        problem.airspace.line_points, drawing.branch_segments(problem.grid), strict=True
    ):
        position[points] = np.linspace(ends[0], ends[1], len(points))
    position[: len(problem.grid.buses)] = drawing.schematic(problem.grid)
    return position


def _draw_uavs(axes: Axes, dynamics: PatrolDynamics, row: int, position: np.ndarray) -> None:
    space, step = dynamics.problem.airspace, dynamics.episodes[row]["step"]
    for number, (uav, places) in enumerate(
        zip(dynamics.uavs[row], dynamics.plan[row, :, :step], strict=True), 1
    ):
        point = places[places >= 0][-1] if uav["point"] == NOWHERE else uav["point"]
        where = position[point]
        if uav["station"] != NOWHERE:
            left = uav["steps_away"] / space.trip_steps[uav["station"], point]
            share = 1 - left if uav["point"] == NOWHERE else left
            where = where + share * (position[space.stations[uav["station"]]] - where)
        colour = RED if places[-1] == FAILED else INK
        axes.plot(*where, "D", color=colour, ms=13, alpha=1 if places[-1] >= 0 else 0.55, zorder=6)
        axes.annotate(
            str(number), where, color="white", ha="center", va="center_baseline", size=8, zorder=7
        )


def _draw_fuel(axes: Axes, dynamics: PatrolDynamics, row: int) -> None:
    places = dynamics.plan[row, :, dynamics.episodes[row]["step"] - 1]
    lanes = np.arange(len(places))
    axes.barh(lanes, dynamics.problem.fleet.capacity / FUEL_UNITS, 0.6, color="#E8EAED")
    axes.barh(
        lanes,
        dynamics.uavs["fuel"][row] / FUEL_UNITS,
        0.6,
        color=np.where(places == FAILED, RED, BLUE),
    )
    labels = [
        f"UAV {u + 1}, {_DOING.get(place, f'point {place + 1}')}" for u, place in enumerate(places)
    ]
    axes.set_yticks(lanes, labels, size=9)
    axes.set(title="Fuel", ylim=(max(len(places), 8) - 0.4, -0.6))
