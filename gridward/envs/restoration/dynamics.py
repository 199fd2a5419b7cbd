"""A step starts a repair, switches a unit, or lets time pass.

With J jobs, action j starts job j, and J moves on with the rule's commitment. If the agent may
commit, J + 1 moves on with its own, and J + 2 + u switches unit u. If it may not, hours in which no
job can start pass by themselves.
"""

from typing import Any

import numpy as np

from gridward.envs.common.operation import HOURLY_COST, Operator
from gridward.envs.dynamics import Dynamics
from gridward.envs.restoration.problem import OVERTIME, RestorationProblem
from gridward.envs.restoration.scenario import Scenario, draw_scenario

NEVER = 10**6


class Restoration:
    """One episode. `books` and `crew_cost` have an entry per hour."""

    def __init__(self, problem: RestorationProblem, operator: Operator, scenario: Scenario) -> None:
        self.problem, self.operator, self.scenario = problem, operator, scenario
        self.hour, self.cost, self.start_h = 0, 0.0, np.full(problem.jobs, NEVER)
        self.crews = problem.crews_for(scenario.parts)
        self.wages = problem.hourly_wages(scenario.parts, problem.latest_h + 1)
        self.wages[:, problem.horizon :] *= OVERTIME
        self.books, self.crew_cost = np.zeros(problem.latest_h, HOURLY_COST), 0.0
        self.units = operator.after_landfall(self.down())
        self.chosen = self.units.on

    @property
    def waiting(self) -> np.ndarray:
        return self.start_h == NEVER

    @property
    def repaired(self) -> np.ndarray:
        return self.start_h + self.scenario.repair_h <= self.hour

    @property
    def working(self) -> np.ndarray:
        return ~(self.waiting | self.repaired)

    @property
    def free_crews(self) -> int:
        return self.problem.crews - int(self.crews @ self.working)

    @property
    def startable(self) -> np.ndarray:
        return self.waiting & (self.crews <= self.free_crews)

    @property
    def done(self) -> bool:
        return self.hour >= self.problem.horizon and bool(self.repaired.all())

    def down(self, repaired: np.ndarray | None = None) -> np.ndarray:
        down = self.operator.intact.copy()
        down[self.scenario.parts] = ~(self.repaired if repaired is None else repaired)
        down[self.problem.first_unit :] = self.scenario.unit_back_h > self.hour
        return down

    def act(self, action: int) -> None:
        problem = self.problem
        if action < problem.jobs:
            self.start_h[action] = self.hour
        elif action >= problem.jobs + 2:
            self.chosen = self.chosen ^ (np.arange(problem.switches) == action - problem.jobs - 2)
        else:
            self._pass(1, None if action == problem.jobs else self.chosen)
        while not (problem.switches or self.done or self.startable.any()):
            events = np.concatenate(
                [
                    self.start_h + self.scenario.repair_h,
                    self.scenario.unit_back_h,
                    [problem.horizon],
                ]
            )
            self._pass(int(events[events > self.hour].min()) - self.hour, None)

    def _pass(self, hours: int, on: np.ndarray | None) -> None:
        span = slice(self.hour, self.hour + hours)
        books, wages = self.books[span], float(self.wages[self.working, span].sum())
        self.units = self.operator.run(self.units, self.down(), books, on)
        operating = (
            books["lost_load_cost"]
            + books["fuel_cost"]
            - self.operator.undamaged.cost
            + books["switching_cost"]
        ).sum()
        self.hour, self.chosen = span.stop, self.units.on
        self.cost, self.crew_cost = self.cost + wages + operating, self.crew_cost + wages

    def metrics(self) -> dict[str, float]:
        figures = self.operator.summary(self.books[: self.hour])
        del figures["extra_cost"]
        return figures | {
            "crew_cost": self.crew_cost,
            "total_cost": self.crew_cost + figures["lost_load_cost"] + figures["generation_cost"],
            "late_h": float(self.hour - self.problem.horizon),
        }


class RestorationDynamics(Dynamics[RestorationProblem]):
    def __init__(self, problem: RestorationProblem, size: int) -> None:
        super().__init__(problem, size)
        self.operator = Operator(problem)
        self.episodes: dict[int, Restoration] = {}

    def begin(self, rows: np.ndarray) -> None:
        for row in rows:
            scenario = draw_scenario(self.problem, self.random(row))
            episode = self.episodes[row] = Restoration(self.problem, self.operator, scenario)
            jobs = self.seen["jobs"][row]
            jobs["part"], jobs["crews"], jobs["estimate_h"] = (
                scenario.parts,
                episode.crews,
                scenario.estimate_h,
            )
            # With everything else in order, what each job's part is worth for an hour.
            alone = np.eye(len(self.operator.intact), dtype=bool)[scenario.parts]
            jobs["saving_last"] = self.operator.extra_costs(self.operator.intact, alone)
            self._publish(row, True)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        for row in rows:
            episode, action = self.episodes[row], int(actions[row, 0])
            episode.act(action)
            self.cost[row], self.done[row] = episode.cost, episode.done
            self._publish(row, action < self.problem.jobs + 2)

    def caches(self) -> tuple[Any, ...]:
        return (self.operator,)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        figures = [self.episodes[row].metrics() for row in rows]
        return {name: np.array([each[name] for each in figures]) for name in figures[0]}

    def _publish(self, row: int, moved: bool) -> None:
        problem, episode, mask = self.problem, self.episodes[row], self.mask[row]
        jobs, units, scenario = self.seen["jobs"][row], self.seen["units"][row], episode.scenario
        units["chosen"] = episode.chosen
        if not moved:  # a unit is switched at most once an hour
            mask[problem.jobs + 2 :] &= episode.chosen == episode.units.on
            return
        waiting, startable = episode.waiting, episode.startable
        jobs["waiting"], jobs["repaired"] = waiting, episode.repaired
        jobs["worked_h"] = (episode.hour - episode.start_h).clip(0, scenario.repair_h)
        jobs["saving_next"], down = 0.0, episode.down(~waiting)
        branches = problem.grid.branches
        useless = np.zeros_like(down)  # a line carries nothing while a bus at its end is down
        useless[problem.first_line : problem.first_unit] = (
            down[branches.from_bus] | down[branches.to_bus]
        )
        priced = waiting & ~useless[scenario.parts]
        if priced.any():
            mended = down & (np.arange(len(down)) != scenario.parts[priced, None])
            jobs["saving_next"][priced] -= self.operator.extra_costs(down, mended)
        units["on"], units["hours"], units["output_mw"] = (
            episode.units.on,
            episode.units.hours,
            episode.units.output_mw,
        )
        units["back_in_h"] = np.maximum(scenario.unit_back_h - episode.hour, 0)
        shift = problem.wages[(problem.start_hour - 8 + episode.hour) % 24 // 8]
        self.seen["status"][row] = (
            episode.hour,
            episode.free_crews,
            shift * (OVERTIME if episode.hour >= problem.horizon else 1),
        )

        due = startable & (episode.hour + scenario.estimate_h >= problem.horizon)  # Eq. 3.40
        mask[: problem.jobs], mask[problem.jobs :] = startable, not due.any()
        if problem.switches:
            mask[problem.jobs + 2 :] = self.operator.may_switch(episode.units, episode.down()) & (
                episode.chosen == episode.units.on
            )
        self.fallback[row] = startable.argmax() if startable.any() else problem.jobs
