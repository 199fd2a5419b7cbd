"""Mean costs on the validation episodes, which neither training nor `compare` ever plays."""

from typing import Any

import numpy as np

from gridward.agents.learned import choose
from gridward.agents.play import play
from gridward.baselines.lookup import names_of
from gridward.envs.registry import Case
from gridward.envs.seeds import derive_seed
from gridward.envs.single import GridwardEnv


class Validation:
    def __init__(self, case: Case, episodes: int) -> None:
        self._case = case
        self._seeds = [derive_seed("validation", 0, index) for index in range(episodes)]
        self._dynamics = case.dynamics(episodes)

    def policy_cost(self, policy: Any, algo: str) -> float:
        dynamics = self._dynamics
        dynamics.reset(self._seeds)
        while not dynamics.done.all():
            actions = choose(policy, algo, dynamics.observe(), dynamics.mask)
            rows = np.flatnonzero(~dynamics.done)
            dynamics.step(rows, dynamics.actions.as_rows(actions, dynamics.size))
        return float(dynamics.cost.mean())

    def reference_cost(self) -> float | None:
        """None where the task has no reference for this problem."""
        reference = names_of(self._case.task).get("reference")
        if reference is None or reference.obstacle(self._case.problem):
            return None
        env, agent = GridwardEnv(self._case), reference.make(self._case.problem)
        return float(np.mean([play(env, agent, seed).cost for seed in self._seeds]))
