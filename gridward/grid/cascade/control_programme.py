"""Eq. 1 stated in full for HiGHS, which solves it if the simplex method's answer is not proven."""

import numpy as np

from gridward.grid.cascade.simulator import GridState, PowerSystem
from gridward.grid.cascade.telemetry import Measurements
from gridward.grid.solvers.highs import INFINITY, Programme


def command_by_highs(
    system: PowerSystem, model: GridState, measured: Measurements, overload_weight: float
) -> np.ndarray:
    """Solve Eq. 1 with the changes of the voltage angles as variables.

    The arguments and the result are those of `preventive_control.optimal_command`.

    Raises:
        RuntimeError: If HiGHS finds no optimum.
    """
    bus_count = len(measured.reach)
    ends = system.pattern.branch[:, :2]
    flow_per_rad = system.pattern.susceptance[:, None] * [1.0, -1.0]  # At each of a branch's ends.

    lp = Programme()
    shed = lp.variables(bus_count, 0.0, measured.load_mw, cost=1.0)
    dropped = lp.variables(bus_count, 0.0, measured.generation_mw)
    is_reference = model.island == np.arange(bus_count)
    max_angle_rad = np.where(is_reference, 0.0, INFINITY)
    angle = lp.variables(bus_count, -max_angle_rad, max_angle_rad)

    # The change of a bus's injection equals the change of the flows that leave it.
    balance = lp.rows(bus_count, 0.0, 0.0, (-1.0, shed), (1.0, dropped))
    closed = ~model.out
    lp.add(balance[ends[closed, :1]], flow_per_rad[closed], angle[ends[closed]])
    lp.add(balance[ends[closed, 1:]], -flow_per_rad[closed], angle[ends[closed]])

    limited = np.flatnonzero(measured.seen & ~measured.out & np.isfinite(system.rating_mw))
    overload = lp.variables(len(limited), 0.0, INFINITY, cost=overload_weight)
    for direction in (1.0, -1.0):
        headroom_mw = system.rating_mw[limited] - direction * measured.flow_mw[limited]
        limits = lp.rows(len(limited), -INFINITY, headroom_mw, (-1.0, overload))
        lp.add(limits[:, None], direction * flow_per_rad[limited], angle[ends[limited]])

    solution = lp.optimise(seconds=INFINITY).x
    if solution is None:
        raise RuntimeError("HiGHS found no optimum of the preventive-control programme.")
    cut_mw = np.array([solution[shed], solution[dropped]])
    available_mw = np.array([measured.load_mw, measured.generation_mw])
    share = np.divide(cut_mw, available_mw, out=np.zeros_like(cut_mw), where=available_mw > 0)
    return share.clip(0.0, 1.0)
