"""The agent goes through the jobs in turn, and through each one's hours from the first.

Actions 0 to 3 book the job's crew for the next 1, 2, 4 or 8 hours, and 4 to 7 skip that many.
Action 8 moves on to the next job. After the last job the storm comes.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridward.envs.common.operation import HOURLY_COST, Operator
from gridward.envs.dynamics import Dynamics
from gridward.envs.preparation.problem import NEXT_JOB, STRIDES, PreparationProblem
from gridward.envs.preparation.recourse import deadlines, operate, place_work
from gridward.envs.preparation.scenario import Scenario, draw_scenario


@dataclass
class Preparation:
    """One episode. Its arrays are jobs by hours, and `books` stays empty until the storm."""

    scenario: Scenario
    crews: np.ndarray
    wages: np.ndarray
    booked: np.ndarray
    worked: np.ndarray
    back_h: np.ndarray | None = None  # when each exposed part is back, whatever is booked
    job: int = 0
    hour: int = 0
    books: np.ndarray = field(default_factory=lambda: np.zeros(0, HOURLY_COST))
    figures: dict[str, float] = field(default_factory=dict)


class PreparationDynamics(Dynamics[PreparationProblem]):
    def __init__(self, problem: PreparationProblem, size: int) -> None:
        super().__init__(problem, size)
        self.operator = Operator(problem)
        self.episodes: dict[int, Preparation] = {}
        self.fallback[:] = NEXT_JOB
        self._wage = problem.hourly_wages(np.zeros(1), problem.horizon)[0] / problem.bus_crews

    def begin(self, rows: np.ndarray) -> None:
        problem, count = self.problem, self.problem.jobs
        for row in rows:
            scenario = draw_scenario(problem, self.random(row))
            forecast, jobs, units = (
                scenario.forecast,
                self.seen["jobs"][row],
                self.seen["units"][row],
            )
            parts, blank = forecast.parts[:count], np.zeros((2, count, problem.horizon), dtype=bool)
            self.episodes[row] = Preparation(
                scenario,
                problem.crews_for(parts),
                problem.hourly_wages(parts, problem.horizon),
                blank[0],
                blank[1],
            )
            jobs["part"], jobs["chance"], jobs["scale_h"] = (
                parts,
                forecast.chance[:count],
                forecast.scale_h[:count],
            )
            jobs["is_line"] = parts >= problem.first_line
            jobs["load_value"] = np.take(
                problem.bus_value * problem.load_mw, parts, mode="clip"
            ) * (parts < problem.first_line)
            exposed, units[:], self.seen["hours"][row] = (
                forecast.parts[count:] - problem.first_unit,
                0,
                0,
            )
            units["chance"][exposed], units["scale_h"][exposed] = (
                forecast.chance[count:],
                forecast.scale_h[count:],
            )
            self._publish(row)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        self.bad_luck[rows] = 0.0
        for row in rows:
            episode, action = self.episodes[row], int(actions[row, 0])
            if action != NEXT_JOB:
                span = slice(episode.hour, episode.hour + STRIDES[action % len(STRIDES)])
                episode.hour = span.stop
                if action < len(STRIDES):
                    self._book(row, span)
            if action == NEXT_JOB or episode.hour == self.problem.horizon:
                self._close_job(row)
            if episode.job == self.problem.jobs:
                self._strike(row)
            self._publish(row)

    def caches(self) -> tuple[Any, ...]:
        return (self.operator,)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        figures = [self.episodes[row].figures for row in rows]
        return {name: np.array([each[name] for each in figures]) for name in figures[0]}

    def scenario(self, row: int) -> Scenario:
        return self.episodes[row].scenario

    def _book(self, row: int, span: slice) -> None:
        episode = self.episodes[row]
        episode.booked[episode.job, span] = True
        self.seen["hours"]["booked_crews"][row, span] += episode.crews[episode.job]
        self.cost[row] += episode.wages[episode.job, span].sum()

    def _close_job(self, row: int) -> None:
        """Place the job's work. Shaping charges its hiring now, though it is paid at the end."""
        problem, episode = self.problem, self.episodes[row]
        job, repair_h = episode.job, episode.scenario.repair_h
        if episode.back_h is None:
            parts = episode.scenario.forecast.parts
            episode.back_h = deadlines(problem, self.operator, parts, repair_h)
        if repair_h[job] and episode.back_h[job] <= problem.horizon:
            unbooked = episode.wages[job] * ~episode.booked[job]
            span = place_work(unbooked, repair_h[job], episode.back_h[job])
            episode.worked[job, span] = True
            self.bad_luck[row] = -problem.premium * unbooked[span].sum()
        episode.job, episode.hour = job + 1, 0

    def _strike(self, row: int) -> None:
        problem, episode = self.problem, self.episodes[row]
        parts, back_h = episode.scenario.forecast.parts, episode.back_h
        assert back_h is not None
        episode.books = operate(problem, self.operator, parts, back_h)
        figures, booked = self.operator.summary(episode.books), float(self.cost[row])
        hired = problem.premium * episode.wages[episode.worked & ~episode.booked].sum()
        self.cost[row], self.done[row] = booked + hired + figures.pop("extra_cost"), True
        self.bad_luck[row] += self.cost[row] - booked  # no booking changes the operating cost
        episode.figures = figures | {
            "booked_cost": booked,
            "hired_cost": hired,
            "total_cost": booked + hired + figures["lost_load_cost"] + figures["generation_cost"],
            "peak_booked_crews": float((episode.crews @ episode.booked).max()),
        }

    def _publish(self, row: int) -> None:
        problem, episode = self.problem, self.episodes[row]
        job, hour = min(episode.job, problem.jobs - 1), episode.hour
        own = self.seen["jobs"][row, job].tolist()[1:]
        self.seen["status"][row] = (
            *own,
            episode.job,
            hour,
            np.count_nonzero(episode.booked[job]),
            self._wage[hour],
        )
        taken = self.seen["hours"]["booked_crews"][row, hour : hour + STRIDES[-1]].tolist()
        for k, stride in enumerate(STRIDES):
            self.mask[row, k] = (
                stride <= len(taken)
                and max(taken[:stride]) + episode.crews[job] <= problem.most_crews
            )
            self.mask[row, len(STRIDES) + k] = hour + stride < problem.horizon
