"""The bookings with the least expected wages over given storms (Eq. 4.27).

Operating costs do not depend on the bookings, so they are left out.
"""

from collections import defaultdict

import numpy as np

from gridward.envs.common.operation import Operator
from gridward.envs.preparation.problem import PreparationProblem
from gridward.envs.preparation.recourse import deadlines
from gridward.grid.solvers.highs import INFINITY, Outcome, Programme

TIME_LIMIT_S = 60.0
_EVERY_START_UP_TO = 8


def best_bookings(
    problem: PreparationProblem,
    operator: Operator,
    parts: np.ndarray,
    storms: np.ndarray,
    chances: np.ndarray,
    gap: float,
) -> tuple[np.ndarray, Outcome]:
    """Jobs by hours. With a `gap` of zero every start is tried, and the answer is exact.

    Otherwise a repair with over eight hours to spare may start only at once, at the start of a day
    shift, or as late as it can.
    """
    needs: dict[tuple[int, int, tuple[int, ...]], float] = defaultdict(float)
    mornings = range((8 - problem.start_hour) % 24, problem.horizon, 24)
    for repair_h, chance in zip(storms, chances, strict=True):
        back_h = deadlines(problem, operator, parts, repair_h)[: problem.jobs]
        for job in np.flatnonzero((back_h > 0) & (back_h <= problem.horizon)).tolist():
            latest = int(back_h[job] - repair_h[job])
            few = {0, latest, *(hour for hour in mornings if hour < latest)}
            starts = sorted(few) if gap and latest > _EVERY_START_UP_TO else range(latest + 1)
            needs[job, int(repair_h[job]), tuple(starts)] += chance

    lp, jobs = Programme(), parts[: problem.jobs]
    wages = problem.hourly_wages(jobs, problem.horizon)
    booked = lp.variables(wages.size, 0.0, 1.0, wages.ravel(), whole=True).reshape(wages.shape)
    lp.add(
        lp.rows(problem.horizon, -INFINITY, problem.most_crews),
        problem.crews_for(jobs)[:, None],
        booked,
    )
    for (job, length, options), chance in needs.items():
        hours = np.add.outer(options, np.arange(length))
        price = chance * problem.premium * wages[job]
        if len(options) == 1:
            lp.constant += price[hours].sum()
            lp.cost[booked[job, hours]] -= price[hours]
            continue
        chosen = lp.variables(len(options), 0.0, 1.0, whole=True)
        lp.add(lp.rows(1, 1.0, 1.0), 1.0, chosen)
        covered, place = np.unique(hours, return_inverse=True)
        hired = lp.variables(len(covered), 0.0, 1.0, price[covered])
        rows = lp.rows(len(covered), 0.0, INFINITY, (1.0, hired), (1.0, booked[job, covered]))
        lp.add(rows[place], -1.0, chosen[:, None])
    outcome = lp.optimise(TIME_LIMIT_S, gap)
    return (
        np.zeros(wages.shape, dtype=bool) if outcome.x is None else outcome.x[booked] > 0.5
    ), outcome
