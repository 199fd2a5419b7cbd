"""What all readers do alike: their defaults, placeholders for no limit, and negative loads."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from gridward.grid.network import Generators

DEFAULT_PRICE = 35.09  # This is in $/MWh, as in Arab (2015).
DEFAULT_MIN_VOLTAGE_PU = 0.9
DEFAULT_MAX_VOLTAGE_PU = 1.1
# Cases write one of these for a branch without a rating. pandapower's cases have 99,999 kVA.
PLACEHOLDER_RATINGS_MVA = (0, 99.999, 9900, 9999, 99999, np.inf)


def unlimited_output(total_demand: float) -> float:
    """A finite stand-in for a generator's missing or infinite limit, in MW or Mvar.

    It is ten times `total_demand`, which is the sum of the sizes of all active and reactive loads.
    """
    return 10 * max(total_demand, 1.0)


def zero_unless(keep: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Zero the values that `keep` does not flag. NaN stays NaN, so that the checks still see it."""
    # Adding zero turns -0.0 into 0.0, which a grid's fingerprint would tell apart.
    return values * keep + 0.0


def negative_loads_as_generators(
    bus: np.ndarray, load_mw: np.ndarray, load_mvar: np.ndarray
) -> Generators:
    """Generators for the loads that feed power in. They cost nothing, and hold no voltage.

    Args:
        bus: The row of each such load's bus.
        load_mw: Its active power demand, which is negative.
        load_mvar: Its reactive power demand.
    """
    zeros = np.zeros(len(bus))
    ones = np.ones(len(bus))
    return Generators(
        bus=bus,
        dispatch_mw=-load_mw,
        min_mw=zeros,
        capacity_mw=-load_mw,
        price=zeros,
        ramp_mw=-load_mw,
        min_up_h=ones,
        min_down_h=ones,
        min_mvar=-load_mvar,
        max_mvar=-load_mvar,
        voltage_pu=zeros,
        is_slack=zeros,
        slack_angle_rad=zeros,
    )


def concatenate_generators(tables: Sequence[Generators]) -> Generators:
    """One table with the rows of all these tables, in order."""
    columns = {
        field.name: np.concatenate([getattr(table, field.name) for table in tables])
        for field in fields(Generators)
    }
    return Generators(**columns)
