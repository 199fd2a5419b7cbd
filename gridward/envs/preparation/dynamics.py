"""A batch of preparation episodes: the bookings, and then the storm.

The agent goes through the jobs in turn, and through each one's hours from the first. Actions 0 to 3
book the job's crews for the next 1, 2, 4 or 8 hours, and 4 to 7 skip that many. Action 8 moves on
to the next job. After the last job the storm comes, and the whole restoration is played at once.
"""

from dataclasses import dataclass, field

import numpy as np

from gridward.envs.common.damaged_dispatch import DamagedDispatch
from gridward.envs.common.operation import HOURLY_COST, Operator
from gridward.envs.dynamics import Dynamics
from gridward.envs.preparation.problem import BLOCK_HOURS, FIRST_SKIP, NEXT_JOB, PreparationProblem
from gridward.envs.preparation.recourse import deadlines, operate, place_work
from gridward.envs.preparation.scenario import Forecast, Scenario, draw_scenario

_CURRENT_JOB_COLUMNS = ("chance", "scale_h", "is_line", "load_value")


@dataclass
class Preparation:
    """The state of one episode."""

    scenario: Scenario
    crews: np.ndarray  # the crews that each job takes
    wages: np.ndarray  # $ to book each job's crews for each hour, as jobs by hours
    booked: np.ndarray  # flags for the booked hours, as jobs by hours
    worked: np.ndarray  # flags for the hours of repair work, as jobs by hours
    back_h: np.ndarray | None = None  # h, each exposed part's deadline; None until first needed
    job: int = 0  # the index of the job being booked
    hour: int = 0  # h, that job's next hour to book or skip
    # These two stay empty until the storm. The first then has a `HOURLY_COST` record for each hour.
    hourly_costs: np.ndarray = field(default_factory=lambda: np.zeros(0, HOURLY_COST))
    metrics: dict[str, float] = field(default_factory=dict)


class PreparationDynamics(Dynamics[PreparationProblem]):
    """Plays a `Preparation` in each row.

    Attributes:
        operator: What commits and dispatches the units. All rows share it, and so its caches.
        episodes: The episode in each row.
    """

    def __init__(self, problem: PreparationProblem, size: int) -> None:
        super().__init__(problem, size)
        self.operator = Operator(problem)
        self.episodes: dict[int, Preparation] = {}
        self.fallback[:] = NEXT_JOB
        self._crew_wage = problem.bus_job_wages(problem.horizon) / problem.bus_crews

    def begin(self, rows: np.ndarray) -> None:
        """Draw each row's forecast and storm, and show the forecast."""
        problem = self.problem
        for row in rows:
            scenario = draw_scenario(problem, self.random(row))
            job_parts = scenario.forecast.parts[: problem.jobs]
            self.episodes[row] = Preparation(
                scenario,
                crews=problem.crews_for(job_parts),
                wages=problem.hourly_wages(job_parts, problem.horizon),
                booked=np.zeros((problem.jobs, problem.horizon), dtype=bool),
                worked=np.zeros((problem.jobs, problem.horizon), dtype=bool),
            )
            self._show_forecast(row, scenario.forecast)
            self.seen["hours"]["booked_crews"][row] = 0
            self._update_status_and_mask(row)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Book hours, skip hours, or move to the next job in each of `rows`."""
        self.bad_luck[rows] = 0.0
        for row in rows:
            episode = self.episodes[row]
            action = int(actions[row, 0])
            if action < FIRST_SKIP:
                self._book(row, BLOCK_HOURS[action])
            elif action < NEXT_JOB:
                episode.hour += BLOCK_HOURS[action - FIRST_SKIP]
            if action == NEXT_JOB or episode.hour == self.problem.horizon:
                self._close_job(row)
            if episode.job == self.problem.jobs:
                self._play_storm(row)
            self._update_status_and_mask(row)

    def caches(self) -> tuple[DamagedDispatch]:
        """The operator's cache of solved dispatches."""
        return (self.operator.dispatch,)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The breakdown of the cost of the finished episodes in `rows`."""
        by_row = [self.episodes[row].metrics for row in rows]
        return {name: np.array([metrics[name] for metrics in by_row]) for name in by_row[0]}

    def scenario(self, row: int) -> Scenario:
        """A row's forecast and its hidden storm."""
        return self.episodes[row].scenario

    def _show_forecast(self, row: int, forecast: Forecast) -> None:
        problem = self.problem
        job_parts = forecast.parts[: problem.jobs]
        is_bus = job_parts < problem.first_line
        # Clipping gives a line some bus's value, which `is_bus` then sets to zero.
        load_value = np.take(problem.bus_value * problem.load_mw, job_parts, mode="clip") * is_bus
        jobs = self.seen["jobs"][row]
        jobs["part"] = job_parts
        jobs["chance"] = forecast.chance[: problem.jobs]
        jobs["scale_h"] = forecast.scale_h[: problem.jobs]
        jobs["is_line"] = ~is_bus
        jobs["load_value"] = load_value

        exposed_units = forecast.parts[problem.jobs :] - problem.first_unit
        units = self.seen["units"][row]
        units[:] = 0
        units["chance"][exposed_units] = forecast.chance[problem.jobs :]
        units["scale_h"][exposed_units] = forecast.scale_h[problem.jobs :]

    def _book(self, row: int, hours: int) -> None:
        """Book and pay the current job's crews for its next `hours`."""
        episode = self.episodes[row]
        span = slice(episode.hour, episode.hour + hours)
        episode.booked[episode.job, span] = True
        episode.hour = span.stop
        self.seen["hours"]["booked_crews"][row, span] += episode.crews[episode.job]
        self.cost[row] += episode.wages[episode.job, span].sum()

    def _close_job(self, row: int) -> None:
        """Place the current job's work, now that its bookings are final, and go to the next job."""
        problem = self.problem
        episode = self.episodes[row]
        job = episode.job
        repair_h = episode.scenario.repair_h[job]
        back_h = self._deadlines(episode)[job]
        if repair_h and back_h <= problem.horizon:
            unbooked_wages = episode.wages[job] * ~episode.booked[job]
            span = place_work(unbooked_wages, repair_h, back_h)
            episode.worked[job, span] = True
            # The hiring is paid at the end. This makes a shaped reward charge it now instead.
            self.bad_luck[row] = -problem.premium * unbooked_wages[span].sum()
        episode.job = job + 1
        episode.hour = 0

    def _deadlines(self, episode: Preparation) -> np.ndarray:
        """When each exposed part is back. This takes many dispatches, so it is found only once."""
        if episode.back_h is None:
            scenario = episode.scenario
            episode.back_h = deadlines(
                self.problem, self.operator.dispatch, scenario.forecast.parts, scenario.repair_h
            )
        return episode.back_h

    def _play_storm(self, row: int) -> None:
        """End the episode, and charge for the hired crews and for running the damaged grid."""
        problem = self.problem
        episode = self.episodes[row]
        parts = episode.scenario.forecast.parts
        episode.hourly_costs = operate(problem, self.operator, parts, self._deadlines(episode))
        summary = self.operator.summary(episode.hourly_costs)
        booked_cost = float(self.cost[row])
        hired_cost = problem.premium * episode.wages[episode.worked & ~episode.booked].sum()
        crew_cost = booked_cost + hired_cost
        operating_cost = summary.pop("extra_cost")
        self.cost[row] = crew_cost + operating_cost
        self.done[row] = True
        # A shaped reward leaves out both of these charges. It has charged the hiring job by job,
        # and no booking changes the operating cost.
        self.bad_luck[row] += self.cost[row] - booked_cost
        episode.metrics = summary | {
            "booked_cost": booked_cost,
            "hired_cost": hired_cost,
            "unavoidable_cost": operating_cost,
            "total_cost": crew_cost + summary["lost_load_cost"] + summary["generation_cost"],
            "peak_booked_crews": float((episode.crews @ episode.booked).max()),
        }

    def _update_status_and_mask(self, row: int) -> None:
        problem = self.problem
        episode = self.episodes[row]
        job = min(episode.job, problem.jobs - 1)  # The final observation still shows the last job.
        hour = episode.hour

        status = self.seen["status"][row]
        if hour == 0:  # The job is a new one.
            for name in _CURRENT_JOB_COLUMNS:
                status[name] = self.seen["jobs"][name][row, job]
            status["job"] = episode.job
        status["hour"] = hour
        status["booked_h"] = np.count_nonzero(episode.booked[job])
        status["wage"] = self._crew_wage[hour]

        mask = self.mask[row]
        booked_ahead = self.seen["hours"]["booked_crews"][
            row, hour : hour + BLOCK_HOURS[-1]
        ].tolist()
        most_for_other_jobs = problem.max_booked_crews - int(episode.crews[job])
        for block, hours in enumerate(BLOCK_HOURS):
            within_horizon = hours <= len(booked_ahead)
            mask[block] = within_horizon and max(booked_ahead[:hours]) <= most_for_other_jobs
            # Skipping to the horizon would be the same as `NEXT_JOB`.
            mask[FIRST_SKIP + block] = hour + hours < problem.horizon
