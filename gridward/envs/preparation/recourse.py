"""The second stage: what is repaired after the storm, and when.

No repair waits if that would cost load or fuel, since lost load dwarfs any premium. Each damaged
job therefore has a deadline, the first hour in which the grid needs its part, and returns to
service then. Before that it is placed where it needs the least hiring.
"""

import numpy as np

from gridward.envs.common.operation import HOURLY_COST, Operator
from gridward.envs.preparation.problem import PreparationProblem

_NEEDED = 1.0  # dollars an hour


def deadlines(
    problem: PreparationProblem, operator: Operator, parts: np.ndarray, repair_h: np.ndarray
) -> np.ndarray:
    """When each exposed part is back. Past the horizon for one that partial restoration leaves.

    From everything starting at once, jobs are put off one by one, the dearest first, for as long as
    free dispatch costs no more without them.
    """
    back_h, jobs = repair_h.copy(), np.flatnonzero(repair_h[: problem.jobs])
    for job in jobs[np.argsort(-(problem.crews_for(parts) * repair_h)[jobs], kind="stable")]:
        needed_h = problem.horizon + (problem.restoration == "partial")
        for hour in np.unique(back_h[(back_h >= back_h[job]) & (back_h < problem.horizon)]):
            down = _down(operator, parts, back_h, hour)
            cost, down[parts[job]] = operator.free_cost(down), True
            if operator.free_cost(down) > cost + _NEEDED:
                needed_h = hour
                break
        back_h[job] = needed_h
    return back_h


def place_work(unbooked_wages: np.ndarray, repair_h: int, back_h: int) -> slice:
    """The hours of one job's work: those before its deadline that need the least hiring."""
    before, starts = np.r_[0, unbooked_wages.cumsum()], np.arange(back_h - repair_h + 1)
    start = int((before[starts + repair_h] - before[starts]).round(6).argmin())
    return slice(start, start + repair_h)


def operate(
    problem: PreparationProblem, operator: Operator, parts: np.ndarray, back_h: np.ndarray
) -> np.ndarray:
    """The books of the horizon's hours, with commitment by the rule."""
    books, units = (
        np.zeros(problem.horizon, HOURLY_COST),
        operator.after_landfall(_down(operator, parts, back_h, 0)),
    )
    changes = np.unique([0, *back_h[back_h < problem.horizon]])
    for hour, span in zip(changes, np.split(books, changes[1:]), strict=True):
        units = operator.run(units, _down(operator, parts, back_h, hour), span)
    return books


def _down(operator: Operator, parts: np.ndarray, back_h: np.ndarray, hour: int) -> np.ndarray:
    down = operator.intact.copy()
    down[parts] = back_h > hour
    return down
