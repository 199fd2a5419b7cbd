"""The four tables of a patrol's observation, with each column's bounds, unit and meaning."""

from collections.abc import Sequence

import numpy as np

from gridward.envs.observations import Column, Table
from gridward.envs.patrol.airspace import Airspace
from gridward.envs.patrol.uavs import Uav

MAX_WEIGHT = 1000


def point_table(weights: np.ndarray, period: int, tc: int, tr: int, k: int) -> Table:
    """A row per point. `weights`, the criticality at the grid's own loads, sets a scale."""
    columns = {
        "weight": Column(
            MAX_WEIGHT,
            scale=int(weights.max()),
            whole=True,
            unit="weight",
            description="The point's criticality in this episode.",
        ),
        "surveilled": Column(
            unit="flag", description="Whether it is still surveilled. A lost point stays lost."
        ),
        "resilient": Column(
            unit="flag", description="Whether it is still resilient. That too is lost for good."
        ),
        "age": Column(
            period,
            scale=tc,
            whole=True,
            unit="steps",
            description="The time since its last visit, or the current step if it has had none. "
            "The point is lost when this reaches `tc`.",
        ),
        "uavs_needed": Column(
            k + 1,
            whole=True,
            unit="UAVs",
            description="How many more different UAVs must come for its oldest open visit, the "
            "first that k + 1 UAVs have not yet followed. It is 0 if there is none, if the point "
            "is no longer resilient, or if, without `repeat`, the deadline is after the end.",
        ),
        "resilience_left": Column(
            tr,
            whole=True,
            unit="steps",
            description="The time left for those UAVs to come, or `tr` if none is needed.",
        ),
    }
    return Table(len(weights), columns)


def age_table(point_count: int, uav_count: int, period: int, tc: int) -> Table:
    """A row per point, and a column per UAV."""
    age = Column(
        period,
        scale=tc,
        whole=True,
        unit="steps",
        description="A column per UAV and a row per point: the time since that UAV was there, or "
        "the current step if it never was.",
    )
    return Table(point_count, {f"uav_{number}": age for number in range(1, uav_count + 1)})


def uav_table(uavs: Sequence[Uav], airspace: Airspace) -> Table:
    """A row per UAV."""
    columns = {
        "point": Column(
            airspace.points,
            low=-1,
            whole=True,
            unit="index",
            description="The point where the UAV is, or to which it is returning. It is -1 at a "
            "station and on the way to one.",
        ),
        "station": Column(
            len(airspace.stations),
            low=-1,
            whole=True,
            unit="index",
            description="The station that it is at, heading for or returning from. It is -1 on "
            "the lines.",
        ),
        "steps_away": Column(
            airspace.trip_steps.max(),
            whole=True,
            unit="steps",
            description="The time until its trip to or from a station ends, or 0 if it is on none.",
        ),
        "failed": Column(
            unit="flag",
            description="Whether it has failed. Its other columns then keep their last values.",
        ),
        "fuel": Column(
            max(uav.capacity for uav in uavs) + 0.01,
            unit="fuel",
            description="The fuel that it has left, in the unit of the parameter `uavs`.",
        ),
        "x": Column(
            airspace.position[:, 0].max() + 1e-3,
            unit="segments",
            description="The x coordinate of `point`, or of `station` where `point` is -1.",
        ),
        "y": Column(
            airspace.position[:, 1].max() + 1e-3,
            unit="segments",
            description="The y coordinate of the same place.",
        ),
    }
    return Table(len(uavs), columns)


def status_table(period: int) -> Table:
    """The lone row that describes the whole episode."""
    step = Column(
        period, whole=True, unit="steps", description="The current step, from 1 to `period`."
    )
    return Table(None, {"step": step})
