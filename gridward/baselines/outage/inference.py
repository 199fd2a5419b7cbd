"""The Bayesian posterior over sets of tripped lines.

The posterior of a set b is its prior, times the Gaussian likelihood of its residual, times
det B'(b), where B'(b) is the susceptance matrix without those lines. The determinant is a Jacobian,
because the noise is added to injections and seen through angles. It makes a line less likely the
more the grid depends on it, and makes a set that splits the grid impossible.

Neither the prior on the number of outages nor the determinant factorises by line. So variable
elimination runs with the nearest independent odds for each line, and the sets that it draws are
then reweighted by the true posterior. That is importance sampling.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb, log

import numpy as np

from gridward.baselines.outage.eliminator import Eliminator
from gridward.baselines.outage.evidence import Evidence
from gridward.baselines.outage.prior import redundancy_matrix, sparsity_penalty
from gridward.compiled import jit
from gridward.envs.outage.problem import OutageProblem
from gridward.grid.solvers.laplacian import FROM_BUS, TO_BUS

DRAWS = 4000
_CONNECTIVITY_TRIALS = 10_000
# The log prior falls by this for each line too many or too few. It is finite, so some set fits.
_MISCOUNT_PENALTY = 30.0
_NEGLIGIBLE_DOUBT = 1e-3  # A line whose probability is this near to 0 or 1 is not worth a check.
_NOISE_ITERATIONS = 3
_SMALLEST_PIVOT = 1e-9  # Below this, the determinant counts as zero.
_LOG_OF_ZERO = -1e6  # This is finite, so that the weights can always be normalised.


@dataclass(frozen=True)
class Posterior:
    """A posterior as a weighted sample."""

    sets: np.ndarray  # a row of flags per set
    weights: np.ndarray  # the probability of each set; they sum to one

    @property
    def probabilities(self) -> np.ndarray:
        """The probability that each line is out."""
        return np.minimum(self.weights @ self.sets, 1.0)

    def check_values(self) -> np.ndarray:
        """For each line, how many fewer lines are expected to be wrong once it has been checked.

        The best submission takes each line's likelier state, and is wrong with the probability of
        the other. A check also tells something of the lines that are correlated with its own.
        """
        probabilities = self.probabilities
        uncertain = np.flatnonzero(
            (probabilities > _NEGLIGIBLE_DOUBT) & (probabilities < 1 - _NEGLIGIBLE_DOUBT)
        )
        sets = self.sets[:, uncertain].astype(float)
        out = probabilities[uncertain]

        # These are joint probabilities, with a row per checked line and a column per other line.
        both_out = (sets.T * self.weights) @ sets
        only_checked_out = out[:, None] - both_out
        only_other_out = out - both_out
        neither_out = 1 - out[:, None] - out + both_out
        wrong_after = np.minimum(both_out, only_checked_out) + np.minimum(
            only_other_out, neither_out
        )
        wrong_now = np.minimum(out, 1 - out)

        values = np.zeros(len(probabilities))
        values[uncertain] = wrong_now.sum() - wrong_after.sum(axis=1)
        return values


class Inference:
    """Posterior inference for the outages of one problem.

    Args:
        problem: It gives the grid, and the range of the number of outages.

    Attributes:
        eliminator: The variable elimination behind it, which says whether it is exact.
    """

    def __init__(self, problem: OutageProblem) -> None:
        self.eliminator = Eliminator(problem.pattern.branch, problem.candidates)
        self._log_prior = _log_prior_by_size(problem)
        self._redundancy = redundancy_matrix(problem.grid)
        self._penalty = sparsity_penalty(problem)

    def most_probable(self, evidence: Evidence, noise_mw: float) -> np.ndarray:
        """Find the best set under independent odds, and climb the true posterior from it.

        Args:
            evidence: The outage's y and A.
            noise_mw: The standard deviation of the noise.

        Returns:
            A flag per line. Adding or dropping one line does not make the set more probable.
        """
        flags = self.eliminator.best(evidence, noise_mw, self._penalty)
        while True:
            own_and_toggled = np.vstack([flags, flags ^ np.eye(len(flags), dtype=bool)])
            best = self._log_posterior(evidence, noise_mw, own_and_toggled).argmax()
            if best == 0:
                return flags
            flags = own_and_toggled[best]

    def posterior(
        self,
        evidence: Evidence,
        noise_mw: float,
        known: Mapping[int, bool],
        random: np.random.Generator,
    ) -> Posterior:
        """Draw `DRAWS` sets under independent odds, and weight them by the true posterior.

        Args:
            evidence: The outage's y and A.
            noise_mw: The standard deviation of the noise.
            known: Whether each line that has been checked is out, by its index.
            random: The source of the draws.

        Returns:
            The distinct sets that were drawn, with their weights.
        """
        penalty = self._penalty.copy()
        for line, out in known.items():
            penalty[line] = -np.inf if out else np.inf
        sets, draw_probability = self.eliminator.sample(evidence, noise_mw, penalty, DRAWS, random)
        # Each distinct set is weighted by its posterior over its probability of being drawn at all
        # (the Horvitz-Thompson estimator). The cap only keeps the logarithm finite.
        inclusion_probability = -np.expm1(DRAWS * np.log1p(-np.minimum(draw_probability, 0.5)))
        log_weights = self._log_posterior(evidence, noise_mw, sets) - np.log(inclusion_probability)
        weights = np.exp(log_weights - log_weights.max())
        return Posterior(sets, weights / weights.sum())

    def estimate_noise_mw(self, evidence: Evidence, min_noise_mw: float) -> float:
        """Estimate the noise, with the DC model's own errors counted in.

        It alternates between finding the most probable set and measuring that set's residual.

        Args:
            evidence: The outage's y and A.
            min_noise_mw: A floor on the estimate.

        Returns:
            The standard deviation of the noise.
        """
        noise_mw = max(evidence.robust_noise_mw(), min_noise_mw)
        for _ in range(_NOISE_ITERATIONS):
            residual = evidence.residual(self.most_probable(evidence, noise_mw))
            degrees_of_freedom = len(residual) - 1  # The residuals sum to zero.
            noise_mw = max(np.sqrt(residual @ residual / degrees_of_freedom), min_noise_mw)
        return float(noise_mw)

    def _log_posterior(self, evidence: Evidence, noise_mw: float, sets: np.ndarray) -> np.ndarray:
        """The true log posterior of each row of `sets`, up to a constant."""
        squared_residuals, log_determinants, sizes = _posterior_terms(
            sets, evidence.ends, evidence.flow_mw, evidence.change_mw, self._redundancy
        )
        return self._log_prior[sizes] + log_determinants - squared_residuals / (2 * noise_mw**2)


def _log_prior_by_size(problem: OutageProblem) -> np.ndarray:
    """The log prior of one set of each size from zero to all the lines, up to a constant.

    The size is uniform in the problem's range, and the set is uniform among the sets of that size
    which leave the grid connected.
    """
    log_connected_sets = []
    for size in range(problem.min_outages, problem.max_outages + 1):
        connected_share = problem.connected_share(size, _CONNECTIVITY_TRIALS)
        log_connected_sets.append(log(comb(len(problem.candidates), size) * connected_share))
    sizes = np.arange(len(problem.can_trip) + 1)
    nearest_allowed = sizes.clip(problem.min_outages, problem.max_outages)
    log_prior = -np.array(log_connected_sets)[nearest_allowed - problem.min_outages]
    return log_prior - _MISCOUNT_PENALTY * np.abs(sizes - nearest_allowed)


@jit()
def _posterior_terms(
    sets: np.ndarray,
    ends: np.ndarray,
    flow_mw: np.ndarray,
    change_mw: np.ndarray,
    redundancy: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each set's squared residual in MW², its log |det B'(b) / det B|, and its size."""
    squared_residuals = np.empty(len(sets))
    log_determinants = np.empty(len(sets))
    sizes = np.empty(len(sets), np.int64)
    for row, flags in enumerate(sets):
        lines = np.flatnonzero(flags)
        residual = change_mw.copy()
        block = np.empty((len(lines), len(lines)))
        for i, line in enumerate(lines):
            residual[ends[line, FROM_BUS]] -= flow_mw[line]
            residual[ends[line, TO_BUS]] += flow_mw[line]
            for j, other in enumerate(lines):
                block[i, j] = redundancy[line, other]
        squared_residuals[row] = (residual * residual).sum()
        log_determinants[row] = _log_determinant(block)
        sizes[row] = len(lines)
    return squared_residuals, log_determinants, sizes


@jit(inline="always")
def _log_determinant(block: np.ndarray) -> float:
    """The log of the absolute determinant, by Gaussian elimination that overwrites `block`.

    Each pivot is the redundancy of one line once those before it are out. A zero pivot therefore
    means that the set splits the grid.
    """
    log_determinant = 0.0
    for i in range(len(block)):
        if abs(block[i, i]) < _SMALLEST_PIVOT:
            return _LOG_OF_ZERO
        log_determinant += np.log(abs(block[i, i]))
        for j in range(i + 1, len(block)):
            for k in range(i + 1, len(block)):
                block[j, k] -= block[j, i] * block[i, k] / block[i, i]
    return log_determinant
