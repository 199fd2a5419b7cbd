"""Hurricane arrival rates by month, and the El Niño-Southern Oscillation (ENSO) that scales them.

The figures are counted from NOAA's list of continental US hurricane landfalls and its Niño 3.4
series, 1900 to 2016. A year's ENSO phase is that of its August to October mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from gridward.errors import GridwardError, unknown
from gridward.files import PathLike
from gridward.tables import CsvTable

ClimateName = Literal["constant", "cycle", "enso"]
PHASES = ("El Niño", "neutral", "La Niña")
US_RATE = 1.64  # landfalls a year on the whole coast, as in Arab (2015)
MAX_MONTHLY_RATE = 20.0  # storms a month

_LANDFALLS_BY_MONTH = np.array([0, 0, 0, 0, 0, 12, 21, 51, 75, 33, 2, 0])
# Each of these is the landfalls in the years of a phase, over the number of those years.
_YEARLY_LANDFALLS_BY_PHASE = np.array([24 / 27, 95 / 58, 75 / 32])
# This counts the years of each phase (row) that were followed by each phase (column).
_PHASE_TRANSITION_COUNTS = np.array([[2, 11, 14], [17, 32, 9], [7, 15, 9]])
# These are the mean landfalls in each year of a five-year cycle, counted for 1899 to 2000.
_YEARLY_LANDFALLS_IN_CYCLE = np.array([2.33, 1.62, 1.85, 0.90, 1.70])
_YEARS_TO_CONVERGE = 128  # After so many years, the chain of phases has forgotten its start.

_MONTHS = "january february march april may june july august september october november december"


@dataclass(frozen=True, eq=False)
class Climate:
    """Poisson arrivals of hurricanes, at a rate that depends on the month and the year's phase.

    A month's mean number of storms is `monthly_rates[month] * phase_factor[phase]`. The phases of
    successive years form a Markov chain. They are El Niño, neutral and La Niña, in that order, and
    a climate without ENSO has only one. `make_climate` builds the standard climates.

    Attributes:
        monthly_rates: The mean number of storms in each month from a January. The list repeats.
        phase_factor: The factor by which each phase multiplies those rates.
        transition: The chance of next year's phase (column), given this year's (row).
        forecast_chance: The chance that the forecast names a phase (column), given the true one
            (row).
    """

    monthly_rates: np.ndarray
    phase_factor: np.ndarray
    transition: np.ndarray
    forecast_chance: np.ndarray

    @cached_property
    def long_run(self) -> np.ndarray:
        """The share of years in each phase, which is the chain's stationary distribution."""
        return _stationary_distribution(self.transition)

    def rates(self, months: int) -> np.ndarray:
        """Compute the mean number of storms, month by month.

        Args:
            months: How many months to cover, from the first January.

        Returns:
            An array with a row for each month and a column for each phase.

        Example:
            >>> make_climate("constant", hurricane_rate=0.5).rates(2).tolist()
            [[0.5], [0.5]]
        """
        return np.outer(np.resize(self.monthly_rates, months), self.phase_factor)

    @cached_property
    def after_forecast(self) -> np.ndarray:
        """The posterior chance of this year's phase, by Bayes' rule.

        The axes are last year's phase, the forecast, and this year's phase.
        """
        joint = self.transition[:, None, :] * self.forecast_chance.T
        return joint / joint.sum(axis=2, keepdims=True)


def make_climate(
    name: ClimateName,
    hurricane_rate: float = US_RATE / 12,
    monthly_rates: Sequence[float] | None = None,
    forecast_accuracy: float = 0.8,
) -> Climate:
    """Build one of the standard hurricane climates.

    Args:
        name: `constant` spreads storms evenly over the year. `cycle` and `enso` follow the June to
            November season, and scale each year by a factor whose long-run mean is 1. That factor
            repeats every five years under `cycle`, and follows the random ENSO phase under `enso`.
        hurricane_rate: The long-run mean number of storms a month. The default is that of the whole
            US coast.
        monthly_rates: Your own mean for each month, for one or more whole years from January. These
            replace `hurricane_rate` and the season, but `cycle` and `enso` still scale each year.
        forecast_accuracy: Under `enso`, the chance that the forecast names the year's true phase.
            Otherwise it names either of the other two with equal chance.

    Returns:
        The climate.

    Raises:
        GridwardError: If the name is unknown, the rates do not cover whole years, a month's rate is
            not from 0 to 20, or the accuracy under `enso` is not from 0 to 1.

    Example:
        >>> climate = make_climate("enso")
        >>> climate.rates(12).sum(axis=0).round(1).tolist()  # storms a year, in each phase
        [0.9, 1.6, 2.3]
    """
    if name not in get_args(ClimateName):
        raise unknown("climate", name, get_args(ClimateName))
    if monthly_rates is not None:
        rates = check_rates(monthly_rates)
    elif name == "constant":
        rates = check_rates(hurricane_rate * np.ones(12))
    else:
        season = _LANDFALLS_BY_MONTH / _LANDFALLS_BY_MONTH.mean()
        rates = check_rates(hurricane_rate * season)

    if name == "enso":
        return _enso_climate(rates, forecast_accuracy)
    if name == "cycle":
        rates = _scale_by_cycle(rates)
    return Climate(
        rates, phase_factor=np.ones(1), transition=np.ones((1, 1)), forecast_chance=np.ones((1, 1))
    )


def read_rates(path: PathLike) -> tuple[float, ...]:
    """Read monthly hurricane rates from a CSV file.

    Args:
        path: A file with the columns `month` and `rate`. A month is a number from 1 to 12 or an
            English name. Without a column `year`, every twelve rows make a year.

    Returns:
        The rates in calendar order, from the first year's January.

    Raises:
        GridwardError: If the file is not such a table, a year does not have each month once, or
            `check_rates` refuses the rates.
    """
    sheet = CsvTable(path, ("month", "rate"))
    # A name may be whole or cut to three or four letters, as in "sep" and "sept".
    month_numbers = {
        name[:length]: number
        for number, name in enumerate(_MONTHS.split(), start=1)
        for length in (3, 4, None)
    }
    columns = [name for name in ("year", "month", "rate") if name in sheet.names]
    table = sheet.numbers(columns, words={"month": month_numbers})
    months = table["month"]
    years = table.get("year", np.arange(len(months)) // 12)
    for year in np.unique(years):
        if sorted(months[years == year].tolist()) != list(range(1, 13)):
            subject = f"The year {year:g}" if "year" in table else "Each year"
            raise GridwardError(f"{path}: {subject} must have each of the twelve months once.")
    calendar_order = np.lexsort((months, years))
    return tuple(check_rates(table["rate"][calendar_order]).tolist())


def check_rates(monthly_rates: Sequence[float] | np.ndarray) -> np.ndarray:
    """Validate monthly hurricane rates.

    Args:
        monthly_rates: The mean number of storms in each month from a January.

    Returns:
        The rates, as a new array of floats.

    Raises:
        GridwardError: If they do not cover whole years, or one is not from 0 to `MAX_MONTHLY_RATE`.
    """
    rates = np.array(monthly_rates, dtype=float)
    if rates.ndim != 1 or len(rates) == 0 or len(rates) % 12 != 0:
        raise GridwardError(f"Monthly rates must cover whole years, and there are {rates.size}.")
    if not np.all((rates >= 0) & (rates <= MAX_MONTHLY_RATE)):
        raise GridwardError(f"Each month's hurricane rate must be from 0 to {MAX_MONTHLY_RATE:g}.")
    return rates


def _scale_by_cycle(monthly_rates: np.ndarray) -> np.ndarray:
    """Scale the rates by the five-year cycle, over as many months as both take to repeat."""
    yearly_factors = _YEARLY_LANDFALLS_IN_CYCLE / _YEARLY_LANDFALLS_IN_CYCLE.mean()
    monthly_factors = np.repeat(yearly_factors, 12)
    months = np.lcm(len(monthly_rates), len(monthly_factors))
    return np.resize(monthly_rates, months) * np.resize(monthly_factors, months)


def _enso_climate(monthly_rates: np.ndarray, forecast_accuracy: float) -> Climate:
    if not 0 <= forecast_accuracy <= 1:
        raise GridwardError(f"forecast_accuracy must be from 0 to 1, not {forecast_accuracy}.")
    transition = _PHASE_TRANSITION_COUNTS / _PHASE_TRANSITION_COUNTS.sum(axis=1, keepdims=True)
    mean_landfalls = _stationary_distribution(transition) @ _YEARLY_LANDFALLS_BY_PHASE
    each_wrong_phase = (1 - forecast_accuracy) / 2
    return Climate(
        monthly_rates,
        phase_factor=_YEARLY_LANDFALLS_BY_PHASE / mean_landfalls,
        transition=transition,
        forecast_chance=np.where(np.eye(len(PHASES)), forecast_accuracy, each_wrong_phase),
    )


def _stationary_distribution(transition: np.ndarray) -> np.ndarray:
    return np.linalg.matrix_power(transition, _YEARS_TO_CONVERGE)[0]
