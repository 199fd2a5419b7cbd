"""Preventive control (Eq. 1): the least shedding plus weighted overload on the visible lines."""

import numpy as np

from gridward.compiled import jit
from gridward.grid.cascade.simulator import State, System
from gridward.grid.cascade.telemetry import View
from gridward.grid.solvers.dual_simplex import add_row, allocate, restore_bounds
from gridward.grid.solvers.laplacian import solve_angles

MOST_OVERLOADS = 128
_OVER_MW = 1e-4
_SMALLEST_MW = 1e-4


@jit(error_model="numpy")
def relieve(system: System, model: State, view: View, overload_weight: float) -> np.ndarray:
    """The shares of load (row 0) and generation (row 1) to cut, on the topology of `model`.

    From cutting nothing, a row is added for the worst overload until none is left, or 128 have been
    added. Each has a variable for the overload that it lets stand, held as a unit at a further bus.
    """
    pattern, buses = system.pattern, len(view.reach)
    loads, sources = (
        np.flatnonzero(view.load_mw > _SMALLEST_MW),
        np.flatnonzero(view.generation_mw > _SMALLEST_MW),
    )
    real, slots = len(loads) + len(sources), min(2 * len(view.seen), MOST_OVERLOADS)
    unit_bus = np.concatenate((loads, sources, buses + np.arange(slots)))
    homes, units = np.unique(model.island[unit_bus[:real]]), real + slots
    lp = allocate(len(homes) + slots, units)
    lp.value[:], lp.low[:], lp.high[:] = 0.0, 0.0, 0.0
    lp.high[: len(loads)], lp.high[real:units] = view.load_mw[loads], np.inf
    lp.low[len(loads) : real] = -view.generation_mw[sources]
    lp.reduced_cost[:], lp.column_variable[:] = 0.0, np.arange(units)
    lp.reduced_cost[: len(loads)], lp.reduced_cost[real:] = 1.0, overload_weight

    weight, angle = np.zeros(buses + slots), np.zeros(buses)
    for row, home in enumerate(homes):
        weight[:buses] = model.island == home
        add_row(lp, row, unit_bus, weight, 0.0, 0.0)
    added = np.zeros((len(view.seen), 2), np.bool_)
    for slot in range(slots):
        worst, worst_mw, excess = -1, 0.0, _OVER_MW
        for k in np.flatnonzero(view.seen & ~view.out):
            across = angle[pattern.branch[k, 0]] - angle[pattern.branch[k, 1]]
            flow = view.flow_mw[k] + pattern.susceptance[k] * across
            if abs(flow) - system.rating_mw[k] > excess and not added[k, int(flow > 0)]:
                worst, worst_mw, excess = int(k), flow, abs(flow) - system.rating_mw[k]
        if worst < 0:
            break
        added[worst, int(worst_mw > 0)], weight[:], row = True, 0.0, len(homes) + slot
        weight[pattern.branch[worst, 0]] = np.sign(worst_mw) * pattern.susceptance[worst]
        weight[pattern.branch[worst, 1]] = -np.sign(worst_mw) * pattern.susceptance[worst]
        solve_angles(pattern, model.pivot, model.entry, weight[:buses])
        weight[buses + slot] = -1.0
        add_row(lp, row, unit_bus, weight, abs(worst_mw), system.rating_mw[worst])
        lp.low[units + row] = -np.inf
        if not restore_bounds(lp, row + 1):
            raise RuntimeError("The simplex method stalled on the preventive-control programme.")
        angle[:] = 0.0
        for unit in range(real):
            angle[unit_bus[unit]] += lp.value[unit]
        solve_angles(pattern, model.pivot, model.entry, angle)

    cut = np.zeros((2, buses))
    for unit in range(real):
        share = abs(lp.value[unit]) / (lp.high[unit] - lp.low[unit])
        cut[int(unit >= len(loads)), unit_bus[unit]] = min(share, 1.0)
    return cut
