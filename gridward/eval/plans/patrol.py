"""Trajectories and the refuelling schedule."""

import numpy as np

from gridward.baselines.patrol.agents import actions_for
from gridward.envs.patrol.dynamics import PatrolDynamics
from gridward.envs.patrol.problem import AT_STATION, AWAY, FAILED, FUEL_UNITS, PatrolProblem
from gridward.eval.report import Cell, Listing

_WORDS = {AWAY: "away", AT_STATION: "station", FAILED: "failed"}


def tables(dynamics: PatrolDynamics, agent: object) -> list[Listing]:
    return _listings(
        dynamics.problem, dynamics.plan[0], dynamics.fuel[0], dynamics.points["weight"][0]
    )


def flight_tables(problem: PatrolProblem, plan: np.ndarray) -> list[Listing]:
    """The tables of a plan, which is flown here to find its fuel."""
    dynamics = PatrolDynamics(problem, 1)
    dynamics.reset([0])
    for step in range(1, problem.period):
        mask = dynamics.actions.sampling_mask(dynamics.mask[0])
        dynamics.step(dynamics.all_rows, actions_for(problem, plan, step, mask)[None])
    return tables(dynamics, None)


def _listings(
    problem: PatrolProblem, plan: np.ndarray, fuel: np.ndarray, weights: np.ndarray
) -> list[Listing]:
    space, grid = problem.airspace, problem.grid
    steps: list[list[Cell]] = [[step + 1] for step in range(problem.period)]
    headings, trips = ["Step"], []
    for uav, (places, tank) in enumerate(zip(plan.tolist(), fuel.tolist(), strict=True), 1):
        headings += [f"UAV {uav}", f"Fuel {uav}"]
        for row, place, units in zip(steps, places, tank, strict=True):
            row += [_WORDS.get(place, place + 1), units / FUEL_UNITS]
        on_lines = [step for step, place in enumerate(places) if place >= 0]
        for leave, back in zip(on_lines, [*on_lines[1:], None], strict=True):
            if AT_STATION in places[leave:back]:
                bus = grid.buses.number[space.stations[space.nearest_station[places[leave]]]]
                returns = (None, None) if back is None else (back + 1, places[back] + 1)
                trips.append(
                    [
                        uav,
                        leave + 1,
                        places[leave] + 1,
                        int(bus),
                        places.index(AT_STATION, leave) + 1,
                        *returns,
                    ]
                )

    where = [f"bus {number}" for number in grid.buses.number]
    for name, points in zip(grid.branch_names, space.line_points, strict=True):
        where += [f"line {name}"] * (len(points) - 2)
    trip_headings = (
        "UAV",
        "Leaves at step",
        "From point",
        "Station at bus",
        "Refuels at step",
        "Back at step",
        "To point",
    )
    return [
        Listing(
            "Trajectories",
            dict.fromkeys(headings, ",.0f"),
            steps,
            "Each UAV's point, and its fuel.",
        ),
        Listing("Refuelling", dict.fromkeys(trip_headings, ""), trips),
        Listing(
            "Points",
            dict.fromkeys(("Point", "On", "Criticality"), ""),
            list(zip(range(1, space.points + 1), where, weights.tolist(), strict=True)),
        ),
    ]
