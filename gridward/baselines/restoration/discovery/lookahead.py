"""The reference under hidden damage: rollout on sampled damage, under a fitted model of the loss.

A solved flow takes as long as dozens of whole simulated episodes. So flows are solved along a few
plausible orders of repair, a `LossModel` is fitted to them, and the simulations use that.
"""

from math import ceil, isqrt, log2

import numpy as np

from gridward.baselines.halving import successive_halving
from gridward.baselines.restoration.discovery.loss_model import LossModel, as_flags, as_set
from gridward.baselines.restoration.discovery.rule import beliefs_from
from gridward.baselines.restoration.discovery.simulation import (
    Situation,
    job_rates,
    job_values_mw,
    simulate,
)
from gridward.envs.actions import Mask
from gridward.envs.common.lost_load import LostLoad
from gridward.envs.common.scaled_storms import draw_work_h
from gridward.envs.observations import Observation
from gridward.envs.restoration.discovery.transition import HEAVY_WORK_H, state_from
from gridward.envs.restoration.problem import RestorationProblem

# These are the slots of the solver.
_PRESENT = 0
_TRIAL = 1

_FIRST_FITS = 4
_ORDERS_PER_FIT = 3
_ORDER_NOISE = 1.0  # the standard deviation of the logarithm of a factor on each job's index
_LEAST_VALUE = 0.01  # In those orders, every line is worth at least this share of the loss.
_SMALL_SHARE = 0.01  # A loss of this share of the present one counts as none.
_CANDIDATES = 8
_SIMULATIONS = 900  # in one decision
_VARIED_PLANS = 8
_PRIORITY_NOISE = 0.7  # the standard deviation of the logarithm of a change in a job's priority
_POOLED_DRAWS = 1024


class Lookahead:
    """Tries several plans on the same draws of the damage, and keeps the best.

    A plan is a job for the free team, and a factor on each job's index in all later decisions,
    which is its priority. The best plan's priorities are the start of the next decision's.

    Args:
        problem: A problem with hidden damage.
        effort: The factor on the episodes that it simulates. That on the flows that it solves is
            the largest square that is no greater.
    """

    def __init__(self, problem: RestorationProblem, effort: int = 1) -> None:
        self._problem = problem
        self._effort = effort
        self._lost_load = LostLoad(problem.grid, problem.load_level, 2)
        self.reset(0)

    def reset(self, seed: int) -> None:
        """Forget the last episode's damage."""
        self._random = np.random.default_rng(seed)
        self._lost_load.forget(np.array([_PRESENT]))
        self._model = LossModel(np.zeros(0))
        self._fitted_for = 0  # the set of lines that were out at the last fit
        self._pool_h: np.ndarray | None = None
        self._priority = np.ones(self._problem.jobs)

    def act(self, observation: Observation, mask: Mask) -> int:
        """Choose the job for the first free team."""
        seen = self._problem.decode(observation)
        open_jobs = np.flatnonzero(np.asarray(mask))
        if len(open_jobs) == 1:
            return int(open_jobs[0])
        self._learn(seen)
        situation = self._situation(seen)
        least_mw = _LEAST_VALUE * situation.small_mw
        index = (job_values_mw(situation).clip(0) + least_mw) * job_rates(situation)
        first_jobs, priorities = self._plans(open_jobs, index)
        best = self._best_plan(situation, first_jobs, priorities, seen["jobs"])
        self._priority = priorities[best]
        return int(first_jobs[best])

    def _plans(self, open_jobs: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best few jobs under the present priorities, and the best under some varied ones."""
        best_first = np.argsort(-(self._priority * index)[open_jobs], kind="stable")
        candidates = open_jobs[best_first[:_CANDIDATES]]
        noise = self._random.lognormal(0, _PRIORITY_NOISE, (self._varied_plans(), len(index)))
        varied = self._priority * noise
        choices = open_jobs[(varied * index)[:, open_jobs].argmax(axis=1)]
        kept = np.tile(self._priority, (len(candidates), 1))
        return np.append(candidates, choices), np.vstack([kept, varied])

    def _varied_plans(self) -> int:
        return _VARIED_PLANS * isqrt(self._effort)

    def _believe(self, seen_jobs: np.ndarray) -> np.ndarray:
        return beliefs_from(seen_jobs)

    def _draw_work_h(self, seen_jobs: np.ndarray, draws: int) -> np.ndarray:
        """Each job's work that is left, with a row for each draw."""
        is_hidden = seen_jobs["is_out"] > seen_jobs["is_found"]
        if self._pool_h is None:
            # Lines are independent, so draws that are made once serve for the whole episode.
            means = (seen_jobs["fault_mean"][is_hidden], seen_jobs["collapse_mean"][is_hidden])
            self._pool_h = np.zeros((self._effort * _POOLED_DRAWS, len(seen_jobs)))
            self._pool_h[:, is_hidden] = draw_work_h(self._random, *means, len(self._pool_h))
        rows = (self._random.integers(len(self._pool_h)) + np.arange(draws)) % len(self._pool_h)
        return np.where(is_hidden, self._pool_h[rows], seen_jobs["work_h"])

    def _situation(self, seen: dict[str, np.ndarray]) -> Situation:
        jobs, teams = state_from(seen, self._problem.drive_h_per_km)
        holds = self._model.terms & ~as_set(jobs["is_out"]) == 0
        return Situation(
            jobs,
            teams,
            self._believe(seen["jobs"]),
            self._model.terms[holds],
            self._model.weight_mw[holds],
            _SMALL_SHARE * float(seen["status"]["lost_mw"]),
        )

    def _learn(self, seen: dict[str, np.ndarray]) -> None:
        """Solve more flows and fit the model again: most at the start, and some after a repair."""
        is_out = seen["jobs"]["is_out"] > 0
        if as_set(is_out) == self._fitted_for:
            return
        is_first = not self._fitted_for
        if is_first:
            self._model = LossModel(seen["jobs"]["gain_mw"])
        self._fitted_for = int(as_set(is_out))
        branches = seen["jobs"]["branch"].astype(np.int64)
        [loss_mw] = self._lost_load.follow(_PRESENT, branches, is_out[None], 0.0)
        fits = (_FIRST_FITS if is_first else 1) * isqrt(self._effort)
        orders = (_ORDERS_PER_FIT if is_first else 1) * isqrt(self._effort)
        jobs_out = np.flatnonzero(is_out)
        for _ in range(fits):
            situation = self._situation(seen)
            value_mw = np.maximum(job_values_mw(situation), seen["jobs"]["gain_mw"])
            index = (value_mw + _LEAST_VALUE * loss_mw) * job_rates(situation)
            for _ in range(orders):
                noisy_index = index * self._random.lognormal(0, _ORDER_NOISE, len(index))
                order = jobs_out[np.argsort(-noisy_index[jobs_out], kind="stable")]
                self._follow_order(branches, order, loss_mw)
            self._model.improve()

    def _follow_order(self, branches: np.ndarray, order: np.ndarray, loss_mw: float) -> None:
        """Repair jobs one by one until little is lost, and give the losses to the model."""
        outages = self._fitted_for - np.append(0, np.cumsum(1 << order))
        self._lost_load.copy(_PRESENT, _TRIAL)
        is_out = as_flags(outages, len(branches))
        losses_mw = self._lost_load.follow(_TRIAL, branches, is_out, _SMALL_SHARE * loss_mw)
        self._model.add(outages[: len(losses_mw)], losses_mw)

    def _best_plan(
        self,
        situation: Situation,
        first_jobs: np.ndarray,
        priorities: np.ndarray,
        seen_jobs: np.ndarray,
    ) -> int:
        """Choose by successive halving. Of equal plans, the earlier wins."""
        rounds = ceil(log2(len(first_jobs)))

        def lost_mwh(plans: np.ndarray) -> np.ndarray:
            draws = ceil(self._effort * _SIMULATIONS / (rounds * len(plans)))
            work_h = self._draw_work_h(seen_jobs, draws)
            return simulate(situation, first_jobs[plans], priorities[plans], work_h)

        best, _ = successive_halving(len(first_jobs), rounds, lost_mwh)
        return best


class InformedLookahead(Lookahead):
    """The lookahead when it knows the work on every line. Teams must still patrol to find it."""

    def foresee(self, work_h: np.ndarray) -> None:
        """Take the true work on each job."""
        self._work_h = work_h

    def _believe(self, seen_jobs: np.ndarray) -> np.ndarray:
        beliefs = beliefs_from(seen_jobs)
        beliefs["mean_h"] = self._work_h
        beliefs["light_chance"] = self._work_h < HEAVY_WORK_H
        beliefs["light_h"] = beliefs["light_chance"] * self._work_h
        return beliefs

    def _varied_plans(self) -> int:
        """One draw tells all about a plan, so the simulations are spent on more plans."""
        return _SIMULATIONS // 2

    def _draw_work_h(self, seen_jobs: np.ndarray, draws: int) -> np.ndarray:
        return np.where(seen_jobs["is_found"], seen_jobs["work_h"], self._work_h)[None]
