"""A row per stride, to book or to skip for the job in hand."""

import numpy as np

from gridward.agents.view import Features, Seen, View, log, squash, stack
from gridward.envs.preparation.problem import NEXT_JOB, STRIDES, PreparationProblem
from gridward.grid.dcflow import bridges

_STRIDES = np.array(STRIDES)


class PreparationView(View[PreparationProblem]):
    id = "preparation-v1"
    per_row, extra = 2, 1
    blind_to = ("restoration",)

    def __init__(self, problem: PreparationProblem) -> None:
        super().__init__(problem)
        grid, buses = problem.grid, np.arange(problem.first_line)
        ends = np.c_[grid.branches.from_bus, grid.branches.to_bus]
        self._ends = np.vstack([np.c_[buses, buses], ends])  # of each part
        self._degree = np.bincount(ends.ravel(), minlength=len(buses))
        self._vital = np.r_[problem.load_mw > 0, bridges(grid)]
        wage = problem.hourly_wages(np.zeros(1), problem.horizon + 2 * STRIDES[-1])[0]
        self._wage = wage / max(wage.mean(), 1e-9)
        self._slots = np.r_[np.arange(NEXT_JOB).reshape(2, -1).T.ravel(), NEXT_JOB]

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        problem, jobs, status = self.problem, seen["jobs"], seen["status"]
        each, job = np.arange(len(mask)), status["job"].astype(int)
        hours = status["hour"].astype(int)[:, None] + np.arange(STRIDES[-1])
        part, crews = jobs["part"].astype(int), problem.crews_for(jobs["part"])

        def needed(at_h: np.ndarray) -> np.ndarray:
            """The chance that each job is still at work after so long, times the premium."""
            lasting = np.exp(
                -((at_h[:, None] / jobs["scale_h"][..., None]) ** problem.weibull_shape)
            )
            return problem.premium * jobs["chance"][..., None] * lasting

        need = needed(hours)
        own, after_booked = (
            need[each, job],
            needed(hours - hours[:, :1] + status["booked_h"][:, None]),
        )
        later = np.arange(problem.jobs) > job[:, None]
        rivals = (crews * later)[..., None] * (need > np.maximum(own, 1)[:, None])
        taken = seen["hours"]["booked_crews"][each[:, None], hours.clip(max=problem.horizon - 1)]
        free = problem.most_crews - taken - crews[each, job][:, None]
        last, wage = _STRIDES - 1, self._wage[hours]
        rows = stack(
            2 * log(own[:, last], 0.05),
            2 * log(after_booked[each, job][:, last], 0.05),
            squash(np.minimum.accumulate(free, axis=1)[:, last] / problem.line_crews),
            squash((free - rivals.sum(axis=1))[:, last] / problem.line_crews),
            5 * (wage.cumsum(axis=1)[:, last] / _STRIDES - 1),
            mask[:, : len(STRIDES)],
            *np.eye(len(STRIDES)),
        )
        ends = self._ends[part[each, job]]
        near = (self._ends[part][..., None] == ends[:, None, None]).any(axis=2)  # job, end
        threats = (jobs["chance"][..., None] * near).sum(axis=1)
        general = stack(
            2 * log(own[:, 0], 0.05),
            2 * log(after_booked[each, job, 0], 0.05),
            squash((free - rivals.sum(axis=1))[:, 0] / problem.line_crews),
            status["chance"],
            log(status["scale_h"] / 10),
            status["is_line"],
            self._vital[part[each, job]],
            log(status["load_value"] / problem.typical_loss),
            2 / self._degree[ends].min(axis=1).clip(1),
            (threats / self._degree[ends].clip(1)).max(axis=1),
            status["hour"] / 24,
            status["booked_h"] / 12,
            status["booked_h"] == status["hour"],
            (problem.horizon - status["hour"]) / 72,
            job / problem.jobs,
            (jobs["chance"] * crews).sum(axis=1) / problem.most_crews,
            (jobs["chance"] * crews * later).sum(axis=1) / problem.most_crews,
        )
        return Features(rows, general, self._slots)
