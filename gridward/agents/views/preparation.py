"""What a policy sees of preparation: a row for each block of hours that it may book or skip.

A job's *need* in an hour is the chance that it is at work then, times the premium. Booking that
hour pays if the need is over 1. Stored policies depend on the order and the scaling of the
features, so neither may change.
"""

import numpy as np

from gridward.agents.view import Features, Seen, View, log, squash, stack
from gridward.envs.common.hurricane import HOURS_PER_DAY
from gridward.envs.preparation.problem import BLOCK_HOURS, FIRST_SKIP, NEXT_JOB, PreparationProblem
from gridward.envs.preparation.scenario import weibull_survival
from gridward.grid.dcflow import bridges

_BLOCK_HOURS = np.array(BLOCK_HOURS)
_LAST_HOUR_OF_BLOCK = _BLOCK_HOURS - 1
_HOURS_AHEAD = np.arange(max(BLOCK_HOURS))
_NEED_FLOOR = 0.05  # This is added to a need before its logarithm is taken.


class PreparationView(View[PreparationProblem]):
    """Describes the current job's next hours by its need for crews, and the rivalry for them."""

    id = "preparation-v1"
    per_row = 2  # Book this block, or skip it.
    extra = 1  # Move to the next job.
    blind_to = ("restoration",)

    def __init__(self, problem: PreparationProblem) -> None:
        super().__init__(problem)
        # A part is vital if it is a bus with load, or a branch whose loss splits the grid.
        self._vital = np.r_[problem.load_mw > 0, bridges(problem.grid)]
        wage = problem.bus_job_wages(problem.horizon + 2 * max(BLOCK_HOURS))
        self._relative_wage = wage / max(wage.mean(), 1e-9)
        book = np.arange(len(BLOCK_HOURS))
        self._actions = np.r_[np.column_stack([book, FIRST_SKIP + book]).ravel(), NEXT_JOB]

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        """Describe a batch of episodes, each at its current job and hour."""
        problem = self.problem
        jobs = seen["jobs"]
        status = seen["status"]
        episodes = np.arange(len(mask))
        # An episode's final observation counts past the last job, and still shows that job.
        job = status["job"].astype(int).clip(max=problem.jobs - 1)
        crews = problem.crews_for(jobs["part"])
        is_later = np.arange(problem.jobs) > job[:, None]
        hours = status["hour"].astype(int)[:, None] + _HOURS_AHEAD

        # The need if work starts at landfall, and if it has gone on only in the booked hours.
        every_need = self._needs(jobs, hours)
        need = every_need[episodes, job]
        hours_worked = _HOURS_AHEAD + status["booked_h"][:, None]
        need_after_booked = self._needs(jobs, hours_worked)[episodes, job]

        # The crews left in each hour if this job is booked, and if its rivals are too. A rival is
        # a later job that is worth booking, and needs the hour more than this one does.
        booked_crews = seen["hours"]["booked_crews"]
        booked_ahead = booked_crews[episodes[:, None], hours.clip(max=problem.horizon - 1)]
        spare_crews = problem.max_booked_crews - booked_ahead - crews[episodes, job][:, None]
        needs_more = every_need > np.maximum(need, 1)[:, None]
        rival_crews = ((crews * is_later)[..., None] * needs_more).sum(axis=1)
        spare_after_rivals = spare_crews - rival_crews

        last = _LAST_HOUR_OF_BLOCK
        fewest_spare = np.minimum.accumulate(spare_crews, axis=1)[:, last]
        mean_wage = self._relative_wage[hours].cumsum(axis=1)[:, last] / _BLOCK_HOURS
        rows = stack(
            2 * log(need[:, last], _NEED_FLOOR),
            2 * log(need_after_booked[:, last], _NEED_FLOOR),
            squash(fewest_spare / problem.line_crews),
            squash(spare_after_rivals[:, last] / problem.line_crews),
            5 * (mean_wage - 1),
            mask[:, :FIRST_SKIP],
            *np.eye(len(BLOCK_HOURS)),  # One-hot features say which block the row is.
        )

        # At each end of the job's part: its branches, and the damage expected to touch that bus.
        parts = jobs["part"].astype(int)
        part = parts[episodes, job]
        ends = problem.part_ends[part]
        degree = problem.bus_degree[ends]
        touches_end = (problem.part_ends[parts][..., None] == ends[:, None, None]).any(axis=2)
        expected_damage = (jobs["chance"][..., None] * touches_end).sum(axis=1)
        expected_crews = jobs["chance"] * crews
        status_features = stack(
            2 * log(need[:, 0], _NEED_FLOOR),
            2 * log(need_after_booked[:, 0], _NEED_FLOOR),
            squash(spare_after_rivals[:, 0] / problem.line_crews),
            status["chance"],
            log(status["scale_h"] / 10),
            status["is_line"],
            self._vital[part],
            log(status["load_value"] / problem.typical_loss),
            2 / degree.min(axis=1).clip(1),
            (expected_damage / degree.clip(1)).max(axis=1),
            status["hour"] / HOURS_PER_DAY,
            status["booked_h"] / 12,
            status["booked_h"] == status["hour"],
            (problem.horizon - status["hour"]) / 72,
            job / problem.jobs,
            expected_crews.sum(axis=1) / problem.max_booked_crews,
            (expected_crews * is_later).sum(axis=1) / problem.max_booked_crews,
        )
        return Features(rows, status_features, self._actions)

    def _needs(self, jobs: np.ndarray, hours_worked: np.ndarray) -> np.ndarray:
        """Each job's need after so many hours of work, as episodes by jobs by hours."""
        survival = weibull_survival(
            hours_worked[:, None], jobs["scale_h"][..., None], self.problem.weibull_shape
        )
        return self.problem.premium * jobs["chance"][..., None] * survival
