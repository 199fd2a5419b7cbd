"""Hurricane arrival rates by month, and the El Niño phases that scale them.

The figures are counted from NOAA's list of continental US hurricane landfalls and its Niño 3.4
series, 1900 to 2016. A year's phase is that of its August to October mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from gridward.errors import GridwardError, unknown
from gridward.files import PathLike
from gridward.tables import Sheet

ClimateName = Literal["constant", "cycle", "enso"]
PHASES = ("El Niño", "neutral", "La Niña")
US_RATE = 1.64  # landfalls a year on the whole coast, as in Arab (2015)
MAX_MONTHLY_RATE = 20.0

_LANDFALLS_BY_MONTH = np.array([0, 0, 0, 0, 0, 12, 21, 51, 75, 33, 2, 0])
_LANDFALLS_A_YEAR_BY_PHASE = np.array([24 / 27, 95 / 58, 75 / 32])
_NEXT_PHASE_COUNTS = np.array([[2, 11, 14], [17, 32, 9], [7, 15, 9]])
_LANDFALLS_A_YEAR_IN_CYCLE = np.array([2.33, 1.62, 1.85, 0.90, 1.70])  # 1899 to 2000

_MONTHS = "january february march april may june july august september october november december"


@dataclass(frozen=True, eq=False)
class Climate:
    """Poisson arrivals with mean `monthly_rates[month] * phase_factor[the year's phase]`.

    Month 0 is a January, and `monthly_rates` repeats. Without ENSO there is one phase.
    """

    monthly_rates: np.ndarray
    phase_factor: np.ndarray
    transition: np.ndarray  # from one year's phase to the next's
    forecast_chance: np.ndarray  # from the true phase to the forecast one

    @cached_property
    def long_run(self) -> np.ndarray:
        """The share of years in each phase."""
        return _stationary(self.transition)

    def rates(self, months: int) -> np.ndarray:
        """The mean number of storms in each month (row) under each phase."""
        return np.outer(np.resize(self.monthly_rates, months), self.phase_factor)

    @cached_property
    def after_forecast(self) -> np.ndarray:
        """The chance of each phase (last axis), given last year's and the forecast."""
        joint = self.transition[:, None, :] * self.forecast_chance.T
        return joint / joint.sum(axis=2, keepdims=True)


def make_climate(
    name: ClimateName,
    hurricane_rate: float = US_RATE / 12,
    monthly_rates: Sequence[float] | None = None,
    forecast_accuracy: float = 0.8,
) -> Climate:
    """A climate with `hurricane_rate` storms a month in the long run.

    `constant` spreads them evenly; `cycle` and `enso` follow the June to November season. Your own
    `monthly_rates`, for one or more whole years from January, replace both the rate and the season.
    `cycle` and `enso` then scale each year by a factor whose long-run mean is 1.
    """
    if name not in ("constant", "cycle", "enso"):
        raise unknown("climate", name, ("constant", "cycle", "enso"))
    season = np.ones(12) if name == "constant" else _LANDFALLS_BY_MONTH / _LANDFALLS_BY_MONTH.mean()
    rates = check_rates(hurricane_rate * season if monthly_rates is None else monthly_rates)
    if name == "cycle":
        factors = _LANDFALLS_A_YEAR_IN_CYCLE / _LANDFALLS_A_YEAR_IN_CYCLE.mean()
        months = np.lcm(len(rates), 12 * len(factors))
        rates = np.resize(rates, months) * np.resize(np.repeat(factors, 12), months)
    if name != "enso":
        return Climate(rates, np.ones(1), np.ones((1, 1)), np.ones((1, 1)))
    if not 0 <= forecast_accuracy <= 1:
        raise GridwardError(f"forecast_accuracy must be from 0 to 1, not {forecast_accuracy}.")
    transition = _NEXT_PHASE_COUNTS / _NEXT_PHASE_COUNTS.sum(axis=1, keepdims=True)
    factors = _LANDFALLS_A_YEAR_BY_PHASE / (_stationary(transition) @ _LANDFALLS_A_YEAR_BY_PHASE)
    forecast = np.where(np.eye(3), forecast_accuracy, (1 - forecast_accuracy) / 2)
    return Climate(rates, factors, transition, forecast)


def read_rates(path: PathLike) -> tuple[float, ...]:
    """Monthly rates from a CSV file with the columns `month`, `rate`, and `year` if several."""
    sheet = Sheet(path, ("month", "rate"))
    months = {name[:end]: k for k, name in enumerate(_MONTHS.split(), 1) for end in (3, 4, None)}
    wanted = [name for name in ("year", "month", "rate") if name in sheet.names]
    table = sheet.numbers(wanted, words={"month": months})
    year = table.get("year", np.arange(len(table["month"])) // 12)
    for each in np.unique(year):
        if sorted(table["month"][year == each].tolist()) != list(range(1, 13)):
            which = f"The year {each:g}" if "year" in table else "Each year"
            raise GridwardError(f"{path}: {which} must have each of the twelve months once.")
    return tuple(check_rates(table["rate"][np.lexsort((table["month"], year))]).tolist())


def check_rates(monthly_rates: Sequence[float] | np.ndarray) -> np.ndarray:
    rates = np.array(monthly_rates, dtype=float)
    if rates.ndim != 1 or not len(rates) or len(rates) % 12:
        raise GridwardError(f"Monthly rates must cover whole years, and there are {rates.size}.")
    if not np.all((rates >= 0) & (rates <= MAX_MONTHLY_RATE)):
        raise GridwardError(f"Each month's hurricane rate must be from 0 to {MAX_MONTHLY_RATE:g}.")
    return rates


def _stationary(transition: np.ndarray) -> np.ndarray:
    return np.linalg.matrix_power(transition, 128)[0]
