"""The rules of one restoration episode, apart from what an agent is shown of it.

An action starts a repair, switches a unit, or lets an hour pass (see `RestorationProblem`). If the
agent does not commit the units, hours in which no job can start pass by themselves.
"""

import numpy as np

from gridward.envs.common.operation import HOURLY_COST, Operator
from gridward.envs.restoration.problem import RestorationProblem
from gridward.envs.restoration.scenario import Scenario

NOT_STARTED = 10**6  # The start hour of a waiting job, which is later than any episode ends.


class Restoration:
    """One episode. The env plays it, and optimisers use it to price their plans.

    Args:
        problem: The task's parameters.
        operator: What commits and dispatches the units. Episodes may share one.
        scenario: The damage.

    Attributes:
        hour: The hours that have passed since landfall.
        cost: The cost so far in $, above that of running the undamaged grid.
        crew_cost: The part of `cost` that is wages.
        start_h: The hour in which each job started, or `NOT_STARTED`.
        crews: The crews that each job takes.
        wages: The cost in $ of working on each job in each hour, as jobs by hours.
        hourly_costs: A `HOURLY_COST` record for each hour, filled in up to `hour`.
        units: The units' state after the last hour.
        chosen: The commitment that the agent has chosen for the coming hour.
    """

    def __init__(self, problem: RestorationProblem, operator: Operator, scenario: Scenario) -> None:
        self.problem = problem
        self.operator = operator
        self.scenario = scenario
        self.hour = 0
        self.cost = 0.0
        self.crew_cost = 0.0
        self.start_h = np.full(problem.jobs, NOT_STARTED)
        self.crews = problem.crews_for(scenario.parts)
        self.wages = problem.wages_with_overtime(scenario.parts, problem.longest_episode_h + 1)
        self.hourly_costs = np.zeros(problem.longest_episode_h, HOURLY_COST)
        self.units = operator.after_landfall(self.down())
        self.chosen = self.units.on

    @property
    def waiting(self) -> np.ndarray:
        """Flags for the jobs that have not started."""
        return self.start_h == NOT_STARTED

    @property
    def repaired(self) -> np.ndarray:
        """Flags for the jobs that have ended."""
        return self.start_h + self.scenario.repair_h <= self.hour

    @property
    def working(self) -> np.ndarray:
        """Flags for the jobs that have started and not ended."""
        return ~(self.waiting | self.repaired)

    @property
    def free_crews(self) -> int:
        """The crews of the pool that are not at work."""
        return self.problem.crews - int(self.crews @ self.working)

    @property
    def startable(self) -> np.ndarray:
        """Flags for the waiting jobs that the free crews could each take."""
        return self.waiting & (self.crews <= self.free_crews)

    @property
    def done(self) -> bool:
        """Whether the horizon has been reached and every job has ended."""
        return self.hour >= self.problem.horizon and bool(self.repaired.all())

    def down(self, repaired: np.ndarray | None = None) -> np.ndarray:
        """Flag the parts that are out of service now.

        Args:
            repaired: Flags for the jobs to count as ended, in place of those that really have.

        Returns:
            A new array with a flag for each part of the grid.
        """
        down = self.operator.dispatch.intact.copy()
        down[self.scenario.parts] = ~(self.repaired if repaired is None else repaired)
        down[self.problem.first_unit :] = self.scenario.unit_back_h > self.hour
        return down

    def act(self, action: int) -> None:
        """Play an action, which must be legal, and go on to the next decision."""
        problem = self.problem
        if action < problem.jobs:
            self.start_h[action] = self.hour
        elif action == problem.advance_by_rule:
            self._advance(1)
        elif action == problem.advance_as_chosen:
            self._advance(1, self.chosen)
        else:
            # This makes a new array, because `chosen` may be the same one as `units.on`.
            is_switched = np.arange(problem.switchable_units) == action - problem.first_switch
            self.chosen = self.chosen ^ is_switched
        if not problem.switchable_units:
            while not (self.done or self.startable.any()):
                self._advance(self._next_event_h() - self.hour)

    def metrics(self) -> dict[str, float]:
        """The thesis's breakdown of the cost so far, and the hours past the horizon."""
        metrics = self.operator.summary(self.hourly_costs[: self.hour])
        del metrics["extra_cost"]
        return metrics | {
            "crew_cost": self.crew_cost,
            "total_cost": self.crew_cost + metrics["lost_load_cost"] + metrics["generation_cost"],
            "late_h": float(self.hour - self.problem.horizon),
        }

    def _next_event_h(self) -> int:
        """The next hour at which a job ends, a unit returns, or the horizon is reached."""
        end_h = self.start_h + self.scenario.repair_h
        events_h = np.concatenate([end_h, self.scenario.unit_back_h, [self.problem.horizon]])
        return int(events_h[events_h > self.hour].min())

    def _advance(self, hours: int, commitment: np.ndarray | None = None) -> None:
        """Play and pay for some hours, within which no job may end and no unit may return."""
        span = slice(self.hour, self.hour + hours)
        costs = self.hourly_costs[span]
        wages = float(self.wages[self.working, span].sum())
        self.units = self.operator.run(self.units, self.down(), costs, commitment)
        dispatch_cost = costs["lost_load_cost"] + costs["fuel_cost"]
        extra_cost = dispatch_cost - self.operator.undamaged.cost + costs["switching_cost"]
        self.cost = self.cost + wages + extra_cost.sum()
        self.crew_cost += wages
        self.hour = span.stop
        self.chosen = self.units.on
