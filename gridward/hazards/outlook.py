"""What can be known about the hidden ENSO phase month by month, as a finite Markov chain.

Last year's phase is known all year, the forecast from May, and the phase itself from November.
Until then, the count of the year's storms is a sufficient statistic of their arrivals. So three
small integers determine the belief about the phase, and planning over them is exact.
"""

import numpy as np
from scipy.special import gammaln, pdtrc, xlogy

from gridward.hazards.climate import Climate

# Months of the year count from January as 0.
FORECAST_MONTH = 4  # In May the forecast is issued.
REVEAL_MONTH = 10  # In November the year's phase becomes known.
_NEGLIGIBLE_CHANCE = 1e-12


def max_storm_count(mean: float) -> int:
    """Find where a Poisson distribution can be truncated.

    Args:
        mean: The mean number of storms.

    Returns:
        The least count that is exceeded with a chance below 1e-12.
    """
    counts = np.arange(int(3 * mean) + 40)  # This range reaches well past the answer.
    chance_of_more = pdtrc(counts, mean)
    return int(np.argmax(chance_of_more < _NEGLIGIBLE_CHANCE))


def storm_count_chances(means: np.ndarray) -> np.ndarray:
    """Compute truncated Poisson distributions of the number of storms.

    Args:
        means: Mean numbers of storms, in an array of any shape.

    Returns:
        On a new last axis, the chance of each count up to `max_storm_count` of the largest mean.
        Each distribution is rescaled to sum to 1.
    """
    counts = np.arange(max_storm_count(means.max()) + 1)
    mean = means[..., None]
    chance = np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
    return chance / chance.sum(axis=-1, keepdims=True)


class Outlook:
    """The Markov chain of what is known about the ENSO phase at the start of each month.

    A state is the known phase, the forecast, and the number of storms so far this year. The known
    phase is last year's until November, and this year's from then on. Months count from the first
    January as 0.

    Args:
        climate: The climate whose phase is hidden.
        months: The last month whose states are needed.
    """

    def __init__(self, climate: Climate, months: int) -> None:
        self._climate = climate
        self._phase_count = len(climate.phase_factor)
        self._rates = climate.rates(months + 1)

    def shape(self, month: int) -> tuple[int, int, int]:
        """Count the states of a month.

        Args:
            month: The month, from 0.

        Returns:
            How many values the known phase, the forecast and the storm count can take. A part that
            says nothing about the phase in that month has a single value.
        """
        month_of_year = month % 12
        if self._phase_count == 1 or month_of_year >= REVEAL_MONTH:
            return self._phase_count, 1, 1
        forecast_values = self._phase_count if month_of_year >= FORECAST_MONTH else 1
        count_values = max_storm_count(self._mean_storms_so_far(month).max()) + 1
        return self._phase_count, forecast_values, count_values

    def belief(self, month: int) -> np.ndarray:
        """Compute the posterior chance of this year's phase in each state, by Bayes' rule.

        Args:
            month: The month, from 0.

        Returns:
            An array with the three axes of `shape(month)`, and a last axis for the phase.
        """
        if month % 12 >= REVEAL_MONTH:
            return np.eye(self._phase_count)[:, None, None]
        climate = self._climate
        _, forecast_values, count_values = self.shape(month)
        prior = climate.after_forecast if forecast_values > 1 else climate.transition[:, None]
        # This is the Poisson log-likelihood by count and phase, less terms that all phases share.
        counts = np.arange(count_values)[:, None]
        log_likelihood = xlogy(counts, climate.phase_factor) - self._mean_storms_so_far(month)
        likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))
        joint = prior[:, :, None] * likelihood
        return joint / joint.sum(axis=3, keepdims=True)

    def transition(self, month: int, survival: float = 1.0) -> np.ndarray:
        """Compute the chance of each move from one month's states to the next's.

        Args:
            month: The month that the move starts from.
            survival: The chance that an asset survives one storm. Below 1, each entry is the chance
                of making the move and also surviving all of the month's storms.

        Returns:
            A matrix with a row for each state of `month` and a column for each state of the next.
            States are numbered in the row-major order of their `shape`.
        """
        shape = self.shape(month)
        next_shape = self.shape(month + 1)
        storms = storm_count_chances(self._rates[month])  # by true phase and number of new storms
        storms = storms * survival ** np.arange(storms.shape[1])

        # An outcome has six axes. Three are the state, and the others are the true phase, the
        # month's storms, and the forecast that would be issued.
        known_phase, forecast, count, true_phase, new_storms, new_forecast = np.indices(
            (*shape, *storms.shape, self._phase_count), sparse=True
        )
        chance = self.belief(month)[..., None, None] * storms[..., None]
        chance = chance * self._climate.forecast_chance[true_phase, new_forecast]

        next_month_of_year = (month + 1) % 12
        _, forecast_values, count_values = next_shape
        next_known_phase = true_phase if next_month_of_year == REVEAL_MONTH else known_phase
        next_forecast = new_forecast if next_month_of_year == FORECAST_MONTH else forecast
        # Where the next month has a single value for the forecast or the count, these give 0.
        next_forecast = next_forecast % forecast_values
        next_count = np.minimum(count + new_storms, count_values - 1)

        # Many outcomes make the same move, so their chances are summed.
        matrix = np.zeros((*shape, *next_shape))
        *move, chance = np.broadcast_arrays(
            known_phase, forecast, count, next_known_phase, next_forecast, next_count, chance
        )
        np.add.at(matrix, tuple(move), chance)
        return matrix.reshape(np.prod(shape), -1)

    def _mean_storms_so_far(self, month: int) -> np.ndarray:
        """The mean number of this year's storms before `month`, under each phase."""
        january = month - month % 12
        return self._rates[january:month].sum(axis=0)
