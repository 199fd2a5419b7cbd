"""The outage agents. Each settles on a set of lines, flags them, and submits."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import expit

from gridward.baselines.outage.eliminator import Eliminator
from gridward.baselines.outage.evidence import Evidence, read_evidence
from gridward.baselines.outage.evolution import run_search, run_sparse_search
from gridward.baselines.outage.inference import Inference
from gridward.baselines.outage.local_search import LocalSearch
from gridward.baselines.outage.prior import sparsity_penalty
from gridward.envs.observations import Observation
from gridward.envs.outage.problem import OutageProblem

Seen = dict[str, np.ndarray]  # an observation in real units, as `Problem.decode` gives it


class OutageAgent(ABC):
    """Plans a list of actions, plays them one to a step, and plans again when they run out."""

    def __init__(self, problem: OutageProblem) -> None:
        self._problem = problem
        self._line_count = len(problem.grid.branches)
        self._metrics: dict[str, float] = {}

    def reset(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._planned_actions: list[int] = []

    def act(self, observation: Observation, mask: Any) -> int:
        if not self._planned_actions:
            self._planned_actions = self.next_actions(self._problem.decode(observation))
        return self._planned_actions.pop(0)

    def report(self) -> dict[str, float]:
        """The agent's own metrics for the episode."""
        return self._metrics

    @abstractmethod
    def next_actions(self, seen: Seen) -> list[int]:
        """Plan at least one action."""

    def _submission(self, flags: np.ndarray, seen: Seen) -> list[int]:
        """The actions that turn the present flags into `flags`, and then submit."""
        toggles = np.flatnonzero(flags != seen["lines"]["flagged"]).tolist()
        submit = 2 * self._line_count
        return [*toggles, submit]

    def _effective_noise_mw(self, evidence: Evidence, noise_mw: float) -> float:
        """The stated noise, raised under AC flow, where the DC model's errors add to it."""
        if self._problem.flow == "ac":
            return max(noise_mw, evidence.robust_noise_mw())
        return noise_mw

    def _blank_evidence(self) -> Evidence:
        """Evidence of no outage, on which to load compiled code before the agent is timed."""
        return Evidence(
            ends=self._problem.pattern.branch,
            flow_mw=np.ones(self._line_count),
            change_mw=np.zeros(len(self._problem.grid.buses)),
        )


class OneShotAgent(OutageAgent):
    """Chooses its set from the first observation, and never checks a line."""

    def next_actions(self, seen: Seen) -> list[int]:
        flags = self.choose(read_evidence(self._problem, seen), float(seen["status"]["noise_mw"]))
        return self._submission(flags, seen)

    @abstractmethod
    def choose(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        """Return the set to submit, as a flag per line."""


class SubmitNothing(OneShotAgent):
    """Submits at once, with no line flagged."""

    def choose(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        return np.zeros(self._line_count, dtype=bool)


class MatchingPursuit(OneShotAgent):
    """Matching pursuit with coefficients of 0 or 1. A line must explain more than noise could."""

    def choose(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        problem = self._problem
        noise_mw = self._effective_noise_mw(evidence, noise_mw)
        # This is the universal threshold: about the most that noise explains for any of the lines.
        threshold = 2 * noise_mw**2 * np.log(len(problem.candidates))
        return evidence.matching_pursuit(np.where(problem.can_trip, threshold, np.inf))


class PursueAndCheck(OutageAgent):
    """Matching pursuit that toggles up to three adjoining lines at once, and checks close calls.

    Each move that it declines is a rival explanation, whose cost gives the odds that it is the
    true one. A check of one of the move's lines settles them all, so it buys one while the wrong
    lines that this is expected to save exceed the price.
    """

    def __init__(self, problem: OutageProblem) -> None:
        super().__init__(problem)
        self._search = LocalSearch(problem, sparsity_penalty(problem))
        self._move_sizes = np.array([len(move) for move in self._search.moves])

    def next_actions(self, seen: Seen) -> list[int]:
        evidence = read_evidence(self._problem, seen)
        noise_mw = self._effective_noise_mw(evidence, float(seen["status"]["noise_mw"]))
        lines = seen["lines"]
        flags, move_costs = self._search.descend(
            evidence, noise_mw, lines["flagged"].astype(bool), fixed=lines["checked"].astype(bool)
        )
        check_values = self._move_sizes * expit(-move_costs)
        if check_values.max() > self._problem.check_cost:
            doubtful_line = self._search.moves[check_values.argmax()][0]
            return [self._line_count + doubtful_line]
        return self._submission(flags, seen)


class Evolutionary(OneShotAgent):
    """Submits the best set that one of `evolution.SEARCHES` finds within the problem's budget."""

    def __init__(self, name: str, problem: OutageProblem) -> None:
        super().__init__(problem)
        self._name = name

    def choose(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        result = run_search(
            self._name, evidence, self._problem.population, self._problem.generations, self._random
        )
        self._metrics = {"best_generation": result.generation}
        return result.flags


class SparseEvolutionary(OneShotAgent):
    """Runs one of `evolution.SEARCHES` with a sparsity penalty, on the lines that can trip."""

    def __init__(self, name: str, problem: OutageProblem) -> None:
        super().__init__(problem)
        self._name = name
        self._penalty = sparsity_penalty(problem)

    def choose(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        problem = self._problem
        penalty_mw2 = 2 * self._effective_noise_mw(evidence, noise_mw) ** 2 * self._penalty
        result = run_sparse_search(
            self._name, evidence, penalty_mw2, problem.population, problem.generations, self._random
        )
        self._metrics = {"best_generation": result.generation}
        return result.flags


class Exact(OneShotAgent):
    """Minimises the squared residual (Eq. 18) over all sets, by variable elimination.

    Its metric `approximate` is 1 if the grid's elimination width is too large for that.
    """

    def __init__(self, problem: OutageProblem) -> None:
        super().__init__(problem)
        self._eliminator = Eliminator(problem.pattern.branch, np.arange(self._line_count))
        self._metrics = {"approximate": not self._eliminator.is_exact}
        self.choose(self._blank_evidence(), noise_mw=1.0)

    def choose(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        return self._eliminator.best(evidence, noise_mw, penalty=np.zeros(self._line_count))


class SparseExact(OneShotAgent):
    """Minimises the squared residual plus a sparsity penalty, over the lines that can trip.

    Its metric `approximate` is 1 if the grid's elimination width is too large for that.
    """

    def __init__(self, problem: OutageProblem) -> None:
        super().__init__(problem)
        self._eliminator = Eliminator(problem.pattern.branch, problem.candidates)
        self._penalty = sparsity_penalty(problem)
        self._metrics = {"approximate": not self._eliminator.is_exact}
        self.choose(self._blank_evidence(), noise_mw=1.0)

    def choose(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        noise_mw = self._effective_noise_mw(evidence, noise_mw)
        return self._eliminator.best(evidence, noise_mw, self._penalty)


class Bayes(OutageAgent):
    """Checks the line with the highest value of information, while that exceeds a check's cost.

    It then submits the lines that are more likely out than in, which gets the fewest wrong on
    average.
    """

    def __init__(self, problem: OutageProblem) -> None:
        super().__init__(problem)
        self.inference = Inference(problem)
        self._metrics = {"approximate": not self.inference.eliminator.is_exact}
        self.inference.posterior(
            self._blank_evidence(), noise_mw=1.0, known={}, random=np.random.default_rng(0)
        )

    def next_actions(self, seen: Seen) -> list[int]:
        evidence = read_evidence(self._problem, seen)
        noise_mw = float(seen["status"]["noise_mw"])
        if self._problem.flow == "ac":
            noise_mw = self.inference.estimate_noise_mw(evidence, min_noise_mw=noise_mw)
        lines = seen["lines"]
        known = {int(k): bool(lines["flagged"][k]) for k in np.flatnonzero(lines["checked"])}
        posterior = self.inference.posterior(evidence, noise_mw, known, self._random)
        check_values = posterior.check_values()
        if check_values.max() > self._problem.check_cost:
            check = self._line_count + int(check_values.argmax())
            return [check]
        return self._submission(posterior.probabilities > 0.5, seen)
