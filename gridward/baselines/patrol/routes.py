"""Routes for the local search, and how they become timelines.

A route is a walk along the lines, in which `STATION` stands for a trip. Flying one never fails: a
UAV that cannot afford its next point refuels, and returns to that point.
"""

from typing import Any, NamedTuple

import numpy as np

from gridward.compiled import kernel
from gridward.envs.patrol.problem import AT_STATION, AWAY, PatrolProblem

STATION = -1


class World(NamedTuple):
    neighbours: np.ndarray
    degree: np.ndarray
    hops: np.ndarray
    trip_steps: np.ndarray
    nearest_station: np.ndarray
    reserve_steps: np.ndarray
    segment_cost: np.ndarray
    types: np.ndarray  # per UAV: home, initial fuel, capacity, flying and hovering cost
    repeat: bool


def world_of(problem: PatrolProblem) -> World:
    space, fleet = problem.airspace, problem.fleet
    return World(
        space.neighbours,
        (space.neighbours >= 0).sum(axis=1),
        space.hops,
        space.trip_steps,
        space.nearest_station,
        space.reserve_steps,
        fleet.segment_cost,
        np.column_stack(fleet[:5]),
        problem.repeat,
    )


@kernel
def draw(random: np.ndarray, count: int) -> Any:
    """A whole number below `count`, from the xorshift state in `random[0]`."""
    state = random[0]
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    random[0] = state
    return np.int64((state >> np.uint64(32)) * np.uint64(count) >> np.uint64(32))


@kernel
def fly(
    world: World,
    u: int,
    start: np.ndarray,
    route: np.ndarray,
    places: np.ndarray,
    entry: np.ndarray,
) -> bool:
    """Fill `places` from the start's step on, and say whether the plan can repeat.

    `start` is a step index, a point (or `STATION`), a station, and the fuel then. `route[0]` stands
    for that start, and `entry[step]` is set to the entry of the route reached by each step.
    """
    home, initial, capacity = world.types[u, 0], world.types[u, 1], world.types[u, 2]
    flying, hovering = world.types[u, 3], world.types[u, 4]
    step, here, station, fuel, period = start[0], start[1], start[2], start[3], len(places)
    if step >= period:
        return False
    places[step:], entry[step:], index = AWAY, len(route) - 1, 0
    places[step], entry[step] = AT_STATION if here == STATION else here, 0
    while step < period - 1:
        target, took = route[index + 1], 1
        if here == STATION:
            index += 1
            if target != STATION and capacity >= flying * (
                world.trip_steps[station, target] + world.reserve_steps[target]
            ):
                took, here = world.trip_steps[station, target], target
                fuel = capacity - flying * took
        else:
            price = hovering if target == here else 2 * capacity
            for slot in range(world.degree[here]):
                if world.neighbours[here, slot] == target:
                    price = world.segment_cost[u, here, slot]
            if target != STATION and fuel - price >= flying * world.reserve_steps[target]:
                here, fuel, index = target, fuel - price, index + 1
            else:
                took, station = world.reserve_steps[here], world.nearest_station[here]
                here, index = STATION, index + (target == STATION)
        entry[step + 1 : step + took + 1] = index
        step += took
        if step < period:
            places[step] = AT_STATION if here == STATION else here
    closed = places[-1] == home and fuel >= initial
    return closed or (world.repeat and _end_at_home(world, u, start, places))


@kernel
def _end_at_home(world: World, u: int, start: np.ndarray, places: np.ndarray) -> bool:
    """Leave as late as possible for a last refuelling, and return home on the last step."""
    home, period = world.types[u, 0], len(places)
    for step in range(period - 2, start[0] - 1, -1):
        here = places[step]
        if here >= 0 or step == start[0]:
            station = world.nearest_station[here] if here >= 0 else start[2]
            arrive, back = (
                step + (world.reserve_steps[here] if here >= 0 else 0),
                world.trip_steps[station, home],
            )
            if (
                arrive + back < period
                and world.types[u, 2] - world.types[u, 3] * back >= world.types[u, 1]
            ):
                places[step + 1 :] = AWAY
                places[arrive : period - back], places[-1] = AT_STATION, home
                return True
    return False


@kernel
def join(world: World, route: np.ndarray, size: int, target: int, random: np.ndarray) -> int:
    """Extend `route[:size]` to `target` by a random shortest path. Returns the new size."""
    here = route[size - 1]
    while size < len(route):
        if here != STATION and target != STATION and 1 < world.hops[here, target] < len(route):
            slot = draw(random, world.degree[here])
            while world.hops[world.neighbours[here, slot], target] >= world.hops[here, target]:
                slot = (slot + 1) % world.degree[here]
            here = world.neighbours[here, slot]
        elif here == target:
            break
        else:
            here = target
        route[size], size = here, size + 1
    return size


@kernel
def wander(world: World, route: np.ndarray, size: int, until: int, random: np.ndarray) -> int:
    """Extend `route[:size]` to the size `until` by a random walk that does not turn back."""
    while size < min(until, len(route)):
        here = route[size - 1]
        if here == STATION:
            route[size] = draw(random, len(world.degree))
        elif not world.degree[here]:
            route[size] = here
        else:
            slot = draw(random, world.degree[here])
            if (
                size > 1
                and world.neighbours[here, slot] == route[size - 2]
                and world.degree[here] > 1
            ):
                slot = (slot + 1 + draw(random, world.degree[here] - 1)) % world.degree[here]
            route[size] = world.neighbours[here, slot]
        size += 1
    return size


@kernel
def splice(
    world: World, route: np.ndarray, size: int, piece: np.ndarray, random: np.ndarray
) -> int:
    """Extend `route[:size]` to the start of `piece`, and along it."""
    if len(piece):
        size = join(world, route, size, piece[0], random)
        for k in range(1, min(len(piece), len(route) - size + 1)):
            route[size], size = piece[k], size + 1
    return size
