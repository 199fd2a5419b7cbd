"""Mean costs on the validation episodes, which neither training nor `compare` ever plays."""

import numpy as np

from gridward.agents.learned import Chooser
from gridward.agents.play import play
from gridward.baselines.lookup import names_of
from gridward.envs.registry import Case
from gridward.envs.seeds import derive_seed
from gridward.envs.single import GridwardEnv


class Validation:
    def __init__(self, case: Case, episodes: int) -> None:
        self.case = case
        self._seeds = [derive_seed("validation", 0, index) for index in range(episodes)]
        self.dynamics = case.dynamics(episodes)

    def policy_cost(self, choose: Chooser) -> float:
        dynamics = self.dynamics
        dynamics.reset(self._seeds)
        while len(rows := np.flatnonzero(~dynamics.done)):
            observations = {name: table[rows] for name, table in dynamics.observe().items()}
            actions = dynamics.fallback.copy()
            actions[rows] = choose(observations, dynamics.mask[rows])
            dynamics.step(rows, actions)
        return float(dynamics.cost.mean())

    def baseline_cost(self, alias: str) -> float | None:
        """None where the task has no such agent for this problem."""
        baseline = names_of(self.case.task).get(alias)
        if baseline is None or baseline.obstacle(self.case.problem):
            return None
        env, agent = GridwardEnv(self.case), baseline.make(self.case.problem)
        return float(np.mean([play(env, agent, seed).cost for seed in self._seeds]))
