"""The least-squares set, and the posterior over sets.

The posterior of a set b is its prior, times the Gaussian likelihood of its residual, times
det B'(b): the noise is added to injections and seen through angles, and that is the Jacobian. It
makes a line less likely the more the grid leans on it, and a set that splits the grid impossible.

Neither the prior on the count nor the determinant splits by line, so elimination runs with their
nearest per-line odds. Its sets are then weighed by the true posterior.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb, log

import numpy as np

from gridward.baselines.outage.elimination import (
    Tree,
    best_set,
    eliminate,
    plan_elimination,
    sample_sets,
)
from gridward.baselines.outage.evidence import Evidence
from gridward.compiled import jit
from gridward.envs.outage.problem import OutageProblem
from gridward.grid.dcflow import incidence, ptdf

DRAWS = 4000
_CONNECTIVITY_TRIALS = 10_000
_MISCOUNT = (
    30.0  # minus the log odds of each line beyond the prior's range, so some set always fits
)


class Eliminator:
    """Exact if the grid's width allows. Otherwise it keeps only the most suspect lines free."""

    def __init__(self, ends: np.ndarray, lines: np.ndarray) -> None:
        self._ends, self._lines, self._tree = ends, lines, plan_elimination(ends, lines)
        self.is_exact = self._tree is not None

    def run(
        self, evidence: Evidence, noise_mw: float, penalty: np.ndarray, summing: bool
    ) -> tuple[Tree, np.ndarray]:
        """`penalty` is minus the log odds of each line."""
        tree, unit = self._tree, np.sqrt(2) * noise_mw
        if tree is None:
            finite = unit**2 * penalty.clip(-1e12, 1e12)
            flags = evidence.pursue(finite)
            suspicion = np.where(flags, -np.inf, evidence.toggle_costs(flags, finite))
            lines = self._lines[suspicion[self._lines].argsort()][:400]
            while (tree := plan_elimination(self._ends, lines)) is None:
                lines = lines[: 2 * len(lines) // 3]
        return tree, eliminate(
            tree, self._ends, evidence.flow_mw / unit, evidence.change_mw / unit, penalty, summing
        )

    def best(self, evidence: Evidence, noise_mw: float, penalty: np.ndarray) -> np.ndarray:
        return best_set(*self.run(evidence, noise_mw, penalty, False), len(penalty))


@dataclass(frozen=True)
class Posterior:
    sets: np.ndarray
    weights: np.ndarray

    @property
    def probabilities(self) -> np.ndarray:
        return np.minimum(self.weights @ self.sets, 1.0)

    def check_values(self) -> np.ndarray:
        """For each line, how many fewer lines are expected to be wrong once it has been checked."""
        chance, values = self.probabilities, np.zeros(self.sets.shape[1])
        unsure = np.flatnonzero((chance > 1e-3) & (chance < 1 - 1e-3))
        sets, own = self.sets[:, unsure].astype(float), chance[unsure]
        both = (sets.T * self.weights) @ sets
        if_out, if_in = (
            np.minimum(both, own[:, None] - both),
            np.minimum(own - both, 1 - own[:, None] - own + both),
        )
        values[unsure] = np.minimum(own, 1 - own).sum() - (if_out + if_in).sum(axis=1)
        return values


class Inference:
    def __init__(self, problem: OutageProblem) -> None:
        lines, counts = problem.candidates, range(problem.min_outages, problem.max_outages + 1)
        self.eliminator = Eliminator(problem.pattern.branch, lines)
        # det B'(b) / det B is the determinant of this matrix's rows and columns b.
        self._slack = np.eye(len(problem.can_trip)) - ptdf(problem.grid) @ incidence(problem.grid).T
        sets = [
            log(comb(len(lines), k) * problem.connected_share(k, _CONNECTIVITY_TRIALS))
            for k in counts
        ]
        size = np.arange(len(self._slack) + 1)
        within = size.clip(counts[0], counts[-1])
        self._log_prior = -np.array(sets)[within - counts[0]] - _MISCOUNT * np.abs(size - within)
        odds = np.mean(counts) / len(lines) * np.abs(self._slack.diagonal()[lines])
        self._penalty = np.full(len(self._slack), np.inf)
        self._penalty[lines] = -np.log(odds)

    def most_probable(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        """The best set under per-line odds, improved while adding or dropping a line helps."""
        flags = self.eliminator.best(evidence, noise_mw, self._penalty)
        while True:
            nearby = np.vstack([flags, flags ^ np.eye(len(flags), dtype=bool)])
            best = self._log_posterior(evidence, noise_mw, nearby).argmax()
            if not best:
                return flags
            flags = nearby[best]

    def posterior(
        self,
        evidence: Evidence,
        noise_mw: float,
        known: Mapping[int, bool],
        random: np.random.Generator,
    ) -> Posterior:
        """Each set drawn stands for its posterior over its chance of being drawn at all."""
        penalty = self._penalty.copy()
        for line, out in known.items():
            penalty[line] = -np.inf if out else np.inf
        tree, extra = self.eliminator.run(evidence, noise_mw, penalty, True)
        sets, chance = sample_sets(tree, extra, len(penalty), DRAWS, random)
        drawn = -np.expm1(DRAWS * np.log1p(-np.minimum(chance, 0.5)))
        log_weight = self._log_posterior(evidence, noise_mw, sets) - np.log(drawn)
        weights = np.exp(log_weight - log_weight.max())
        return Posterior(sets, weights / weights.sum())

    def noise_mw(self, evidence: Evidence, least: float) -> float:
        """The noise that best fits the evidence, with the DC model's own errors counted in."""
        noise_mw = max(1.5 * np.median(np.abs(evidence.change_mw)), least)
        for _ in range(3):
            residual = evidence.residual(self.most_probable(evidence, noise_mw))
            noise_mw = max(np.sqrt(residual @ residual / (len(residual) - 1)), least)
        return float(noise_mw)

    def _log_posterior(self, evidence: Evidence, noise_mw: float, sets: np.ndarray) -> np.ndarray:
        squares, log_determinant, counts = _weigh(
            sets, evidence.ends, evidence.flow_mw, evidence.change_mw, self._slack
        )
        return self._log_prior[counts] + log_determinant - squares / (2 * noise_mw**2)


@jit()
def _weigh(
    sets: np.ndarray,
    ends: np.ndarray,
    flow_mw: np.ndarray,
    change_mw: np.ndarray,
    slack: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    squares, log_determinant, counts = (
        np.empty(len(sets)),
        np.zeros(len(sets)),
        np.empty(len(sets), np.int64),
    )
    for s, flags in enumerate(sets):
        lines, residual = np.flatnonzero(flags), change_mw.copy()
        block = np.empty((len(lines), len(lines)))
        for i, line in enumerate(lines):
            residual[ends[line, 0]] -= flow_mw[line]
            residual[ends[line, 1]] += flow_mw[line]
            for j, other in enumerate(lines):
                block[i, j] = slack[line, other]
        for i in range(len(lines)):  # each pivot is the slack of one line, given those before it
            if abs(block[i, i]) < 1e-9:
                log_determinant[s] = -1e6  # the set splits the grid
                break
            log_determinant[s] += np.log(abs(block[i, i]))
            for j in range(i + 1, len(lines)):
                for k in range(i + 1, len(lines)):
                    block[j, k] -= block[j, i] * block[i, k] / block[i, i]
        squares[s], counts[s] = (residual * residual).sum(), len(lines)
    return squares, log_determinant, counts
