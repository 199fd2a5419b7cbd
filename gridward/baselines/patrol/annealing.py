"""Simulated annealing over the UAVs' routes.

A move rewrites part of one UAV's route. It is accepted by the Metropolis rule on the smoothed
penalty of `objective.py`, at a temperature that falls geometrically. The plan returned is the best
seen by the true cost.
"""

from typing import NamedTuple

import numpy as np

from gridward.baselines.patrol.objective import (
    RESILIENCE,
    SURVEILLANCE,
    Goal,
    Penalty,
    accept_move,
    add_penalties,
    evaluate_plan,
    replace_visits,
    try_move,
)
from gridward.baselines.patrol.routes import (
    STATION,
    FlightModel,
    append_path,
    append_random_walk,
    append_stretch,
    fly_route,
    random_below,
)
from gridward.compiled import jit, kernel

_LONGEST_CHANGE = 24  # waypoints
SPARE_WAYPOINTS = 16  # beyond the period, for a short cut to pull in
_UNIFORM_LEVELS = 2**30  # the resolution of a random number between 0 and 1

# A draw below `_MOVE_DRAWS` picks the first of these kinds of move whose number exceeds it.
_DETOUR = 6  # a random walk
_REVERSAL = 9  # the same stretch, the other way round
_REVERSED_COPY = 12  # a stretch that some UAV flies at some time, the other way round
_COPY = 15  # such a stretch as it is
_REFUELLING = 16  # a trip to the station
_HOVER = 17  # one step's wait, with nothing taken out
_NEW_ENDING = 18  # a random walk to the end
_MOVE_DRAWS = 20  # The other draws put nothing in, which makes a short cut.


class Schedule(NamedTuple):
    """How one run of annealing goes."""

    moves: int
    seed: int
    first_temperature: float = 0.7  # in units of the mean weight
    last_temperature: float = 0.06
    initial_routes: np.ndarray = np.empty((0, 0), np.int64)  # If empty, they are random walks.


class _Rank(NamedTuple):
    """Orders plans by its fields in turn. Lower is better."""

    open_loops: int  # UAVs that do not end at home, if the plan must repeat
    excess_loss: float  # the weight lost beyond the allowance
    loss: float  # all the weight lost


@jit()
def anneal(
    model: FlightModel, goal: Goal, starts: np.ndarray, plan: np.ndarray, schedule: Schedule
) -> np.ndarray:
    """Search for the routes that lose the least weight.

    Args:
        model: The airspace and the fleet.
        goal: What to cover.
        starts: A ROUTE_START per UAV.
        plan: UAVs by steps. It holds the past, and is given the best plan that is found.
        schedule: The number of moves, their seed and the temperatures.

    Returns:
        The routes of that plan, from which another run can start.
    """
    uav_count, period = plan.shape
    random = np.array([schedule.seed | 1], dtype=np.uint64)  # xorshift must not start from 0.
    routes = np.zeros((uav_count, period + SPARE_WAYPOINTS), np.int64)
    places = plan.copy()
    progress = np.zeros((uav_count, period), np.int64)
    ends_at_home = np.zeros(uav_count, np.bool_)
    for u in range(uav_count):
        if len(schedule.initial_routes):
            routes[u] = schedule.initial_routes[u]
        else:
            routes[u, 0] = starts[u].point
            append_random_walk(model, routes[u], 1, routes.shape[1], random)
        ends_at_home[u] = fly_route(model, u, starts[u], routes[u], places[u], progress[u])
    coverage, total = evaluate_plan(goal, places)

    plan[:] = places
    best_routes = routes.copy()
    best_rank = _rank(goal, total, ends_at_home)
    movable = np.flatnonzero(starts["step"] < period - 1)
    if not len(movable):
        return best_routes

    new_route = routes[0].copy()
    new_places = places[0].copy()
    new_progress = progress[0].copy()
    hot = schedule.first_temperature * goal.weights.mean()
    cold = schedule.last_temperature * goal.weights.mean()
    for move in range(schedule.moves):
        if best_rank.open_loops == 0 and best_rank.excess_loss == 0:
            break
        u = movable[random_below(random, len(movable))]
        _propose(model, routes, progress, starts[u].step, u, new_route, random)
        new_places[:] = places[u]
        gets_home = fly_route(model, u, starts[u], new_route, new_places, new_progress)
        if goal.repeat and ends_at_home[u] and not gets_home:
            continue

        change = try_move(goal, coverage, u, places[u], new_places, move)
        temperature = hot * (cold / hot) ** (move / schedule.moves)
        uniform = (random_below(random, _UNIFORM_LEVELS) + 1) / _UNIFORM_LEVELS
        if change.smoothed > -temperature * np.log(uniform):
            replace_visits(coverage, u, new_places, places[u], move)
            continue

        accept_move(coverage)
        routes[u] = new_route
        places[u] = new_places
        progress[u] = new_progress
        ends_at_home[u] = gets_home
        total = add_penalties(total, change)
        rank = _rank(goal, total, ends_at_home)
        if rank[:] < best_rank[:]:  # numba compares only plain tuples.
            best_rank = rank
            plan[:] = places
            best_routes[:] = routes
    return best_routes


@kernel
def _rank(goal: Goal, total: Penalty, ends_at_home: np.ndarray) -> _Rank:
    open_loops = 0
    for at_home in ends_at_home:
        open_loops += goal.repeat and not at_home
    excess_loss = max(total.unsurveilled - goal.allowance[SURVEILLANCE], 0.0)
    excess_loss += max(total.unresilient - goal.allowance[RESILIENCE], 0.0)
    return _Rank(open_loops, excess_loss, total.unsurveilled + total.unresilient)


@kernel
def _propose(
    model: FlightModel,
    routes: np.ndarray,
    progress: np.ndarray,
    first_step: int,
    u: int,
    new: np.ndarray,
    random: np.ndarray,
) -> None:
    """Write into `new` a changed copy of UAV u's route.

    It keeps the route up to a random waypoint, puts something new in, and rejoins the route
    further on. A random walk fills any room that is left.
    """
    old = routes[u]
    period = progress.shape[1]
    step = first_step + random_below(random, period - 1 - first_step)
    leave = min(progress[u, step], len(old) - 2)
    # One draw within another makes short changes the likeliest.
    length = 1 + random_below(random, 1 + random_below(random, _LONGEST_CHANGE))
    rejoin = min(leave + length, len(old) - 1)
    size = leave + 1
    for i in range(size):
        new[i] = old[i]

    kind = random_below(random, _MOVE_DRAWS)
    if kind < _DETOUR:
        until = size + 1 + random_below(random, length + 2)
        size = append_random_walk(model, new, size, until, random)
    elif kind < _REVERSAL:
        size = append_stretch(model, new, size, old[rejoin:leave:-1], random)
    elif kind < _COPY:
        source = routes[random_below(random, len(routes))]
        begin = random_below(random, period)
        stretch = source[begin : begin + 1 + random_below(random, length + 2)]
        direction = -1 if kind < _REVERSED_COPY else 1
        size = append_stretch(model, new, size, stretch[::direction], random)
    elif kind < _REFUELLING:
        size = append_path(model, new, size, STATION, random)
    elif kind < _HOVER:
        new[size] = old[leave]
        size += 1
        rejoin = leave + 1
    elif kind < _NEW_ENDING:
        rejoin = len(old)
    size = append_stretch(model, new, size, old[rejoin:], random)
    append_random_walk(model, new, size, len(new), random)
