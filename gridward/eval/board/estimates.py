"""Estimating a score and its error from episodes' costs. Nothing here knows of the database.

A score is an agent's mean cost divided by the rule's. It is estimated by regression on *controls*:
quick agents that the host plays on the same episodes, and whose mean costs it knows from a larger
*calibration* sample. An agent that drew easy episodes is thus marked up, and one that drew hard
ones is marked down.

The regression needs only a sample's *moments*, the matrix X'X, where a row of X holds a one, each
control's cost, and then the agent's. The moments of several attempts add up to those of their pool.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

Z95 = 1.959964  # The half-width of a 95% normal interval, in standard errors.
MIN_REGRESSION_EPISODES = 30  # Fewer episodes get the plain ratio of their totals.
_ROUNDING_MARGIN = 1e-7  # Scores this close are tied, even if their standard errors are zero.
_COLLINEAR = 1e-9  # A mix of controls with this share of their variance is left out.


@dataclass(frozen=True)
class Estimate:
    """A number with an error in two parts, so that it can be compared with others on its board.

    Attributes:
        value: The estimate. It is infinite if there is none.
        own_error: The standard error that is independent of every other estimate.
        shared_errors: How far each of the board's common sources of noise moves it, per standard
            deviation. They come from the calibration, or in a final round from the episodes. What
            two estimates share cancels in their difference.
    """

    value: float
    own_error: float
    shared_errors: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def error(self) -> float:
        """The whole standard error."""
        return float(np.hypot(self.own_error, np.linalg.norm(self.shared_errors)))

    @property
    def finite_value(self) -> float | None:
        return self.value if np.isfinite(self.value) else None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% interval, or None if the error is unknown."""
        margin = Z95 * self.error
        return (self.value - margin, self.value + margin) if np.isfinite(margin) else None


UNKNOWN = Estimate(np.inf, np.inf)


def moments_of(*costs: np.ndarray) -> np.ndarray:
    """The moments of a sample, given each agent's cost in each episode, with the rule's first."""
    rows = np.column_stack([np.ones(len(costs[0])), *costs])
    return rows.T @ rows


def regression_estimate(moments: np.ndarray, calibration: np.ndarray) -> Estimate:
    """Estimate a score with control variates.

    Args:
        moments: Of the controls and then the agent, on the agent's episodes.
        calibration: The moments of the controls alone, on other episodes.
    """
    episodes, means, covariance = _unpack(moments)
    calibration_episodes, known_means, known_covariance = _unpack(calibration)
    rule_mean = known_means[0]
    if rule_mean <= 0:
        return UNKNOWN

    precision = np.linalg.pinv(covariance[:-1, :-1], rcond=_COLLINEAR, hermitian=True)
    slopes = precision @ covariance[:-1, -1]
    luck = means[:-1] - known_means  # It is positive if the episodes were harder than usual.
    score = (means[-1] - slopes @ luck) / rule_mean

    unexplained = max(covariance[-1, -1] - slopes @ covariance[:-1, -1], 0.0)
    residual_variance = unexplained * (episodes - 1) / (episodes - 1 - len(slopes))
    leverage = 1 / episodes + luck @ precision @ luck / (episodes - 1)
    own_error = np.sqrt(residual_variance * leverage) / rule_mean

    # The calibration's own error reaches the score through the slopes, and through the divisor.
    gradient = slopes / rule_mean
    gradient[0] -= score / rule_mean
    variances, axes = np.linalg.eigh(known_covariance / calibration_episodes)
    return Estimate(float(score), float(own_error), np.sqrt(variances.clip(0)) * (gradient @ axes))


def _unpack(moments: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """A sample's number of episodes, its mean costs, and their covariance."""
    episodes = moments[0, 0]
    means = moments[0, 1:] / episodes
    covariance = (moments[1:, 1:] - episodes * np.outer(means, means)) / (episodes - 1)
    return episodes, means, covariance


def ratio_estimate(costs: np.ndarray, rule_costs: np.ndarray, shared: bool = False) -> Estimate:
    """Estimate a score as the ratio of two totals, with its error by the delta method.

    To first order, the ratio's error is the mean of the residuals `cost - ratio * rule_cost`,
    divided by the rule's mean cost.

    Args:
        costs: An agent's cost in each episode.
        rule_costs: The rule's cost in the same episodes.
        shared: Whether every entry on the board plays these same episodes.
    """
    if rule_costs.sum() <= 0:
        return UNKNOWN
    ratio = float(costs.sum() / rule_costs.sum())
    episodes = len(costs)
    if episodes < 2:
        return Estimate(ratio, np.inf)
    residuals = costs - ratio * rule_costs
    if shared:
        return Estimate(ratio, 0.0, residuals / rule_costs.mean() / (episodes**2 - episodes) ** 0.5)
    spread = residuals.std(ddof=1) / rule_costs.mean()
    return Estimate(ratio, float(spread / episodes**0.5))


def gap_between(estimate: Estimate, reference: Estimate) -> Estimate:
    """By what share one score exceeds another's on the same board."""
    if not (np.isfinite(estimate.value) and 0 < reference.value < np.inf):
        return UNKNOWN
    ratio = estimate.value / reference.value
    shared, reference_shared = stack_shared_errors([estimate, reference])
    return Estimate(
        value=ratio - 1,
        own_error=float(np.hypot(estimate.own_error, ratio * reference.own_error))
        / reference.value,
        shared_errors=(shared - ratio * reference_shared) / reference.value,
    )


def clearly_better(estimates: Sequence[Estimate]) -> np.ndarray:
    """A matrix whose element `[i, j]` says whether score i is below score j at the 95% level."""
    values = np.array([estimate.value for estimate in estimates])
    variances = np.array([estimate.error for estimate in estimates]) ** 2
    shared = stack_shared_errors(estimates)
    variance_of_difference = np.add.outer(variances, variances) - 2 * shared @ shared.T
    margin = Z95 * np.sqrt(variance_of_difference.clip(0)) + _ROUNDING_MARGIN
    return values[:, None] + margin < values


def stack_shared_errors(estimates: Sequence[Estimate]) -> np.ndarray:
    """The shared errors as rows of a matrix. An estimate that has none gets zeros."""
    width = max((len(estimate.shared_errors) for estimate in estimates), default=0)
    matrix = np.zeros((len(estimates), width))
    for row, estimate in zip(matrix, estimates, strict=True):
        row[: len(estimate.shared_errors)] = estimate.shared_errors
    return matrix
