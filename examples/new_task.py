"""A task from outside the package: how many spare transformers to order each month."""

from typing import ClassVar

import numpy as np
from gymnasium import spaces

import gridward
from gridward.agents import Baseline
from gridward.envs import Column, Dynamics, Problem, Table, Task, parameter, register
from gridward.eval import Listing

HOLDING_COST = 1  # Keeping a spare costs this many thousand dollars a month.
SHORTAGE_COST = 10  # So much is lost when a transformer fails and there is no spare.


class SparesProblem(Problem):
    months: int = parameter(12, "The length of an episode.", unit="months", ge=1)
    failure_rate: float = parameter(0.8, "The mean number of failures.", unit="per month", ge=0)
    shelf: int = parameter(4, "The most spares that the store holds.", unit="transformers", ge=1)
    presets: ClassVar = {"usual": {}, "stormy": {"failure_rate": 2.0}}

    @property
    def cost_scale(self):
        return 10.0

    def action_space(self):
        return spaces.Discrete(self.shelf + 1)

    def observation_tables(self):
        month = Column(self.months, whole=True, unit="months", description="The months gone by.")
        spares = Column(self.shelf, whole=True, unit="transformers", description="The stock.")
        return {"store": Table(None, {"month": month, "spares": spares})}


class SparesDynamics(Dynamics):
    """Each month the order arrives, and then that month's failures use up spares."""

    def __init__(self, problem, size):
        super().__init__(problem, size)
        self.failures = np.zeros((size, problem.months), dtype=int)
        self.orders = np.zeros((size, problem.months), dtype=int)

    def begin(self, rows):
        # All failures are drawn now, so that every agent meets the same ones.
        for row in rows:
            random = self.random(row)
            self.failures[row] = random.poisson(self.problem.failure_rate, self.problem.months)
        self.seen["store"]["month"][rows] = 0
        self.seen["store"]["spares"][rows] = 0
        self.mask[rows] = 1

    def advance(self, rows, actions):
        store = self.seen["store"]
        month = store["month"][rows].astype(int)
        self.orders[rows, month] = actions[rows, 0]
        balance = store["spares"][rows] + self.orders[rows, month] - self.failures[rows, month]
        spares = balance.clip(min=0)
        shortage = spares - balance
        self.cost[rows] += HOLDING_COST * spares + SHORTAGE_COST * shortage

        store["month"][rows] = month + 1
        store["spares"][rows] = spares
        room = self.problem.shelf - spares
        self.mask[rows] = np.arange(self.problem.shelf + 1) <= room[:, None]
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


def order_table(dynamics, agent):
    """The table that `gridward.plan("spares", agent="rule")` gives."""
    rows = list(enumerate(dynamics.orders[0].tolist(), start=1))
    return [Listing("Orders", {"Month": "", "Ordered": ""}, rows)]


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
        plan=f"{__name__}:order_table",
    )
)

if __name__ == "__main__":
    # The id gridward/Spares-v0 now exists too.
    for agent in gridward.compare("spares").agents:
        print(f"{agent.name}: {agent.cost:.1f} k$")
    print("Month and order:", gridward.plan("spares", agent="rule").tables[0].rows)
