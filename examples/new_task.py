"""A task from outside the package: how many spare transformers to order each month."""

from typing import ClassVar

import numpy as np
from gymnasium import spaces

import gridward
from gridward.agents import Baseline
from gridward.envs import Column, Dynamics, Problem, Table, Task, register


class SparesProblem(Problem):
    months: int = 12
    failure_rate: float = 0.8
    shelf: int = 4
    presets: ClassVar = {"usual": {}, "stormy": {"failure_rate": 2.0}}

    @property
    def cost_scale(self):
        return 10.0

    def action_space(self):
        return spaces.Discrete(self.shelf + 1)

    def observation_tables(self):
        columns = {
            "month": Column(self.months, whole=True),
            "spares": Column(self.shelf, whole=True),
        }
        return {"store": Table(None, columns)}


class SparesDynamics(Dynamics):
    """Keeping a spare costs 1 a month, and lacking one costs 10."""

    def __init__(self, problem, size):
        super().__init__(problem, size)
        self.failures = np.zeros((size, problem.months), dtype=int)

    def begin(self, rows):
        for row in rows:  # all luck is drawn now, so that every agent meets the same
            self.failures[row] = self.random(row).poisson(
                self.problem.failure_rate, self.problem.months
            )
        self.seen["store"][rows] = 0
        self.mask[rows] = 1

    def advance(self, rows, actions):
        month = self.seen["store"]["month"][rows].astype(int)
        left = self.seen["store"]["spares"][rows] + actions[rows, 0] - self.failures[rows, month]
        self.cost[rows] += np.where(left > 0, left, -10 * left)
        self.seen["store"]["month"][rows], self.seen["store"]["spares"][rows] = (
            month + 1,
            left.clip(0),
        )
        self.mask[rows] = (
            np.arange(self.problem.shelf + 1) + left.clip(0)[:, None] <= self.problem.shelf
        )
        self.done[rows] = month + 1 == self.problem.months

    def metrics(self, rows):
        return {"failures": self.failures[rows].sum(axis=1)}


class KeepTwo:
    def __init__(self, problem):
        self.problem = problem

    def reset(self, seed):
        pass

    def act(self, observation, mask):
        return max(2 - int(self.problem.decode(observation)["store"]["spares"]), 0)


BASELINES = (Baseline("keep-two", "rule", "Tops the shelf up to two", KeepTwo),)

register(
    Task(
        name="spares",
        summary="Stock spare transformers",
        unit="k$",
        presets=tuple(SparesProblem.presets),
        problem=f"{__name__}:SparesProblem",
        dynamics=f"{__name__}:SparesDynamics",
        baselines=f"{__name__}:BASELINES",
    )
)

if __name__ == "__main__":
    for agent in gridward.compare("spares").agents:  # gridward/Spares-v0 now exists too
        print(f"{agent.name}: {agent.cost:.1f} k$")
