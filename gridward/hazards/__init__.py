"""Models of what breaks equipment: hurricane arrivals, fragility to wind, and wear."""

from gridward.hazards.climate import Climate, make_climate
from gridward.hazards.fragility import (
    GUST,
    Lognormal,
    line_damage,
    period_survival,
    storm_survival,
    substation_damage,
)
from gridward.hazards.wear import gas_level

__all__ = [
    "GUST",
    "Climate",
    "Lognormal",
    "gas_level",
    "line_damage",
    "make_climate",
    "period_survival",
    "storm_survival",
    "substation_damage",
]
