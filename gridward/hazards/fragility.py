"""What wind breaks (Arab, 2015, Eqs. 4.1 to 4.3, 5.2 and 6.9)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr


class Lognormal(NamedTuple):
    """A wind speed, by the mean and standard deviation of its logarithm."""

    mu: float
    sigma: float


GUST = Lognormal(3.85, 0.427)  # Table 6.2


def storm_survival(strength: Lognormal, gust: Lognormal = GUST) -> float:
    """The chance that one storm's gust stays below the strength. A fixed strength has sigma 0."""
    spread = np.hypot(gust.sigma, strength.sigma)
    return float(ndtr((strength.mu - gust.mu) / spread) if spread else strength.mu > gust.mu)


def period_survival(rate: ArrayLike, survival: ArrayLike) -> np.ndarray:
    """The chance of surviving a Poisson number of storms with mean `rate`."""
    return np.exp(np.multiply(rate, np.subtract(survival, 1.0)))


def substation_damage(gust: ArrayLike, fragility: Lognormal) -> np.ndarray:
    """Eq. 4.1: the chance that a gust damages a substation or a generating unit."""
    with np.errstate(divide="ignore"):
        return ndtr((np.log(gust) - fragility.mu) / fragility.sigma)


def line_damage(gust: ArrayLike, breaking_gust: float) -> np.ndarray:
    """Eqs. 4.2 and 4.3. Their constants only set the gust at which damage becomes certain."""
    return np.minimum(np.square(np.divide(gust, breaking_gust)), 1.0)
