"""DC quasi-steady-state cascades: islanding, uniform rebalancing and over-current trips."""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, kernel
from gridward.errors import GridwardError
from gridward.grid.dcflow import dc_flow
from gridward.grid.network import Grid
from gridward.grid.solvers.laplacian import Pattern, analyse, factorise, label_islands, solve_angles

PICKUP = 1.01  # a relay starts timing at this multiple of the rating
DEAD_MW = 1e-6


class System(NamedTuple):
    """What stays the same through a cascade. Generation and load are per bus, before it."""

    pattern: Pattern
    rating_mw: np.ndarray
    shift_rad: np.ndarray
    generation_mw: np.ndarray
    load_mw: np.ndarray
    delay_s: float
    dial: float


class State(NamedTuple):
    failed: np.ndarray  # per bus
    out: np.ndarray  # per branch
    generation_mw: np.ndarray
    load_mw: np.ndarray
    timer: np.ndarray  # the share of its trip time that each relay has used
    flow_mw: np.ndarray
    angle_rad: np.ndarray
    island: np.ndarray  # named by its lowest bus
    supply_mw: np.ndarray  # per island, before rebalancing
    demand_mw: np.ndarray
    pivot: np.ndarray
    entry: np.ndarray


def system_of(grid: Grid, rating_scale: float, delay_s: float, dial: float) -> System:
    """The grid at its own dispatch. Shunts count as load."""
    load_mw = np.maximum(grid.buses.load_mw + grid.buses.shunt_mw, 0.0)
    net_mw = (dc_flow(grid).injection_mw + load_mw).round(6)
    return System(
        analyse(grid),
        grid.branches.rating_mw * rating_scale,
        grid.branches.shift_rad.copy(),
        np.maximum(net_mw, 0.0),
        load_mw + np.maximum(-net_mw, 0.0),
        float(delay_s),
        float(dial),
    )


@jit()
def strike(system: System, failed: np.ndarray) -> State:
    """The state just after these buses fail, taking their lines with them."""
    ends, buses = system.pattern.branch, len(failed)
    state = State(
        failed.copy(),
        failed[ends[:, 0]] | failed[ends[:, 1]],
        system.generation_mw.copy(),
        system.load_mw.copy(),
        np.zeros(len(ends)),
        np.zeros(len(ends)),
        np.zeros(buses),
        np.zeros(buses, np.int64),
        np.zeros(buses),
        np.zeros(buses),
        np.zeros(buses),
        np.zeros(len(system.pattern.entry_bus)),
    )
    settle(system, state)
    return state


@jit()
def draw_failure(
    system: System, count: int, trials: int, random: np.random.Generator
) -> np.ndarray:
    """`count` failed buses that overload some line, or none if `trials` draws find no such set."""
    failed = np.zeros(len(system.load_mw), np.bool_)
    for _ in range(trials):
        while failed.sum() < count:
            failed[int(random.random() * len(failed))] = True
        if overloaded(system, strike(system, failed)):
            break
        failed[:] = False
    return failed


@jit()
def settle(system: System, state: State) -> None:
    """One stage of a cascade."""
    if not solve_stage(system, state):
        raise GridwardError("The DC flow has no solution: some reactances cancel out.")


@kernel
def solve_stage(system: System, state: State) -> bool:
    """Find the islands, scale down the larger side of each, and solve the flow."""
    pattern, island, angle = system.pattern, state.island, state.angle_rad
    supply, demand = state.supply_mw, state.demand_mw
    label_islands(pattern.branch, state.out, island)
    supply[:] = 0.0
    demand[:] = 0.0
    for bus, home in enumerate(island):
        if not state.failed[bus]:
            supply[home] += state.generation_mw[bus]
            demand[home] += state.load_mw[bus]
    for bus, home in enumerate(island):
        traded = min(supply[home], demand[home])
        state.generation_mw[bus] *= traded / supply[home] if traded > DEAD_MW else 0.0
        state.load_mw[bus] *= traded / demand[home] if traded > DEAD_MW else 0.0
        angle[bus] = state.generation_mw[bus] - state.load_mw[bus]
    for k, shift in enumerate(system.shift_rad):
        if shift != 0.0 and carries(system, state, k):
            angle[pattern.branch[k, 0]] += pattern.susceptance[k] * shift
            angle[pattern.branch[k, 1]] -= pattern.susceptance[k] * shift
    if not factorise(pattern, state.out, island, state.pivot, state.entry):
        return False
    solve_angles(pattern, state.pivot, state.entry, angle)
    for k, shift in enumerate(system.shift_rad):
        across = angle[pattern.branch[k, 0]] - angle[pattern.branch[k, 1]] - shift
        state.flow_mw[k] = pattern.susceptance[k] * across * carries(system, state, k)
    return True


@jit(inline="always")
def live(state: State, bus: int) -> bool:
    """Whether the bus's island has both generation and load."""
    home = state.island[bus]
    return bool(min(state.supply_mw[home], state.demand_mw[home]) > DEAD_MW)


@jit(inline="always")
def carries(system: System, state: State, k: int) -> bool:
    return not state.out[k] and live(state, system.pattern.branch[k, 0])


@kernel
def overloaded(system: System, state: State) -> int:
    count = 0
    for k, flow in enumerate(state.flow_mw):
        count += abs(flow) > PICKUP * system.rating_mw[k]
    return count


@jit()
def command(system: System, state: State, reach: np.ndarray, cut: np.ndarray) -> None:
    """Cut these shares of load (row 0) and generation (row 1), at the buses within reach."""
    for bus in np.flatnonzero(reach):
        state.load_mw[bus] *= 1.0 - cut[0, bus]
        state.generation_mw[bus] *= 1.0 - cut[1, bus]
    settle(system, state)


@jit()
def elapse(system: System, state: State, seconds: float) -> float:
    """Let relays run for this long, or until no line is overloaded. Returns the time taken.

    A line trips after the fixed delay plus the standard inverse time of IEC 60255. Its relay adds
    up the shares of that time as the flow changes, and resets when the overload ends.
    """
    passed, trip_s = 0.0, np.empty(len(state.out))
    while True:
        soonest = np.inf
        for k, flow in enumerate(state.flow_mw):
            ratio = abs(flow) / system.rating_mw[k]
            if ratio > PICKUP:
                trip_s[k] = system.delay_s + system.dial * 0.14 / (ratio**0.02 - 1.0)
                soonest = min(soonest, (1.0 - state.timer[k]) * trip_s[k])
            else:
                trip_s[k], state.timer[k] = np.inf, 0.0
        if soonest == np.inf:
            return passed
        state.timer[:] += min(soonest, seconds - passed) / trip_s
        if soonest > seconds - passed:
            return seconds
        passed += soonest
        state.out[:] |= state.timer > 1.0 - 1e-9
        settle(system, state)
