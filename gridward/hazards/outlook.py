"""What can be known about the ENSO phase month by month, as a finite Markov chain.

Last year's phase is known all year, the forecast from May, and the phase itself from November.
Until then, the count of the year's storms is all that their arrivals say about it. So three small
numbers hold the whole belief, and planning over them is exact.
"""

import numpy as np
from scipy.special import gammaln, pdtrc, xlogy

from gridward.hazards.climate import Climate

FORECAST_MONTH, REVEAL_MONTH = 4, 10  # counted from January as 0
_NEGLIGIBLE = 1e-12


def most_storms(mean: float) -> int:
    """A count that a Poisson variable exceeds with a chance below 1e-12."""
    return int(np.argmax(pdtrc(np.arange(int(3 * mean) + 40), mean) < _NEGLIGIBLE))


def storm_chances(means: np.ndarray) -> np.ndarray:
    """The chance of each count (new last axis), up to `most_storms`."""
    count, mean = np.arange(most_storms(means.max()) + 1), means[..., None]
    chance = np.exp(xlogy(count, mean) - mean - gammaln(count + 1))
    return chance / chance.sum(axis=-1, keepdims=True)


class Outlook:
    """A state of month t is (known phase, forecast, storms this year), flattened by `shape(t)`.

    The known phase is last year's until November, and this year's from then on.
    """

    def __init__(self, climate: Climate, months: int) -> None:
        self._climate, self._phases = climate, len(climate.phase_factor)
        self._rates = climate.rates(months + 1)

    def shape(self, t: int) -> tuple[int, int, int]:
        if self._phases == 1 or t % 12 >= REVEAL_MONTH:
            return self._phases, 1, 1
        forecasts = self._phases if t % 12 >= FORECAST_MONTH else 1
        return self._phases, forecasts, most_storms(self._exposure(t).max()) + 1

    def belief(self, t: int) -> np.ndarray:
        """The chance of each phase (last axis) in each state, in the shape of `shape(t)`."""
        climate, (_, forecasts, counts) = self._climate, self.shape(t)
        if t % 12 >= REVEAL_MONTH:
            return np.eye(self._phases)[:, None, None]
        prior = climate.after_forecast if forecasts > 1 else climate.transition[:, None]
        evidence = xlogy(np.arange(counts)[:, None], climate.phase_factor) - self._exposure(t)
        joint = prior[:, :, None] * np.exp(evidence - evidence.max(axis=1, keepdims=True))
        return joint / joint.sum(axis=3, keepdims=True)

    def transition(self, t: int, survival: float = 1.0) -> np.ndarray:
        """The chance of moving between states and surviving the month's storms on the way."""
        climate, here, there = self._climate, self.shape(t), self.shape(t + 1)
        storms = storm_chances(self._rates[t])
        storms = storms * survival ** np.arange(storms.shape[1])
        known, forecast, count, phase, new, issued = np.indices(
            (*here, *storms.shape, self._phases), sparse=True
        )
        chance = self.belief(t)[..., None, None] * storms[..., None]
        chance = chance * climate.forecast_chance[phase, issued]
        target = (
            phase if (t + 1) % 12 == REVEAL_MONTH else known,
            (issued if (t + 1) % 12 == FORECAST_MONTH else forecast) % there[1],
            np.minimum(count + new, there[2] - 1),
        )
        matrix = np.zeros((*here, *there))
        *where, chance = np.broadcast_arrays(known, forecast, count, *target, chance)
        np.add.at(matrix, tuple(where), chance)
        return matrix.reshape(np.prod(here), -1)

    def _exposure(self, t: int) -> np.ndarray:
        """The mean count of this year's storms before month t, under each phase."""
        return self._rates[t - t % 12 : t].sum(axis=0)
