"""The three structures that a patrol's compiled step works on, and the records inside them.

`Constants` is fixed by the problem, `State` is what the episodes remember, and `Outputs` is what an
env hands to the agent. Steps count from 1, and fuel is in hundredths.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, record_dtype
from gridward.envs.patrol.problem import AT_STATION, AWAY, FAILED, PatrolProblem

NOWHERE = -1  # a UAV's `point` or `station` when it has none

EPISODE = record_dtype(
    [
        ("step", np.int64),
        ("total_weight", np.int64),  # the criticality of all points
        ("surveilled_weight", np.int64),  # of those that are still surveilled
        ("resilient_weight", np.int64),  # of those that are still resilient
        ("refuels", np.int64),  # arrivals at a station
        ("uavs_home", np.int64),  # a bit per UAV at its start with at least its starting fuel
        ("ageing_charge", np.int64),  # what shaping has charged in advance, in weight times steps
    ]
)
# A UAV on the lines has only a point, and one at or heading for a station has only a station. One
# that is returning from a station has both.
UAV = record_dtype(
    [
        ("point", np.int64),
        ("station", np.int64),
        ("steps_away", np.int64),  # until its trip ends
        ("fuel", np.int64),  # in hundredths
        ("failure_step", np.int64),  # the first step that it misses
    ]
)
# A visit is open until k + 1 different UAVs have come, counting from that visit itself.
POINT = record_dtype(
    [
        ("weight", np.int16),  # its criticality
        ("surveilled", np.int16),  # 1 until that is lost
        ("resilient", np.int16),  # 1 until that is lost
        ("last_visit", np.int16),  # a step, or 0 before the first visit
        ("open_visit", np.int16),  # the step of the oldest open visit, or 0 if there is none
        ("uavs_since", np.int16),  # the different UAVs that have come from that visit on
    ]
)
LOCATION = record_dtype(
    [
        ("nearest_station", np.int64),
        ("reserve_steps", np.int64),  # the trip to that station
        ("x", np.float64),  # in segments
        ("y", np.float64),
    ]
)


class Constants(NamedTuple):
    """The problem, in a form that compiled code can read."""

    period: int  # steps
    tc: int  # steps
    tr: int  # steps
    k: int  # UAVs
    repeat: bool
    uav_specs: np.ndarray  # a UAV_SPEC per UAV
    locations: np.ndarray  # a LOCATION per point
    neighbours: np.ndarray  # points by slots, padded with -1
    segment_cost: np.ndarray  # UAVs by points by slots: the fuel to fly to that neighbour
    trip_steps: np.ndarray  # stations by points
    station_points: np.ndarray  # the point that each station stands beside


class State(NamedTuple):
    """A batch of episodes. The first axis of each array is the episode's row."""

    episodes: np.ndarray  # an EPISODE
    uavs: np.ndarray  # a UAV per UAV
    points: np.ndarray  # a POINT per point
    last_visit_by: np.ndarray  # points by UAVs: a step, or 0 before that UAV's first visit
    visits: np.ndarray  # points by steps: a bit for each UAV that was there
    plan: np.ndarray  # UAVs by steps: a point, AWAY, AT_STATION or FAILED
    fuel: np.ndarray  # UAVs by steps, in hundredths


class Outputs(NamedTuple):
    """The arrays that every `Dynamics` keeps up to date, which that class describes."""

    cost: np.ndarray
    done: np.ndarray
    bad_luck: np.ndarray
    mask: np.ndarray
    fallback: np.ndarray
    status: np.ndarray  # This and the rest are the tables of the observation.
    points: np.ndarray
    ages: np.ndarray  # with its columns by position, since their number varies
    uavs: np.ndarray


def constants_of(problem: PatrolProblem) -> Constants:
    """Gather what the compiled step needs to know of a problem."""
    airspace = problem.airspace
    locations = np.zeros(airspace.points, LOCATION)
    locations["nearest_station"] = airspace.nearest_station
    locations["reserve_steps"] = airspace.reserve_steps
    locations["x"], locations["y"] = airspace.position.T
    return Constants(
        period=problem.period,
        tc=problem.tc,
        tr=problem.tr,
        k=problem.k,
        repeat=problem.repeat,
        uav_specs=problem.fleet.specs(),
        locations=locations,
        neighbours=airspace.neighbours,
        segment_cost=problem.fleet.segment_cost,
        trip_steps=airspace.trip_steps,
        station_points=airspace.stations,
    )


def allocate_state(problem: PatrolProblem, size: int) -> State:
    """Make zeroed arrays for `size` episodes."""
    points = problem.airspace.points
    uavs = problem.uav_count
    return State(
        episodes=np.zeros(size, EPISODE),
        uavs=np.zeros((size, uavs), UAV),
        points=np.zeros((size, points), POINT),
        last_visit_by=np.zeros((size, points, uavs), np.int16),
        visits=np.zeros((size, points, problem.period), np.uint32),
        plan=np.zeros((size, uavs, problem.period), np.int32),
        fuel=np.zeros((size, uavs, problem.period), np.int32),
    )


@jit(inline="always")
def place_of(uav: np.record, step: int) -> int:
    """A UAV's entry in the plan at the current step: a point, AWAY, AT_STATION or FAILED."""
    if uav.failure_step <= step:
        return FAILED
    if uav.steps_away:
        return AWAY
    return AT_STATION if uav.point == NOWHERE else uav.point
