"""The parameters that `hardening` and `fleet` share: one asset's costs, strength and climate."""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from gridward.envs.parameters import parameter
from gridward.envs.problem import Chance, Dollars, Problem, Rates
from gridward.hazards.climate import US_RATE, Climate, ClimateName, make_climate

LogSpeed = Annotated[float, Field(ge=0, le=10)]  # the natural logarithm of a wind speed


class AssetProblem(Problem):
    """The base of the problems in which an asset wears unseen and is exposed to hurricanes.

    The defaults are Table 6.2 of Arab (2015). The wind speed that an asset withstands is
    lognormal, and a strength is the mean of its logarithm.
    """

    climate: ClimateName = parameter(
        "constant",
        "How hurricanes arrive: evenly (`constant`), or in a June to November season that is "
        "scaled by a fixed five-year cycle (`cycle`) or by each year's random ENSO phase (`enso`).",
    )
    hurricane_rate: float = parameter(
        US_RATE, "The long-run mean number of hurricanes.", unit="storms/month", ge=0, le=4
    )
    monthly_rates: Rates | None = parameter(
        None,
        "Your own mean number of hurricanes in each month, for whole years from January, as a "
        "list or a CSV file. It replaces `hurricane_rate` and the season, which None keeps.",
        unit="storms/month",
    )
    forecast_accuracy: Chance = parameter(
        0.8,
        "The chance that the forecast names the year's true phase. It counts only under `enso`.",
        unit="probability",
    )
    strength: LogSpeed = parameter(
        4.7,
        "The mean logarithm of the wind speed that an asset withstands as built.",
        unit="log speed",
    )
    strength_sigma: float = parameter(
        0.1,
        "The standard deviation of the logarithm of the wind speed that an asset withstands, "
        "whether it is hardened or not.",
        unit="log speed",
        ge=0.01,
        le=2,
    )
    wear_speed: float = parameter(
        1.0, "The factor on each monthly chance of wear in Eq. 6.24.", unit="ratio", ge=0, le=20
    )
    discount: float = parameter(
        0.99, "The discount factor on costs, per month.", unit="ratio", ge=0.5, le=1
    )
    inspection_cost: Dollars = parameter(
        100.0, "The cost of an inspection, which reveals an asset's level of wear.", unit="$"
    )
    preventive_cost: tuple[Dollars, Dollars] = parameter(
        (1000.0, 10_000.0),
        "The cost of maintenance at wear levels 2 and 3. It returns the asset to level 1.",
        unit="$",
    )
    corrective_cost: Dollars = parameter(
        100_000.0,
        "The cost of a repair after a failure from wear. On a grid, the cost of downtime is added.",
        unit="$",
    )
    restoration_cost: Dollars = parameter(
        100_000.0,
        "The cost of a restoration after storm damage. On a grid, the cost of downtime is added.",
        unit="$",
    )
    hardening_cost: Dollars = parameter(3000.0, "The cost of hardening an asset once.", unit="$")
    voll: Dollars = parameter(
        110.0, "The value of lost load, which prices outages on a grid.", unit="$/MWh"
    )
    downtime_hours: float = parameter(
        168.0,
        "How long each repair or restoration keeps an asset out of service on a grid.",
        unit="h",
        ge=0,
        le=8760,
    )

    @model_validator(mode="after")
    def _check_climate(self) -> Self:
        # Building the climate checks its parameters, so that bad ones are refused at once.
        _ = self.weather
        return self

    @cached_property
    def weather(self) -> Climate:
        """The hurricane rates and ENSO phases that the climate parameters describe."""
        return make_climate(
            self.climate, self.hurricane_rate, self.monthly_rates, self.forecast_accuracy
        )

    @cached_property
    def maintenance_cost(self) -> np.ndarray:
        """The dollars for maintenance at each level of wear. It is free for an asset as new."""
        return np.array([0.0, *self.preventive_cost])
