"""Agents that settle on a set of lines, flag them, and submit."""

from typing import Any

import numpy as np

from gridward.baselines.outage.evidence import Evidence
from gridward.baselines.outage.evolution import run_search
from gridward.baselines.outage.inference import Eliminator, Inference
from gridward.envs.observations import Observation
from gridward.envs.outage.problem import OutageProblem

Seen = dict[str, np.ndarray]


def read_evidence(problem: OutageProblem, seen: Seen) -> Evidence:
    return Evidence(
        problem.pattern.branch,
        seen["lines"]["flow_after_mw"].copy(),
        seen["buses"]["change_mw"].copy(),
    )


class SubmitNothing:
    """Also the base of the others, which override `choose`."""

    def __init__(self, problem: OutageProblem) -> None:
        self._problem, self._lines = problem, len(problem.grid.branches)
        self._figures: dict[str, float] = {}

    def reset(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._queue: list[int] = []

    def act(self, observation: Observation, mask: Any) -> int:
        if not self._queue:
            self._queue = self.next_actions(self._problem.decode(observation))
        return self._queue.pop(0)

    def next_actions(self, seen: Seen) -> list[int]:
        flags = self.choose(read_evidence(self._problem, seen), float(seen["status"]["noise_mw"]))
        return self._submit(flags, seen)

    def choose(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        return np.zeros(self._lines, dtype=bool)

    def report(self) -> dict[str, float]:
        return self._figures

    def _submit(self, flags: np.ndarray, seen: Seen) -> list[int]:
        return [*np.flatnonzero(flags != seen["lines"]["flagged"]).tolist(), 2 * self._lines]

    def _quiet(self) -> Evidence:
        """Evidence of nothing, on which to load compiled code before the clock runs."""
        return Evidence(
            self._problem.pattern.branch,
            np.ones(self._lines),
            np.zeros(len(self._problem.grid.buses)),
        )


class Pursuit(SubmitNothing):
    """Matching pursuit with coefficients of 0 or 1. A line must explain more than noise could."""

    def choose(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        problem = self._problem
        if problem.flow == "ac":
            noise_mw = max(noise_mw, 1.5 * float(np.median(np.abs(evidence.change_mw))))
        threshold = 2 * noise_mw**2 * np.log(len(problem.candidates))
        return evidence.pursue(np.where(problem.can_trip, threshold, np.inf))


class Evolutionary(SubmitNothing):
    def __init__(self, name: str, problem: OutageProblem) -> None:
        super().__init__(problem)
        self._name = name

    def choose(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        found = run_search(
            self._name, evidence, self._problem.population, self._problem.generations, self._random
        )
        self._figures = {"best_generation": found.generation}
        return found.flags


class Exact(SubmitNothing):
    """Minimises Eq. 18 over all sets. `approximate` is 1 if the grid is too wide for that."""

    def __init__(self, problem: OutageProblem) -> None:
        super().__init__(problem)
        self._eliminator = Eliminator(problem.pattern.branch, np.arange(self._lines))
        self._figures = {"approximate": not self._eliminator.is_exact}
        self.choose(self._quiet(), 1.0)

    def choose(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        return self._eliminator.best(evidence, noise_mw, np.zeros(self._lines))


class Bayes(SubmitNothing):
    """Checks the line whose answer is worth most, while that exceeds its price.

    It then submits the lines that are more likely out than in, which gets the fewest wrong.
    """

    def __init__(self, problem: OutageProblem) -> None:
        super().__init__(problem)
        self.inference = Inference(problem)
        self._figures = {"approximate": not self.inference.eliminator.is_exact}
        self.inference.posterior(self._quiet(), 1.0, {}, np.random.default_rng(0))

    def next_actions(self, seen: Seen) -> list[int]:
        evidence, noise_mw = read_evidence(self._problem, seen), float(seen["status"]["noise_mw"])
        if self._problem.flow == "ac":
            noise_mw = self.inference.noise_mw(evidence, noise_mw)
        known = {
            int(k): bool(seen["lines"]["flagged"][k])
            for k in np.flatnonzero(seen["lines"]["checked"])
        }
        posterior = self.inference.posterior(evidence, noise_mw, known, self._random)
        values = posterior.check_values()
        if values.max() > self._problem.check_cost:
            return [self._lines + int(values.argmax())]
        return self._submit(posterior.probabilities > 0.5, seen)
