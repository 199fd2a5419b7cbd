"""What all readers do alike: their defaults, placeholders, negative loads and DC links."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from gridward.grid.completion import counted
from gridward.grid.network import DcLinks, Generators

DEFAULT_PRICE = 35.09  # This is in $/MWh, as in Arab (2015).
DEFAULT_MIN_VOLTAGE_PU = 0.9
DEFAULT_MAX_VOLTAGE_PU = 1.1
# Cases write one of these for a branch without a rating. pandapower's cases have 99,999 kVA.
PLACEHOLDER_RATINGS_MVA = (0, 99.999, 9900, 9999, 99999, np.inf)


class Loads(NamedTuple):
    """Elements of fixed power. Each counts as load or as generation by its own sign."""

    bus: np.ndarray  # The row of each element's bus.
    mw: np.ndarray  # The active power that it draws, which is negative if it feeds power in.
    mvar: np.ndarray  # The reactive power that it draws.

    def unlimited_output(self) -> float:
        """A finite stand-in for a missing or infinite limit, in MW or Mvar.

        It is ten times the sum of the sizes of all active and reactive loads.
        """
        return 10 * max(np.abs(self.mw).sum() + np.abs(self.mvar).sum(), 1.0)

    def demand(self, bus_count: int) -> tuple[np.ndarray, np.ndarray]:
        """The MW and the Mvar that the consuming elements draw at each bus."""
        # Written so, NaN counts as consuming, and the checks still see it.
        return self._by_bus(~(self.mw < 0), bus_count)

    def as_generators(self, notes: list[str]) -> Generators:
        """A generator for each bus at which elements feed power in, with a note of them."""
        feeding = self.mw < 0
        if feeding.any():
            notes.append(f"{counted(int(feeding.sum()), 'negative load')} taken as generation.")
        bus = np.unique(self.bus[feeding])
        load_mw, load_mvar = self._by_bus(feeding, 0)
        return _negative_loads_as_generators(bus, load_mw[bus], load_mvar[bus])

    def _by_bus(self, chosen: np.ndarray, bus_count: int) -> tuple[np.ndarray, np.ndarray]:
        bus = self.bus[chosen]
        return (
            np.bincount(bus, self.mw[chosen], bus_count),
            np.bincount(bus, self.mvar[chosen], bus_count),
        )


def _negative_loads_as_generators(
    bus: np.ndarray, load_mw: np.ndarray, load_mvar: np.ndarray
) -> Generators:
    """Generators for the loads that feed power in. They cost nothing, and hold no voltage."""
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


def within_reach(links: DcLinks, unlimited: float) -> DcLinks:
    """Make the limits of DC links finite, and wide enough for zero and for the set point.

    A missing limit (NaN) on the transfer adds no range, and one on reactive power is no limit.
    """
    reactive_limits = {
        name: np.nan_to_num(getattr(links, name), nan=default).clip(-unlimited, unlimited)
        for end in ("from", "to")
        for name, default in ((f"{end}_min_mvar", -unlimited), (f"{end}_max_mvar", unlimited))
    }
    return replace(
        links,
        min_mw=np.fmin(links.min_mw.clip(-unlimited, 0), links.sent_mw.clip(max=0)) + 0.0,
        max_mw=np.fmax(links.max_mw.clip(0, unlimited), links.sent_mw.clip(min=0)) + 0.0,
        **reactive_limits,
    )


def concatenate_generators(tables: Sequence[Generators]) -> Generators:
    """One table with the rows of all these tables, in order."""
    columns = {
        field.name: np.concatenate([getattr(table, field.name) for table in tables])
        for field in fields(Generators)
    }
    return Generators(**columns)
