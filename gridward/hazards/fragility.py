"""The chance that wind damages equipment (Arab, 2015, Eqs. 4.1 to 4.3, 5.2 and 6.9).

Only ratios of wind speeds matter, so any unit will do if a call uses it for all its arguments.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr


class Lognormal(NamedTuple):
    """A lognormal distribution of a wind speed, such as a gust or the most that equipment bears.

    Attributes:
        mu: The mean of the speed's natural logarithm. The median speed is `exp(mu)`.
        sigma: The standard deviation of that logarithm.
    """

    mu: float
    sigma: float


GUST = Lognormal(mu=3.85, sigma=0.427)  # the gust of a hurricane, from Table 6.2


def storm_survival(strength: Lognormal, gust: Lognormal = GUST) -> float:
    """Compute the chance that equipment survives one storm (Eq. 6.9).

    Args:
        strength: The highest gust that the equipment withstands. A fixed strength has `sigma` 0.
        gust: The storm's gust, which is independent of the strength.

    Returns:
        The chance that the gust stays below the strength.

    Example:
        >>> round(storm_survival(Lognormal(4.7, 0.1)), 3)
        0.974
    """
    # The logarithm of strength over gust is normal, with this standard deviation.
    sigma = np.hypot(gust.sigma, strength.sigma)
    if sigma == 0:
        return float(strength.mu > gust.mu)
    return float(ndtr((strength.mu - gust.mu) / sigma))


def period_survival(rate: ArrayLike, survival: ArrayLike) -> np.ndarray:
    """Compute the chance of surviving a period with a Poisson number of storms (Eq. 5.2).

    Args:
        rate: The mean number of storms in the period.
        survival: The chance of surviving one storm. It is broadcast against `rate`.

    Returns:
        The chance that no storm in the period does damage, `exp(-rate * (1 - survival))`.

    Example:
        >>> period_survival([0.0, 2.0], 0.5).round(3).tolist()
        [1.0, 0.368]
    """
    return np.exp(np.multiply(rate, np.subtract(survival, 1.0)))


def substation_damage(gust: ArrayLike, fragility: Lognormal) -> np.ndarray:
    """Compute the chance that a gust damages a substation or a generating unit (Eq. 4.1).

    Args:
        gust: One or more gust speeds.
        fragility: The lognormal fragility curve, which is the distribution of the least gust that
            does damage.

    Returns:
        The chance of damage at each gust speed.

    Example:
        >>> substation_damage([0, 110], Lognormal(np.log(110), 0.3)).round(3).tolist()
        [0.0, 0.5]
    """
    # The logarithm of a zero gust is minus infinity, which rightly gives a chance of zero.
    with np.errstate(divide="ignore"):
        return ndtr((np.log(gust) - fragility.mu) / fragility.sigma)


def line_damage(gust: ArrayLike, breaking_gust: float) -> np.ndarray:
    """Compute the chance that a gust damages a line (Eqs. 4.2 and 4.3).

    The chance is the ratio of the wind's force to the force that breaks the line, so it grows with
    the square of the gust. The equations' constants only set the gust at which it reaches 1.

    Args:
        gust: One or more gust speeds.
        breaking_gust: The gust speed at which damage becomes certain.

    Returns:
        The chance of damage at each gust speed.

    Example:
        >>> line_damage([80, 200], breaking_gust=160).tolist()
        [0.25, 1.0]
    """
    return np.minimum(np.square(np.divide(gust, breaking_gust)), 1.0)
