"""What breaks equipment: hurricanes, their climates, and wear."""

from gridward.hazards.climate import Climate, make_climate
from gridward.hazards.fragility import GUST, Lognormal, period_survival, storm_survival
from gridward.hazards.wear import gas_level

__all__ = [
    "GUST",
    "Climate",
    "Lognormal",
    "gas_level",
    "make_climate",
    "period_survival",
    "storm_survival",
]
