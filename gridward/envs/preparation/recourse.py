"""The second stage of preparation: what is repaired after the storm, and when.

No repair waits if that would cost load or fuel, whatever waiting might save in wages. Each damaged
job therefore has a deadline, the first hour in which the grid needs its part, and returns to
service then. Before that, its work is placed where it needs the least hiring.
"""

import numpy as np

from gridward.envs.common.damaged_dispatch import DamagedDispatch
from gridward.envs.common.operation import HOURLY_COST, Operator
from gridward.envs.preparation.problem import PreparationProblem

_NEEDED_ABOVE = 1.0  # The grid needs a part whose absence costs more than this, in $/h.


def deadlines(
    problem: PreparationProblem, dispatch: DamagedDispatch, parts: np.ndarray, repair_h: np.ndarray
) -> np.ndarray:
    """Find when each exposed part returns to service. Bookings play no part in this.

    At first every repair starts at once. Jobs are then put off one by one, those of the most
    crew-hours first, for as long as the relaxed dispatch costs no more without them.

    Args:
        problem: The task's parameters.
        dispatch: What prices each state of damage.
        parts: The exposed parts, with the jobs first.
        repair_h: The repair time of each, or 0 if it is spared.

    Returns:
        The hour at which each part is back. It is 0 for a part that is spared, and past the
        horizon for one that partial restoration leaves undone.
    """
    never_needed_h = problem.horizon + 1 if problem.restoration == "partial" else problem.horizon
    damaged_jobs = np.flatnonzero(repair_h[: problem.jobs])
    crew_hours = (problem.crews_for(parts) * repair_h)[damaged_jobs]
    back_h = repair_h.copy()
    for job in damaged_jobs[np.argsort(-crew_hours, kind="stable")]:
        needed_h = never_needed_h
        # What a part is worth can change only in an hour when some part returns.
        for hour in np.unique(back_h[(back_h >= back_h[job]) & (back_h < problem.horizon)]):
            down = down_at(dispatch, parts, back_h, hour)
            cost_with_part = dispatch.relaxed_cost(down)
            down[parts[job]] = True
            if dispatch.relaxed_cost(down) > cost_with_part + _NEEDED_ABOVE:
                needed_h = hour
                break
        back_h[job] = needed_h
    return back_h


def place_work(unbooked_wages: np.ndarray, repair_h: int, back_h: int) -> slice:
    """Choose the hours of one job's work.

    Args:
        unbooked_wages: The job's wages in each hour, or 0 where its crews are booked.
        repair_h: How long the work takes, without a break.
        back_h: The hour by which it must end.

    Returns:
        The hours that need the least hiring. Of equally cheap ones, these are the earliest.
    """
    wages_before = np.r_[0, unbooked_wages.cumsum()]
    starts = np.arange(back_h - repair_h + 1)
    hiring = wages_before[starts + repair_h] - wages_before[starts]
    start = int(hiring.round(6).argmin())
    return slice(start, start + repair_h)


def operate(
    problem: PreparationProblem, operator: Operator, parts: np.ndarray, back_h: np.ndarray
) -> np.ndarray:
    """Run the grid from landfall to the horizon, under the commitment rule.

    Args:
        problem: The task's parameters.
        operator: What commits and dispatches the units.
        parts: The exposed parts.
        back_h: The hour at which each is back in service.

    Returns:
        A `HOURLY_COST` record for each hour.
    """
    hourly_costs = np.zeros(problem.horizon, HOURLY_COST)
    units = operator.after_landfall(down_at(operator.dispatch, parts, back_h, 0))
    # The damage is constant within each period, from one part's return to the next.
    period_starts_h = np.unique([0, *back_h[back_h < problem.horizon]])
    periods = np.split(hourly_costs, period_starts_h[1:])
    for hour, period_costs in zip(period_starts_h, periods, strict=True):
        units = operator.run(units, down_at(operator.dispatch, parts, back_h, hour), period_costs)
    return hourly_costs


def down_at(
    dispatch: DamagedDispatch, parts: np.ndarray, back_h: np.ndarray, hour: int
) -> np.ndarray:
    """Flag the grid's parts that are out of service in an hour, if `parts` return at `back_h`."""
    down = dispatch.intact.copy()
    down[parts] = back_h > hour
    return down
