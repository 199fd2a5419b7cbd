"""The SCADA network, and what the control centre sees through it."""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit
from gridward.grid.cascade.simulator import State, System, live
from gridward.grid.solvers.laplacian import label_islands

UNBUILT, CARRIER, MICROWAVE = range(3)


class Routes(NamedTuple):
    """Where links can be built: one for each pair of buses that a branch joins."""

    ends: np.ndarray
    of_branch: np.ndarray
    centre: int


class View(NamedTuple):
    """Zero wherever the centre cannot see. It sees a branch if it reaches either end."""

    reach: np.ndarray
    failed: np.ndarray
    generation_mw: np.ndarray
    load_mw: np.ndarray
    angle_rad: np.ndarray
    seen: np.ndarray
    out: np.ndarray
    flow_mw: np.ndarray


@jit()
def reached(routes: Routes, links: np.ndarray, out: np.ndarray, buses: int) -> np.ndarray:
    """The buses connected to the centre. A carrier link needs one of its circuits in service."""
    broken = links != MICROWAVE
    for k, link in enumerate(routes.of_branch):
        if links[link] == CARRIER and not out[k]:
            broken[link] = False
    part = np.empty(buses, np.int64)
    label_islands(routes.ends, broken, part)
    return part == part[routes.centre]


@jit()
def reach_table(routes: Routes, links: np.ndarray, outages: np.ndarray) -> np.ndarray:
    """`reached` for each row of `outages`."""
    table = np.empty((len(outages), routes.ends.max() + 1), np.bool_)
    for row, out in enumerate(outages):
        table[row] = reached(routes, links, out, table.shape[1])
    return table


@jit()
def look(
    system: System, routes: Routes, links: np.ndarray, state: State, phase_rad: np.ndarray
) -> View:
    """Islands are out of step, so each one's angles are shifted by `phase_rad[its lowest bus]`."""
    reach, ends = reached(routes, links, state.out, len(state.failed)), system.pattern.branch
    seen, angle_rad = reach[ends[:, 0]] | reach[ends[:, 1]], np.zeros(len(reach))
    for bus in np.flatnonzero(reach):
        if live(state, bus):
            angle_rad[bus] = state.angle_rad[bus] + phase_rad[state.island[bus]]
    return View(
        reach,
        state.failed & reach,
        state.generation_mw * reach,
        state.load_mw * reach,
        angle_rad,
        seen,
        state.out & seen,
        state.flow_mw * seen,
    )


@jit()
def count_islands(state: State, reach: np.ndarray) -> tuple[int, int, int]:
    """All islands of standing buses, the valuable ones, and those of them at least half in view."""
    size, in_view = np.zeros(len(reach)), np.zeros(len(reach))
    for bus in np.flatnonzero(~state.failed):
        size[state.island[bus]] += 1
        in_view[state.island[bus]] += reach[bus]
    islands = valuable = observable = 0
    for home in np.flatnonzero(size):
        islands += 1
        valuable += live(state, home)
        observable += live(state, home) and 2 * in_view[home] >= size[home]
    return islands, valuable, observable
