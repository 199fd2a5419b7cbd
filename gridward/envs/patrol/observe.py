"""The compiled stages that write what an agent is shown: the observation and the action masks."""

import numpy as np

from gridward.compiled import kernel
from gridward.envs.patrol.problem import AT_STATION, FAILED
from gridward.envs.patrol.state import NOWHERE, Constants, Outputs, State, place_of
from gridward.envs.patrol.uavs import FUEL_UNITS


@kernel
def write_observation(
    rows: np.ndarray, constants: Constants, state: State, outputs: Outputs
) -> None:
    """Fill the tables that `columns.py` describes, in real units."""
    for row in rows:
        step = state.episodes[row].step
        outputs.status[row].step = step

        for p, point in enumerate(state.points[row]):
            shown = outputs.points[row, p]
            shown.weight = point.weight
            shown.surveilled = point.surveilled
            shown.resilient = point.resilient
            shown.age = step - point.last_visit
            deadline = point.open_visit + constants.tr
            deadline_counts = constants.repeat or deadline <= constants.period
            if point.resilient and point.open_visit and deadline_counts:
                shown.uavs_needed = constants.k + 1 - point.uavs_since
                shown.resilience_left = deadline - step
            else:
                shown.uavs_needed = 0
                shown.resilience_left = constants.tr
            for u in range(len(constants.uav_specs)):
                outputs.ages[row, p, u] = step - state.last_visit_by[row, p, u]

        for u, uav in enumerate(state.uavs[row]):
            shown_uav = outputs.uavs[row, u]
            shown_uav.point = uav.point
            shown_uav.station = uav.station
            shown_uav.steps_away = uav.steps_away
            shown_uav.failed = place_of(uav, step) == FAILED
            shown_uav.fuel = uav.fuel / FUEL_UNITS
            where = constants.station_points[uav.station] if uav.point == NOWHERE else uav.point
            shown_uav.x = constants.locations[where].x
            shown_uav.y = constants.locations[where].y


@kernel
def write_masks(rows: np.ndarray, constants: Constants, state: State, outputs: Outputs) -> None:
    """Apply the reserve rule: wherever a UAV goes, it must still be able to reach a station.

    The station is always legal. The fallback is to hover if that is legal, and else the station.
    """
    locations = constants.locations
    station_action = len(locations)
    for row in rows:
        outputs.mask[row] = 0
        for u, spec in enumerate(constants.uav_specs):
            uav = state.uavs[row, u]
            here = place_of(uav, state.episodes[row].step)
            legal = outputs.mask[row, u * (station_action + 1) :]
            legal[station_action] = 1
            outputs.fallback[row, u] = station_action
            if here == AT_STATION:
                for p in range(len(locations)):
                    round_trip = constants.trip_steps[uav.station, p] + locations[p].reserve_steps
                    legal[p] = uav.fuel >= spec.flying * round_trip
            elif here >= 0:
                if uav.fuel - spec.hovering >= spec.flying * locations[here].reserve_steps:
                    legal[here] = 1
                    outputs.fallback[row, u] = here
                for slot, p in enumerate(constants.neighbours[here]):
                    if p >= 0:
                        fuel_there = uav.fuel - constants.segment_cost[u, here, slot]
                        legal[p] = fuel_there >= spec.flying * locations[p].reserve_steps
