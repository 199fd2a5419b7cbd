"""A batch of restoration episodes, with their observations and masks."""

import numpy as np

from gridward.envs.common.damaged_dispatch import DamagedDispatch
from gridward.envs.common.operation import Operator
from gridward.envs.dynamics import Dynamics
from gridward.envs.restoration.episode import Restoration
from gridward.envs.restoration.problem import OVERTIME_FACTOR, RestorationProblem
from gridward.envs.restoration.scenario import draw_scenario


class RestorationDynamics(Dynamics[RestorationProblem]):
    """Plays a `Restoration` in each row.

    Attributes:
        operator: What commits and dispatches the units. All rows share it, and so its caches.
        episodes: The episode in each row.
    """

    def __init__(self, problem: RestorationProblem, size: int) -> None:
        super().__init__(problem, size)
        self.operator = Operator(problem)
        self.episodes: dict[int, Restoration] = {}

    def begin(self, rows: np.ndarray) -> None:
        """Draw each row's damage, and fill in the columns that stay fixed for the episode."""
        dispatch = self.operator.dispatch
        for row in rows:
            scenario = draw_scenario(self.problem, self.random(row))
            episode = Restoration(self.problem, self.operator, scenario)
            self.episodes[row] = episode
            jobs = self.seen["jobs"][row]
            jobs["part"] = scenario.parts
            jobs["crews"] = episode.crews
            jobs["estimate_h"] = scenario.estimate_h
            only_part_down = np.eye(len(dispatch.intact), dtype=bool)[scenario.parts]
            jobs["saving_last"] = dispatch.extra_costs(dispatch.intact, only_part_down)
            self._update_observation_and_mask(row)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Start a job, switch a unit, or let time pass in each of `rows`."""
        first_switch = self.problem.first_switch
        for row in rows:
            episode = self.episodes[row]
            action = int(actions[row, 0])
            episode.act(action)
            self.cost[row] = episode.cost
            self.done[row] = episode.done
            if action < first_switch:
                self._update_observation_and_mask(row)
            else:
                # A switch changes nothing else. Each unit is switched at most once an hour.
                self.seen["units"][row]["chosen"] = episode.chosen
                self.mask[row, action] = False

    def caches(self) -> tuple[DamagedDispatch]:
        """The operator's cache of solved dispatches."""
        return (self.operator.dispatch,)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Each of `Restoration.metrics`, for the finished episodes in `rows`."""
        by_row = [self.episodes[row].metrics() for row in rows]
        return {name: np.array([metrics[name] for metrics in by_row]) for name in by_row[0]}

    def _update_observation_and_mask(self, row: int) -> None:
        self._update_observation(row)
        self._update_mask(row)

    def _update_observation(self, row: int) -> None:
        problem = self.problem
        episode = self.episodes[row]

        jobs = self.seen["jobs"][row]
        jobs["waiting"] = episode.waiting
        jobs["repaired"] = episode.repaired
        jobs["worked_h"] = (episode.hour - episode.start_h).clip(0, episode.scenario.repair_h)
        jobs["saving_next"] = self._savings_if_next(episode)

        units = self.seen["units"][row]
        units["on"] = episode.units.on
        units["chosen"] = episode.chosen
        units["hours"] = episode.units.hours
        units["output_mw"] = episode.units.output_mw
        units["back_in_h"] = np.maximum(episode.scenario.unit_back_h - episode.hour, 0)

        wage = problem.wages[problem.shift_at(episode.hour)]
        status = self.seen["status"][row]
        status["hour"] = episode.hour
        status["free_crews"] = episode.free_crews
        status["wage"] = wage * OVERTIME_FACTOR if episode.hour >= problem.horizon else wage

    def _savings_if_next(self, episode: Restoration) -> np.ndarray:
        """What each waiting job would save in $/h, once the jobs under way have ended."""
        problem = self.problem
        branches = problem.grid.branches
        parts = episode.scenario.parts
        waiting = episode.waiting
        down = episode.down(repaired=~waiting)

        # A line carries nothing while a bus at its end is down, so it needs no dispatch to price.
        end_down = np.zeros_like(down)
        end_down[problem.first_line : problem.first_unit] = (
            down[branches.from_bus] | down[branches.to_bus]
        )
        may_save = waiting & ~end_down[parts]
        savings = np.zeros(problem.jobs)
        if may_save.any():
            down_after_repair = down & (np.arange(len(down)) != parts[may_save, None])
            savings[may_save] -= self.operator.dispatch.extra_costs(down, down_after_repair)
        return savings

    def _update_mask(self, row: int) -> None:
        problem = self.problem
        episode = self.episodes[row]
        startable = episode.startable
        # Time may not pass while a job could start that must do so to end in time (Eq. 3.40).
        due = startable & (episode.hour + episode.scenario.estimate_h >= problem.horizon)

        mask = self.mask[row]
        mask[: problem.jobs] = startable
        mask[problem.advance_by_rule : problem.first_switch] = not due.any()
        if problem.switchable_units:
            may_switch = self.operator.may_switch(episode.units, episode.down())
            mask[problem.first_switch :] = may_switch & (episode.chosen == episode.units.on)
        self.fallback[row] = startable.argmax() if startable.any() else problem.advance_by_rule
