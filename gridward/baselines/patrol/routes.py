"""Routes, which the local search edits, and how a route is flown to give a UAV's row of the plan.

A route is an array of waypoints: a walk along the lines, in which `STATION` stands for a trip to
refuel. Flying one never fails: a UAV that cannot afford its next waypoint refuels, and returns to
that waypoint. Steps count from 0 here, and fuel is in hundredths.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import kernel, record_dtype
from gridward.envs.patrol.problem import AT_STATION, AWAY, PatrolProblem

STATION = -1

# Where a UAV's route begins: at the start of the episode, or when its present trip ends.
ROUTE_START = record_dtype(
    [
        ("step", np.int64),  # the period, for a UAV that will not fly again
        ("point", np.int64),  # or STATION
        ("station", np.int64),  # which station, if `point` is STATION
        ("fuel", np.int64),  # in hundredths
    ]
)


class FlightModel(NamedTuple):
    """The airspace and the fleet for compiled code. `Airspace` and `Fleet` describe the arrays."""

    neighbours: np.ndarray
    degree: np.ndarray  # each point's number of neighbours
    hops: np.ndarray
    trip_steps: np.ndarray
    nearest_station: np.ndarray
    reserve_steps: np.ndarray
    segment_cost: np.ndarray
    uav_specs: np.ndarray  # a UAV_SPEC per UAV
    repeat: bool


def flight_model(problem: PatrolProblem) -> FlightModel:
    """Gather what compiled code needs to build and fly routes."""
    airspace = problem.airspace
    return FlightModel(
        neighbours=airspace.neighbours,
        degree=(airspace.neighbours >= 0).sum(axis=1),
        hops=airspace.hops,
        trip_steps=airspace.trip_steps,
        nearest_station=airspace.nearest_station,
        reserve_steps=airspace.reserve_steps,
        segment_cost=problem.fleet.segment_cost,
        uav_specs=problem.fleet.specs(),
        repeat=problem.repeat,
    )


@kernel
def random_below(random: np.ndarray, count: int) -> int:
    """Draw a whole number below `count` from the xorshift generator whose state is `random[0]`."""
    state = random[0]
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    random[0] = state
    upper_half = state >> np.uint64(32)
    return np.int64((upper_half * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]


@kernel
def fly_route(
    model: FlightModel,
    u: int,
    start: np.record,
    route: np.ndarray,
    places: np.ndarray,
    progress: np.ndarray,
) -> bool:
    """Work out where a UAV is at each step if it follows a route.

    Args:
        model: The airspace and the fleet.
        u: The UAV.
        start: Its ROUTE_START, for which `route[0]` stands.
        route: The waypoints.
        places: Its row of the plan, which is filled from the start's step on.
        progress: Filled likewise, with the index of the last waypoint reached by each step.

    Returns:
        Whether it ends at its starting point with its starting fuel, so that its plan can repeat.
    """
    spec = model.uav_specs[u]
    capacity = spec.capacity
    flying = spec.flying
    period = len(places)
    step = start.step
    here = start.point
    station = start.station
    fuel = start.fuel
    if step >= period:
        return False
    places[step:] = AWAY
    places[step] = AT_STATION if here == STATION else here
    progress[step:] = len(route) - 1
    progress[step] = 0
    waypoint = 0
    while step < period - 1:
        target = route[waypoint + 1]
        duration = 1
        if here == STATION:
            # It waits a step, and skips the waypoint, if a full tank would not get there and back.
            waypoint += 1
            if target != STATION:
                trip_steps = model.trip_steps[station, target]
                if capacity >= flying * (trip_steps + model.reserve_steps[target]):
                    duration = trip_steps
                    here = target
                    fuel = capacity - flying * duration
        else:
            # A waypoint that is no neighbour is priced out of reach, so the UAV goes by a station.
            price = spec.hovering if target == here else 2 * capacity
            for slot in range(model.degree[here]):
                if model.neighbours[here, slot] == target:
                    price = model.segment_cost[u, here, slot]
            if target != STATION and fuel - price >= flying * model.reserve_steps[target]:
                here = target
                fuel -= price
                waypoint += 1
            else:
                duration = model.reserve_steps[here]
                station = model.nearest_station[here]
                here = STATION
                if target == STATION:
                    waypoint += 1
        progress[step + 1 : step + duration + 1] = waypoint
        step += duration
        if step < period:
            places[step] = AT_STATION if here == STATION else here
    ends_at_home = places[-1] == spec.start and fuel >= spec.fuel
    return ends_at_home or (model.repeat and _end_at_home(model, spec, start, places))


@kernel
def _end_at_home(model: FlightModel, spec: np.record, start: np.record, places: np.ndarray) -> bool:
    """Rewrite the end of `places`, so that the plan can repeat. Returns whether that is possible.

    The UAV leaves as late as it can for a last refuelling, and returns home on the last step.
    """
    period = len(places)
    for step in range(period - 2, start.step - 1, -1):
        here = places[step]
        if here >= 0:
            station = model.nearest_station[here]
            arrival = step + model.reserve_steps[here]
        elif step == start.step:
            station = start.station
            arrival = step
        else:
            continue
        steps_home = model.trip_steps[station, spec.start]
        fuel_at_home = spec.capacity - spec.flying * steps_home
        if arrival + steps_home < period and fuel_at_home >= spec.fuel:
            places[step + 1 :] = AWAY
            places[arrival : period - steps_home] = AT_STATION
            places[-1] = spec.start
            return True
    return False


@kernel
def append_path(
    model: FlightModel, route: np.ndarray, size: int, target: int, random: np.ndarray
) -> int:
    """Extend `route[:size]` to `target` by a random shortest path, and return the new size."""
    here = route[size - 1]
    while size < len(route):
        if here != STATION and target != STATION and 1 < model.hops[here, target] < len(route):
            # From a random slot on, take the first neighbour that is nearer to the target.
            slot = random_below(random, model.degree[here])
            while model.hops[model.neighbours[here, slot], target] >= model.hops[here, target]:
                slot = (slot + 1) % model.degree[here]
            here = model.neighbours[here, slot]
        elif here == target:
            break
        else:
            here = target
        route[size] = here
        size += 1
    return size


@kernel
def append_random_walk(
    model: FlightModel, route: np.ndarray, size: int, until: int, random: np.ndarray
) -> int:
    """Extend `route[:size]` towards the size `until`, and return the new size.

    The walk turns back only at a dead end. From a station it goes to any point.
    """
    while size < min(until, len(route)):
        here = route[size - 1]
        if here == STATION:
            route[size] = random_below(random, len(model.degree))
        elif not model.degree[here]:
            route[size] = here
        else:
            degree = model.degree[here]
            slot = random_below(random, degree)
            turns_back = size > 1 and model.neighbours[here, slot] == route[size - 2]
            if turns_back and degree > 1:
                slot = (slot + 1 + random_below(random, degree - 1)) % degree
            route[size] = model.neighbours[here, slot]
        size += 1
    return size


@kernel
def append_stretch(
    model: FlightModel, route: np.ndarray, size: int, stretch: np.ndarray, random: np.ndarray
) -> int:
    """Extend `route[:size]` to the start of `stretch` and along it, and return the new size."""
    if len(stretch):
        size = append_path(model, route, size, stretch[0], random)
        for i in range(1, min(len(stretch), len(route) - size + 1)):
            route[size] = stretch[i]
            size += 1
    return size
