"""The UAVs: as a user lists them, as the paper gives them, and as arrays for compiled code."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridward.compiled import record_dtype
from gridward.envs.patrol.airspace import Airspace

FUEL_UNITS = 100  # Fuel is counted in hundredths, so that every sum is exact.


class Uav(NamedTuple):
    """One entry of the parameter `uavs`."""

    start_point: int  # counted from 1
    fuel: float  # at the start
    capacity: float  # the fuel after refuelling
    flying_cost: float  # fuel per step of level flight
    hovering_cost: float  # fuel per step


# Table I gives the first four.
PAPER_UAVS = (
    Uav(10, 1200, 1500, 15, 3),
    Uav(5, 600, 1200, 12, 3),
    Uav(14, 300, 1500, 15, 6),
    Uav(30, 1050, 1500, 12, 3),
    Uav(1, 900, 1200, 15, 3),
)

# A `Uav` as a record, with all fuel in hundredths.
UAV_SPEC = record_dtype(
    [
        ("start", np.int64),  # a point, counted from 0
        ("fuel", np.int64),  # at the start
        ("capacity", np.int64),
        ("flying", np.int64),  # per step of level flight
        ("hovering", np.int64),  # per step
    ]
)


class Fleet(NamedTuple):
    """The UAVs as arrays, with all fuel in hundredths."""

    start: np.ndarray  # points, counted from 0
    fuel: np.ndarray  # at the start
    capacity: np.ndarray
    flying: np.ndarray  # per step of level flight
    hovering: np.ndarray  # per step
    segment_cost: np.ndarray  # UAVs by points by slots: the fuel to fly to that neighbour

    def specs(self) -> np.ndarray:
        """A `UAV_SPEC` record for each UAV."""
        specs = np.zeros(len(self.start), UAV_SPEC)
        for name in UAV_SPEC.names or ():
            specs[name] = getattr(self, name)
        return specs


def build_fleet(uavs: Sequence[Uav], airspace: Airspace) -> Fleet:
    """Turn a list of UAVs into arrays, and price every segment for each of them."""
    flying = _in_hundredths([uav.flying_cost for uav in uavs])
    return Fleet(
        start=np.array([uav.start_point - 1 for uav in uavs], dtype=np.int64),
        fuel=_in_hundredths([uav.fuel for uav in uavs]),
        capacity=_in_hundredths([uav.capacity for uav in uavs]),
        flying=flying,
        hovering=_in_hundredths([uav.hovering_cost for uav in uavs]),
        segment_cost=np.rint(flying[:, None, None] * airspace.climb_ratio).astype(np.int64),
    )


def default_uavs(count: int, airspace: Airspace, on_paper_grid: bool) -> tuple[Uav, ...]:
    """Make `count` UAVs by taking the paper's five in turn.

    The five start where the paper starts them, if those points exist on its grid. Otherwise the
    first starts beside the first station. Each further UAV starts as far as it can from the others.
    """
    paper_starts = [uav.start_point - 1 for uav in PAPER_UAVS]
    if on_paper_grid and max(paper_starts) < airspace.points:
        starts = paper_starts
    else:
        starts = [int(airspace.stations[0])]
    while len(starts) < count:
        hops_to_nearest_start = airspace.hops[starts].min(axis=0)
        starts.append(int(hops_to_nearest_start.argmax()))

    uavs = []
    for number, start in enumerate(starts[:count]):
        uav = PAPER_UAVS[number % len(PAPER_UAVS)]
        reserve = uav.flying_cost * int(airspace.reserve_steps[start])
        uavs.append(uav._replace(start_point=start + 1, fuel=max(uav.fuel, reserve)))
    return tuple(uavs)


def _in_hundredths(fuel: list[float]) -> np.ndarray:
    return np.rint(FUEL_UNITS * np.array(fuel, dtype=float)).astype(np.int64)
