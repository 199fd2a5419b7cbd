"""The parameters that `hardening` and `fleet` share: one asset's costs, strength and climate."""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from gridward.envs.problem import Chance, Dollars, Problem, Rates
from gridward.hazards.climate import US_RATE, Climate, ClimateName, make_climate

LogSpeed = Annotated[float, Field(ge=0, le=10)]


class AssetProblem(Problem):
    """The defaults are Table 6.2 of Arab (2015). Strengths are means of log wind speed."""

    climate: ClimateName = "constant"
    hurricane_rate: float = Field(default=US_RATE, ge=0, le=4)
    monthly_rates: Rates | None = None
    forecast_accuracy: Chance = 0.8
    strength: LogSpeed = 4.7
    strength_sigma: float = Field(default=0.1, ge=0.01, le=2)
    wear_speed: float = Field(default=1.0, ge=0, le=20)
    discount: float = Field(default=0.99, ge=0.5, le=1)
    inspection_cost: Dollars = 100.0
    preventive_cost: tuple[Dollars, Dollars] = (1000.0, 10_000.0)
    corrective_cost: Dollars = 100_000.0
    restoration_cost: Dollars = 100_000.0
    hardening_cost: Dollars = 3000.0
    voll: Dollars = 110.0
    downtime_hours: float = Field(default=168.0, ge=0, le=8760)

    @model_validator(mode="after")
    def _has_a_climate(self) -> Self:
        _ = self.weather
        return self

    @cached_property
    def weather(self) -> Climate:
        return make_climate(
            self.climate, self.hurricane_rate, self.monthly_rates, self.forecast_accuracy
        )

    @cached_property
    def maintenance_cost(self) -> np.ndarray:
        """Preventive maintenance by level. It is free where there is nothing to do."""
        return np.array([0.0, *self.preventive_cost])
