"""Each agent settles its bookings at the first step, and then enters them."""

from abc import ABC, abstractmethod
from math import gamma
from typing import Any

import numpy as np
from scipy.stats import qmc

from gridward.baselines.preparation.programme import best_bookings
from gridward.baselines.preparation.reduction import reduce_scenarios
from gridward.envs.common.operation import Operator
from gridward.envs.observations import Observation
from gridward.envs.preparation.problem import NEXT_JOB, STRIDES, PreparationProblem
from gridward.envs.preparation.scenario import Forecast, Scenario, repair_hours

_GAP = 0.005


class Booker(ABC):
    """Bookings are kept for as long as the forecast stays the same."""

    def __init__(self, problem: PreparationProblem) -> None:
        self._problem, self._operator, self._known = problem, Operator(problem), b""
        self._figures: dict[str, float] = {}

    @abstractmethod
    def book(self, forecast: Forecast) -> np.ndarray:
        """Jobs by hours."""

    def reset(self, seed: int) -> None:
        self._planned = False

    def act(self, observation: Observation, mask: Any) -> int:
        seen = self._problem.decode(observation)
        if not self._planned:
            exposed = np.flatnonzero(seen["units"]["chance"])
            parts = np.concatenate(
                [seen["jobs"]["part"].astype(np.int64), self._problem.first_unit + exposed]
            )
            chance, scale_h = (
                np.concatenate([seen["jobs"][n], seen["units"][n][exposed]])
                for n in ("chance", "scale_h")
            )
            if (known := np.concatenate([parts, chance, scale_h]).tobytes()) != self._known:
                self._bookings, self._known = self.book(Forecast(parts, chance, scale_h)), known
            self._planned = True
        job, hour = int(seen["status"]["job"]), int(seen["status"]["hour"])
        return _entry(self._bookings[job, hour:].tolist(), mask)

    def report(self) -> dict[str, float]:
        return self._figures

    def _optimise(
        self, parts: np.ndarray, storms: np.ndarray, chances: np.ndarray, gap: float
    ) -> np.ndarray:
        bookings, outcome = best_bookings(
            self._problem, self._operator, parts, storms, chances, gap
        )
        left = (
            1.0
            if outcome.x is None
            else (outcome.objective - outcome.bound) / max(outcome.objective, 1.0)
        )
        self._figures = {"remaining_gap": max(left, 0.0), "hit_time_limit": left > gap + 1e-6}
        return bookings


def _entry(ahead: list[bool], mask: np.ndarray) -> int:
    """The longest legal stride that enters a job's bookings for the hours ahead."""
    if any(ahead):
        for k in reversed(range(len(STRIDES))):
            action = k if ahead[0] else len(STRIDES) + k
            if mask[action] and ahead[: STRIDES[k]] == ahead[:1] * STRIDES[k]:
                return action
    return NEXT_JOB


class Newsvendor(Booker):
    """Books an hour if the chance that the job is still at work then, times the premium, is over 1.

    Crews go to the likeliest first. It takes every damaged job to start at once, and under partial
    restoration counts only on repairing buses with load.
    """

    def book(self, forecast: Forecast) -> np.ndarray:
        problem, count = self._problem, self._problem.jobs
        lasting = np.exp(
            -(
                (np.arange(problem.horizon) / forecast.scale_h[:count, None])
                ** problem.weibull_shape
            )
        )
        need, crews = (
            forecast.chance[:count, None] * lasting,
            problem.crews_for(forecast.parts[:count]),
        )
        if problem.restoration == "partial":
            need *= np.isin(forecast.parts[:count, None], np.flatnonzero(problem.load_mw))
        order, booked = np.argsort(-need, axis=0, kind="stable"), np.zeros(need.shape, dtype=bool)
        np.put_along_axis(booked, order, crews[order].cumsum(axis=0) <= problem.most_crews, axis=0)
        return booked & (need * problem.premium > 1)


class ExpectedValue(Booker):
    """Case III: every exposed part is damaged, for its chance times its mean repair time."""

    def book(self, forecast: Forecast) -> np.ndarray:
        mean_h = forecast.chance * forecast.scale_h * gamma(1 + 1 / self._problem.weibull_shape)
        storm = np.ceil(mean_h.round(4)).clip(max=self._problem.horizon).astype(np.int64)
        return self._optimise(forecast.parts, storm[None], np.ones(1), _GAP)


class Stochastic(Booker):
    """Latin-hypercube storms, reduced backward by their repair times. The sample is seeded."""

    def storms(self, forecast: Forecast) -> tuple[np.ndarray, np.ndarray]:
        problem = self._problem
        draws = qmc.LatinHypercube(len(forecast.parts), rng=0).random(problem.sampled_scenarios)
        storms = repair_hours(problem, forecast, draws)
        rows, chances = reduce_scenarios(storms, problem.kept_scenarios)
        return storms[rows], chances

    def book(self, forecast: Forecast) -> np.ndarray:
        return self._optimise(forecast.parts, *self.storms(forecast), _GAP)


class WaitAndSee(Booker):
    """The best bookings for the storm that will come."""

    def foresee(self, scenario: Scenario) -> None:
        self._scenario, self._known = scenario, b""

    def book(self, forecast: Forecast) -> np.ndarray:
        return self._optimise(
            self._scenario.forecast.parts, self._scenario.repair_h[None], np.ones(1), 0.0
        )
