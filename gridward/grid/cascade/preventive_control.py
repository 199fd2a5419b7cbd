"""Preventive control (Eq. 1): minimise the load shed plus the weighted overload of visible lines.

The linear programme is solved by constraint generation with the dual simplex method. It starts
from cutting nothing, with only a power balance for each island. The flow limit of the worst
overload is then added and the programme solved again, until no new overload is left. The answer is
then checked by duality. If it is not proven optimal, or the method stalls, HiGHS solves Eq. 1.

The solver's variables are changes of injection at buses, in MW. They come in this order: the load
shed at each bus (positive), the generation dropped at each bus (negative), and a slack for each
flow limit, which is the overload that is allowed to stand. The solver wants a bus for every
variable, so each slack has a dummy bus of its own, numbered after the real ones.
"""

from typing import NamedTuple

import numba
import numpy as np

from gridward.compiled import jit, kernel
from gridward.grid.cascade.control_programme import command_by_highs
from gridward.grid.cascade.simulator import GENERATION, LOAD, GridState, PowerSystem
from gridward.grid.cascade.telemetry import Measurements
from gridward.grid.solvers.dual_simplex import (
    Simplex,
    add_row,
    allocate,
    is_optimal,
    reoptimise,
)
from gridward.grid.solvers.laplacian import solve_angles

_MAX_FLOW_LIMITS = 128  # No more are added to one programme.
_OVERLOAD_TOLERANCE_MW = 1e-4  # A smaller overload gets no flow limit.
_MIN_CONTROLLABLE_MW = 1e-4  # A smaller load or generation gets no variable.
_NO_BRANCH = -1


class _Variables(NamedTuple):
    """The layout of the programme's variables."""

    bus: np.ndarray  # The real or dummy bus of each variable.
    load_count: int  # The first so many shed load.
    control_count: int  # The first so many shed load or drop generation. The rest are slacks.


@jit()
def optimal_command(
    system: PowerSystem, model: GridState, measured: Measurements, overload_weight: float
) -> np.ndarray:
    """Solve Eq. 1 for the buses and the lines that the control centre can see.

    Args:
        system: The grid.
        model: A solved state, estimated or true. Only its topology and its factors are used.
        measured: The present flows, loads and generation.
        overload_weight: The cost of a MW of overload, where a MW of load shed costs 1.

    Returns:
        The share to cut at each bus, in the rows `LOAD` and `GENERATION`.

    Raises:
        RuntimeError: If HiGHS is needed, and finds no optimum either.
    """
    command, is_proven = command_by_simplex(system, model, measured, overload_weight)
    if is_proven:
        return command
    return _call_highs(system, model, measured, overload_weight)


@jit()
def _call_highs(
    system: PowerSystem, model: GridState, measured: Measurements, overload_weight: float
) -> np.ndarray:
    """Leave compiled code for one call, so that a compiled cascade can go on afterwards."""
    with numba.objmode(command="float64[:, ::1]"):
        command = command_by_highs(system, model, measured, overload_weight)
    return command  # noqa: RET504, as numba allows no return inside the block.


@jit(error_model="numpy")
def command_by_simplex(
    system: PowerSystem, model: GridState, measured: Measurements, overload_weight: float
) -> tuple[np.ndarray, bool]:
    """Try to find `optimal_command` by the dual simplex method.

    Returns:
        A command, and whether it is proven optimal. If all `_MAX_FLOW_LIMITS` were needed, the
        proof is for the programme with those limits only.
    """
    pattern = system.pattern
    bus_count = len(measured.reach)
    branch_count = len(measured.seen)
    max_limits = min(2 * branch_count, _MAX_FLOW_LIMITS)
    variables = _list_variables(measured, max_limits)
    islands = np.unique(model.island[variables.bus[: variables.control_count]])
    lp = allocate(len(islands) + max_limits, len(variables.bus))
    _set_bounds_and_costs(lp, variables, measured, overload_weight)

    coefficient = np.zeros(bus_count + max_limits)  # Of the next row, by real or dummy bus.
    for row, island in enumerate(islands):
        coefficient[:bus_count] = model.island == island
        add_row(lp, row, variables.bus, coefficient, 0.0, 0.0)

    rows = len(islands)
    angle_change = np.zeros(bus_count)
    has_limit = np.zeros((branch_count, 2), np.bool_)  # On backward and on forward flow.
    for limit in range(max_limits):
        branch, flow_mw = _worst_overload(system, measured, angle_change, has_limit)
        if branch == _NO_BRANCH:
            break
        has_limit[branch, int(flow_mw > 0)] = True

        # The susceptance matrix is symmetric, so one solve gives the branch's power transfer
        # distribution factors for every bus. They are signed in the direction of the overload.
        signed_susceptance = np.sign(flow_mw) * pattern.susceptance[branch]
        coefficient[:] = 0.0
        coefficient[pattern.branch[branch, 0]] = signed_susceptance
        coefficient[pattern.branch[branch, 1]] = -signed_susceptance
        solve_angles(pattern, model.factor_pivot, model.factor_entry, coefficient[:bus_count])
        coefficient[bus_count + limit] = -1.0  # The slack is subtracted from the flow.

        add_row(lp, rows, variables.bus, coefficient, abs(flow_mw), system.rating_mw[branch])
        # The opposite direction gets a limit and a slack of its own, if it comes to need them.
        lp.low[len(variables.bus) + rows] = -np.inf
        rows += 1
        if not reoptimise(lp, rows):
            return np.zeros((2, bus_count)), False

        # The changes of injection are summed by bus, and the solver turns them into angles.
        angle_change[:] = 0.0
        for variable in range(variables.control_count):
            angle_change[variables.bus[variable]] += lp.value[variable]
        solve_angles(pattern, model.factor_pivot, model.factor_entry, angle_change)

    _make_bounds_finite(lp, variables, len(islands), rows)
    return _read_command(lp, variables, bus_count), is_optimal(lp, rows)


@jit()
def _list_variables(measured: Measurements, slack_count: int) -> _Variables:
    load_buses = np.flatnonzero(measured.load_mw > _MIN_CONTROLLABLE_MW)
    generator_buses = np.flatnonzero(measured.generation_mw > _MIN_CONTROLLABLE_MW)
    dummy_buses = len(measured.reach) + np.arange(slack_count)
    return _Variables(
        bus=np.concatenate((load_buses, generator_buses, dummy_buses)),
        load_count=len(load_buses),
        control_count=len(load_buses) + len(generator_buses),
    )


@kernel
def _set_bounds_and_costs(
    lp: Simplex, variables: _Variables, measured: Measurements, overload_weight: float
) -> None:
    """Start from cutting nothing, which is optimal while there are no flow limits."""
    lp.value[:] = 0.0
    lp.low[:] = 0.0
    lp.high[:] = 0.0
    for variable, bus in enumerate(variables.bus):
        lp.column_variable[variable] = variable
        if variable < variables.load_count:
            lp.high[variable] = measured.load_mw[bus]
            lp.reduced_cost[variable] = 1.0
        elif variable < variables.control_count:
            lp.low[variable] = -measured.generation_mw[bus]
            lp.reduced_cost[variable] = 0.0
        else:
            lp.high[variable] = np.inf
            lp.reduced_cost[variable] = overload_weight
        lp.cost[variable] = lp.reduced_cost[variable]


@kernel
def _make_bounds_finite(lp: Simplex, variables: _Variables, balance_rows: int, rows: int) -> None:
    """Give the flow limits and their slacks finite bounds that cut off no optimum.

    The duality gap multiplies each price by the distance to a bound, so with an infinite bound the
    least rounding error in a price would fail the proof.
    """
    variable_count = len(variables.bus)
    for row in range(balance_rows, rows):
        max_flow_mw = abs(lp.constraint[row, variable_count])
        for variable in range(variables.control_count):
            range_mw = lp.high[variable] - lp.low[variable]
            max_flow_mw += abs(lp.constraint[row, variable]) * range_mw
        lp.high[variables.control_count + row - balance_rows] = max_flow_mw
        lp.low[variable_count + row] = -2 * max_flow_mw  # The row is the flow less the slack.


@kernel
def _worst_overload(
    system: PowerSystem, measured: Measurements, angle_change: np.ndarray, has_limit: np.ndarray
) -> tuple[int, float]:
    """The visible branch with the largest overload that has no limit yet, and its flow in MW.

    The flows are those predicted after `angle_change`. The branch is `_NO_BRANCH` if there is none.
    """
    pattern = system.pattern
    worst_branch = _NO_BRANCH
    worst_flow_mw = 0.0
    worst_excess_mw = _OVERLOAD_TOLERANCE_MW
    for branch in range(len(measured.seen)):
        if not measured.seen[branch] or measured.out[branch]:
            continue
        across = angle_change[pattern.branch[branch, 0]] - angle_change[pattern.branch[branch, 1]]
        flow_mw = measured.flow_mw[branch] + pattern.susceptance[branch] * across
        excess_mw = abs(flow_mw) - system.rating_mw[branch]
        if excess_mw > worst_excess_mw and not has_limit[branch, int(flow_mw > 0)]:
            worst_branch = branch
            worst_flow_mw = flow_mw
            worst_excess_mw = excess_mw
    return worst_branch, worst_flow_mw


@jit(error_model="numpy")
def _read_command(lp: Simplex, variables: _Variables, bus_count: int) -> np.ndarray:
    """Turn the solution's MW into shares of each bus's load and generation."""
    command = np.zeros((2, bus_count))
    for variable in range(variables.control_count):
        share = abs(lp.value[variable]) / (lp.high[variable] - lp.low[variable])
        side = LOAD if variable < variables.load_count else GENERATION
        command[side, variables.bus[variable]] = min(share, 1.0)
    return command
