"""The rule of thumb, and the rolling-horizon search. Both leave commitment to the env's rule."""

from typing import Any

import numpy as np
from scipy.stats import lognorm

from gridward.compiled import jit
from gridward.envs.common.operation import Operator
from gridward.envs.observations import Observation
from gridward.envs.restoration.problem import LONGEST_OVERRUN, OVERTIME, RestorationProblem

_WORTHLESS = 1.0  # dollars an hour


class Priority:
    """Starts the job with the most value back per crew-hour, as long as any fits.

    A job's value is its part's hourly worth, given either the work in hand or an otherwise whole
    grid. Jobs worth nothing wait until no valuable one does.
    """

    def __init__(self, problem: RestorationProblem) -> None:
        self._problem = problem

    def reset(self, seed: int) -> None:
        """The rule has no memory."""

    def act(self, observation: Observation, mask: Any) -> int:
        jobs, legal = self._problem.decode(observation)["jobs"], mask[: self._problem.jobs] > 0
        ratio = value_ratio(jobs)
        valuable = (ratio * jobs["crews"] * jobs["estimate_h"] > _WORTHLESS) & (jobs["waiting"] > 0)
        if valuable.any() and mask[len(jobs)]:
            legal &= valuable
        return int(np.where(legal, ratio, -np.inf).argmax()) if legal.any() else len(jobs)


def value_ratio(jobs: np.ndarray) -> np.ndarray:
    return np.maximum(jobs["saving_next"], jobs["saving_last"]) / (
        jobs["crews"] * jobs["estimate_h"]
    )


class RollingHorizon:
    """Plans every remaining repair, and again whenever one ends early or late.

    A plan is an order of jobs, each started as early as crews allow. The search moves one job at a
    time while that lowers the cost under free dispatch, and then delays jobs to cheaper shifts.
    It is not exact.
    """

    def __init__(self, problem: RestorationProblem) -> None:
        self._problem, self._operator = problem, Operator(problem)
        one = np.ones(1, dtype=np.int64)
        _earliest_starts(one[None] - 1, one - 2, one, one, 1)  # loads the code

    def reset(self, seed: int) -> None:
        self._order: list[int] = []
        self._start_h = self._end_h = np.zeros(self._problem.jobs, dtype=np.int64)

    def act(self, observation: Observation, mask: Any) -> int:
        seen, count = self._problem.decode(observation), self._problem.jobs
        jobs, hour = seen["jobs"], int(seen["status"]["hour"])
        waiting, legal = jobs["waiting"] > 0, mask[:count] > 0
        surprised = ((self._end_h <= hour) != jobs["repaired"]).any() or (
            waiting & (self._start_h < hour)
        ).any()
        if legal.any() and surprised:
            self._replan(seen, hour)
        if (due := legal & (self._start_h <= hour)).any():
            return int(np.where(due, value_ratio(jobs), -np.inf).argmax())
        if not mask[count]:
            return int(np.where(legal, self._start_h, np.inf).argmin())
        return count

    def _replan(self, seen: dict[str, np.ndarray], hour: int) -> None:
        jobs = seen["jobs"]
        waiting, crews = jobs["waiting"] > 0, jobs["crews"].astype(np.int64)
        hours = self._hours_left(jobs) * (jobs["repaired"] == 0)
        begun = np.where(waiting, -1, 0)
        costs = _Costs(self._problem, self._operator, seen, hours)

        def starts(orders: list[list[int]]) -> np.ndarray:
            return _earliest_starts(np.array(orders), begun, hours, crews, self._problem.crews)

        by_value = np.argsort(-value_ratio(jobs), kind="stable").tolist()
        candidates, least = (
            [[j for j in order if waiting[j]] for order in (self._order or by_value, by_value)],
            np.inf,
        )
        while (found := costs(starts(candidates))).min() < least - 1:
            self._order, least = candidates[found.argmin()], found.min()
            candidates = [
                _moved(self._order, a, b)
                for a in range(len(self._order))
                for b in range(len(self._order))
            ]

        start_h = starts([self._order])[0]
        for job in reversed(self._order):
            later = start_h + np.outer(range(24), np.arange(len(jobs)) == job)
            at = later[:, None, :]
            busy = (at <= later[:, :, None]) & (later[:, :, None] < at + hours)
            start_h = later[
                np.where(
                    (busy @ crews).max(axis=1) <= self._problem.crews, costs(later).round(), np.inf
                ).argmin()
            ]
        self._start_h, self._end_h = hour + start_h, hour + start_h + hours

    def _hours_left(self, jobs: np.ndarray) -> np.ndarray:
        """The mean, given that the job has not ended yet."""
        estimate, worked, spread = jobs["estimate_h"], jobs["worked_h"], self._problem.repair_spread
        if not spread:
            return (estimate - worked).astype(np.int64)
        ahead = np.arange(LONGEST_OVERRUN * self._problem.longest_h)[:, None]
        going = lognorm.sf(worked + ahead + 0.5, spread, scale=estimate * np.exp(-(spread**2) / 2))
        return np.rint(going.sum(axis=0) / np.maximum(going[0], 1e-300)).clip(1).astype(np.int64)


class _Costs:
    """Prices plans, each a row of start hours from now."""

    def __init__(
        self,
        problem: RestorationProblem,
        operator: Operator,
        seen: dict[str, np.ndarray],
        hours: np.ndarray,
    ) -> None:
        self._problem, self._operator, self._hours = problem, operator, hours
        self._parts, self._back_h = (
            seen["jobs"]["part"].astype(np.int64),
            seen["units"]["back_in_h"].astype(np.int64),
        )
        self._returns_h, now = (
            np.unique(self._back_h[self._back_h > 0]),
            int(seen["status"]["hour"]),
        )
        wages = problem.hourly_wages(self._parts, now + hours.sum() + 24 * (len(hours) + 1))
        wages[:, problem.horizon :] *= OVERTIME
        self._paid = np.pad(wages[:, now:], ((0, 0), (1, 0))).cumsum(axis=1)
        self._known: dict[tuple[int, int], float] = {}

    def __call__(self, start_h: np.ndarray) -> np.ndarray:
        end_h, jobs = start_h + self._hours, np.arange(len(self._hours))
        events = np.sort(
            np.column_stack(
                [np.zeros(len(end_h), dtype=int), end_h, np.tile(self._returns_h, (len(end_h), 1))]
            ),
            axis=1,
        )
        spans = np.diff(events, axis=1)
        states = np.stack(
            [
                (end_h[:, None] > events[:, :-1, None]) @ (1 << jobs),
                self._returns_h.searchsorted(events[:, :-1], "right"),
            ],
            axis=-1,
        )
        rates = np.zeros(spans.shape)
        rates[spans > 0] = [self._rate(*state) for state in states[spans > 0].tolist()]
        return (rates * spans).sum(axis=1) + (
            self._paid[jobs, end_h] - self._paid[jobs, start_h]
        ).sum(axis=1)

    def _rate(self, broken: int, returned: int) -> float:
        if (broken, returned) not in self._known:
            down = self._operator.intact.copy()
            down[self._parts] = broken >> np.arange(len(self._parts)) & 1
            down[self._problem.first_unit :] = self._back_h > (
                self._returns_h[returned - 1] if returned else 0
            )
            [self._known[broken, returned]] = self._operator.extra_costs(
                self._operator.intact, down[None]
            )
        return self._known[broken, returned]


def _moved(order: list[int], source: int, target: int) -> list[int]:
    rest = order[:source] + order[source + 1 :]
    return [*rest[:target], order[source], *rest[target:]]


@jit()
def _earliest_starts(
    orders: np.ndarray, begun: np.ndarray, hours: np.ndarray, crews: np.ndarray, pool: int
) -> np.ndarray:
    """`begun` is 0 for a job that has started, and -1 for one that each order places."""
    starts, idle = (
        np.zeros((len(orders), len(hours)), dtype=np.int64),
        np.full(hours.sum() + 1, pool),
    )
    for job in np.flatnonzero(begun == 0):
        idle[: hours[job]] -= crews[job]
    for plan, order in enumerate(orders):
        free = idle.copy()
        for job in order:
            start = hour = 0
            while hour < start + hours[job]:
                hour += 1
                if free[hour - 1] < crews[job]:
                    start = hour
            starts[plan, job] = start
            free[start:hour] -= crews[job]
    return starts
