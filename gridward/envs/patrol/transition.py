"""The compiled stages of a step: moving the UAVs, recording their visits, and charging the cost.

Each stage works in place on the episodes in `rows`. Steps count from 1.

A point stays *surveilled* while some UAV visits it in every window of `tc` steps. It stays
*resilient* while, in addition, k + 1 different UAVs come within `tr` steps from each visit, that
visit included. A visit that still waits for those UAVs is *open*. A point that has lost either
property never regains it.
"""

import numpy as np

from gridward.compiled import kernel
from gridward.envs.patrol.coverage import coverage_when_repeated
from gridward.envs.patrol.state import NOWHERE, Constants, Outputs, State, place_of

_NO_OPEN_VISIT = 0


@kernel
def move_uavs(rows: np.ndarray, actions: np.ndarray, constants: Constants, state: State) -> None:
    """Carry out each UAV's action, which must be legal, and burn its fuel."""
    station_action = len(constants.locations)
    for row in rows:
        episode = state.episodes[row]
        for u, spec in enumerate(constants.uav_specs):
            uav = state.uavs[row, u]
            target = actions[row, u]
            if uav.failure_step <= episode.step + 1:
                continue  # It has failed by the step that is now being entered.
            if uav.steps_away:
                pass  # A trip cannot be changed once it has begun.
            elif uav.point == NOWHERE:
                if target != station_action:  # It sets off from the station to a point.
                    uav.point = target
                    uav.steps_away = constants.trip_steps[uav.station, target]
            elif target == station_action:
                location = constants.locations[uav.point]
                uav.point = NOWHERE
                uav.station = location.nearest_station
                # The fuel reserve at a point is exactly its trip to the nearest station.
                uav.steps_away = location.reserve_steps
            elif target == uav.point:
                uav.fuel -= spec.hovering
            else:
                slot = 0
                while constants.neighbours[uav.point, slot] != target:
                    slot += 1
                uav.fuel -= constants.segment_cost[u, uav.point, slot]
                uav.point = target
            if uav.steps_away:
                _continue_trip(uav, spec, episode)


@kernel
def _continue_trip(uav: np.record, spec: np.record, episode: np.record) -> None:
    """Fly one step to or from a station. A UAV refuels in the step in which it arrives there."""
    uav.steps_away -= 1
    uav.fuel -= spec.flying
    if uav.steps_away:
        return
    if uav.point == NOWHERE:
        uav.fuel = spec.capacity
        episode.refuels += 1
    else:
        uav.station = NOWHERE


@kernel
def record_visits(rows: np.ndarray, constants: Constants, state: State) -> None:
    """Enter the next step, and record where each UAV is at it."""
    for row in rows:
        episode = state.episodes[row]
        episode.step += 1
        episode.uavs_home = 0
        step = episode.step
        for u, spec in enumerate(constants.uav_specs):
            uav = state.uavs[row, u]
            place = place_of(uav, step)
            state.plan[row, u, step - 1] = place
            state.fuel[row, u, step - 1] = uav.fuel
            # A UAV that is back at its start with its starting fuel could repeat its tour. Each
            # has one bit of `uavs_home`.
            if place == spec.start and uav.fuel >= spec.fuel:
                episode.uavs_home |= 1 << u
            is_at_a_point = place >= 0  # A station, a trip and a failure have negative codes.
            if is_at_a_point:
                point = state.points[row, place]
                visits = state.visits[row, place]
                last_visit_by = state.last_visit_by[row, place]
                point.last_visit = step
                visits[step - 1] |= 1 << u
                last_visit_by[u] = step
                _find_open_visit(point, visits, last_visit_by, step, constants.k)


@kernel
def _find_open_visit(
    point: np.record, visits: np.ndarray, last_visit_by: np.ndarray, step: int, k: int
) -> None:
    """After a visit at `step`, find the point's oldest visit that still lacks k + 1 UAVs."""
    oldest_candidate = step if point.open_visit == _NO_OPEN_VISIT else point.open_visit
    for visit_step in range(oldest_candidate, step + 1):
        if visits[visit_step - 1]:
            uavs_since = 0
            for last_visit in last_visit_by:
                uavs_since += last_visit >= visit_step
            if uavs_since <= k:
                point.open_visit = visit_step
                point.uavs_since = uavs_since
                return
    point.open_visit = _NO_OPEN_VISIT
    point.uavs_since = 0


@kernel
def charge_lost_points(
    rows: np.ndarray, constants: Constants, state: State, outputs: Outputs
) -> None:
    """Mark the points whose deadlines have passed, and update the cost and `done`."""
    for row in rows:
        episode = state.episodes[row]
        step = episode.step
        done = step == constants.period
        for p, point in enumerate(state.points[row]):
            surveilled = step - point.last_visit < constants.tc
            has_open_visit = point.open_visit != _NO_OPEN_VISIT
            resilient = not has_open_visit or step < point.open_visit + constants.tr
            if done and constants.repeat:
                stays_surveilled, stays_resilient = coverage_when_repeated(
                    state.visits[row, p], episode.uavs_home, constants.tc, constants.tr, constants.k
                )
                surveilled = surveilled and stays_surveilled
                resilient = resilient and stays_resilient
            if point.surveilled and not surveilled:
                point.surveilled = 0
                episode.surveilled_weight -= point.weight
            if point.resilient and not (surveilled and resilient):
                point.resilient = 0
                episode.resilient_weight -= point.weight
        # A point's weight can be lost twice, once for each property, so the cost runs to 200. It
        # is the total so far, and the env turns its rise into the reward.
        lost = 2 * episode.total_weight - episode.surveilled_weight - episode.resilient_weight
        outputs.cost[row] = 100 * lost / episode.total_weight
        outputs.done[row] = done


@kernel
def charge_ageing(rows: np.ndarray, constants: Constants, state: State, outputs: Outputs) -> None:
    """For shaping, charge a point's loss by instalments as its data ages. A visit refunds them.

    This is potential-based shaping. Nothing is owed at the start or the end, so the return does
    not change. A shaped env charges the step's cost minus `bad_luck`, so the net refund goes there,
    although chance has no part in it.
    """
    for row in rows:
        episode = state.episodes[row]
        charge = 0
        for point in state.points[row]:
            at_stake = point.weight * (point.surveilled + point.resilient)
            age = episode.step - point.last_visit
            can_expire = point.last_visit + constants.tc <= constants.period
            charge += at_stake * age * can_expire
        refund = episode.ageing_charge - charge
        outputs.bad_luck[row] = 100 * refund / (constants.tc * episode.total_weight)
        episode.ageing_charge = charge
