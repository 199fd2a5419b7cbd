"""Judges a finished plan from the paper's definitions. It shares no code with the dynamics."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridward.envs.patrol.problem import AT_STATION, AWAY, FAILED, PatrolProblem
from gridward.envs.patrol.uavs import FUEL_UNITS
from gridward.errors import GridwardError

Visits = Sequence[tuple[int, int]]  # Each is a step, counted from 1, and a UAV.


class Violation(NamedTuple):
    """A rule that a plan breaks.

    Attributes:
        rule: One of `start`, `segment`, `reserve`, `trip`, `failure`, `repeat`, `surveillance` and
            `resilience`.
        message: What is wrong, with UAVs, steps and points counted from 1.
    """

    rule: str
    message: str


@dataclass(frozen=True)
class Verdict:
    """What `check_plan` found.

    Attributes:
        violations: The rules that the plan breaks. A good plan has none.
        surveilled: The surveilled points, counted from 1.
        resilient: The resilient points, counted from 1.
        surveilled_share: The share of all criticality that is surveilled, from 0 to 1.
        resilient_share: The share that is resilient.
    """

    violations: list[Violation]
    surveilled: set[int]
    resilient: set[int]
    surveilled_share: float
    resilient_share: float

    @property
    def cost(self) -> float:
        """What the env charges for this coverage, from 0 to 200."""
        return 100 * (2 - self.surveilled_share - self.resilient_share)


def is_surveilled(visits: Visits, period: int, tc: int) -> bool:
    """Whether every window of `tc` steps holds a visit."""
    window_starts = range(1, period - tc + 2)
    return all(any(first <= step < first + tc for step, _ in visits) for first in window_starts)


def is_resilient(visits: Visits, period: int, tc: int, tr: int, k: int) -> bool:
    """Whether a point is surveilled, and k + 1 UAVs come within `tr` steps of each visit.

    A visit whose `tr` steps reach beyond the period is not tested.
    """
    return is_surveilled(visits, period, tc) and all(
        len({uav for later, uav in visits if step <= later <= step + tr}) > k
        for step, _ in visits
        if step + tr <= period
    )


def check_plan(
    problem: PatrolProblem, plan: ArrayLike, weights: ArrayLike | None = None
) -> Verdict:
    """Name each rule that a plan breaks, and measure its coverage.

    Args:
        problem: The patrol.
        plan: UAVs by steps. Each entry is a point counted from 0, or -1 on a trip, -2 at a station
            and -3 after a failure.
        weights: Each point's criticality. By default, that at the grid's own loads.

    Returns:
        The violations, and the points and shares of criticality that the plan covers.

    Raises:
        GridwardError: If the plan has the wrong shape, or an entry that is none of those.

    Example:
        Two UAVs that only hover break no rule of flight, but cover too little.

        >>> import gridward
        >>> problem = gridward.make_problem("patrol", "small")
        >>> verdict = check_plan(problem, [[0] * 8, [5] * 8])
        >>> sorted(verdict.surveilled)
        [1, 6]
        >>> [violation.rule for violation in verdict.violations]
        ['surveillance', 'resilience']
    """
    places = np.asarray(plan)
    point_count = problem.airspace.points
    if (
        places.shape != (problem.uav_count, problem.period)
        or places.dtype.kind != "i"
        or places.min() < FAILED
        or places.max() >= point_count
    ):
        raise GridwardError(
            f"A plan is {problem.uav_count} by {problem.period} whole numbers from {FAILED} to "
            f"{point_count - 1}."
        )

    violations = []
    repeating_uavs = set()
    for u, route in enumerate(places.tolist()):
        broken = list(flight_violations(problem, u, route))
        violations += broken
        if not any(violation.rule == "repeat" for violation in broken):
            repeating_uavs.add(u)

    surveilled, resilient = _covered_points(problem, places, repeating_uavs)
    weight = np.asarray(problem.weights if weights is None else weights)
    surveilled_share = float(sum(weight[point - 1] for point in surveilled) / weight.sum())
    resilient_share = float(sum(weight[point - 1] for point in resilient) / weight.sum())
    for rule, share, required in (
        ("surveillance", surveilled_share, problem.required_surveilled),
        ("resilience", resilient_share, problem.required_resilient),
    ):
        if share < required - 1e-9:
            message = f"{share:.1%} of criticality has {rule}, and {required:.1%} must."
            violations.append(Violation(rule, message))
    return Verdict(violations, surveilled, resilient, surveilled_share, resilient_share)


def _covered_points(
    problem: PatrolProblem, places: np.ndarray, repeating_uavs: set[int]
) -> tuple[set[int], set[int]]:
    """The surveilled points and the resilient points, counted from 1."""
    surveilled = set()
    resilient = set()
    for point in range(problem.airspace.points):
        visits = [(int(step) + 1, int(u)) for u, step in np.argwhere(places == point)]
        timelines = [(visits, problem.period)]
        if problem.repeat:  # Two periods hold every window that wraps round.
            repeated_visits = [
                (step + offset, u)
                for step, u in visits
                if u in repeating_uavs
                for offset in (0, problem.period)
            ]
            timelines.append((repeated_visits, 2 * problem.period))
        if all(is_surveilled(each, length, problem.tc) for each, length in timelines):
            surveilled.add(point + 1)
        if all(
            is_resilient(each, length, problem.tc, problem.tr, problem.k)
            for each, length in timelines
        ):
            resilient.add(point + 1)
    return surveilled, resilient


def flight_violations(problem: PatrolProblem, u: int, route: list[int]) -> Iterator[Violation]:
    """Replay UAV u's row of a plan, and yield each rule of movement or fuel that it breaks."""
    airspace = problem.airspace
    uav = problem.uav_list[u]
    home = uav.start_point - 1
    initial_fuel = round(uav.fuel * FUEL_UNITS)
    capacity = round(uav.capacity * FUEL_UNITS)
    flying = round(uav.flying_cost * FUEL_UNITS)
    hovering = round(uav.hovering_cost * FUEL_UNITS)

    def violation(rule: str, step: int, what: str) -> Violation:
        return Violation(rule, f"UAV {u + 1}, step {step}: {what}.")

    if route[0] != home:
        yield violation("start", 1, f"it must start at point {uav.start_point}")
    fuel = initial_fuel
    last_place = home  # where it last was, other than on a trip
    last_step = 1  # when it was there
    station = 0  # the last one that it was at
    for step, place in enumerate(route[1:], 2):
        elapsed = step - last_step
        if last_place == FAILED or place == FAILED:
            if place != FAILED:
                yield violation("failure", step, "it flies after failing")
                return
        elif place == AWAY:
            if last_place == AT_STATION:
                longest_trip = airspace.trip_steps[station].max()
            else:
                longest_trip = airspace.trip_steps[:, last_place].min()
            if elapsed == longest_trip:
                yield violation("trip", step, "it should have arrived by now")
            continue
        elif place == AT_STATION:
            expected_steps = 1
            if last_place != AT_STATION:
                station = int(airspace.trip_steps[:, last_place].argmin())
                expected_steps = airspace.trip_steps[station, last_place]
            if elapsed != expected_steps:
                what = f"the way to the station does not take {elapsed} steps"
                yield violation("trip", step, what)
            fuel = capacity
        elif last_place == AT_STATION:
            if elapsed != airspace.trip_steps[station, place]:
                what = f"the way back to point {place + 1} does not take {elapsed} steps"
                yield violation("trip", step, what)
            fuel -= flying * elapsed
        elif elapsed > 1:
            yield violation("trip", step, "it left the lines without reaching a station")
        elif place == last_place:
            fuel -= hovering
        elif place in airspace.neighbours[last_place]:
            slot = airspace.neighbours[last_place].tolist().index(place)
            fuel -= round(flying * airspace.climb_ratio[last_place, slot])
        else:
            what = f"no segment joins points {last_place + 1} and {place + 1}"
            yield violation("segment", step, what)
        if place >= 0 and fuel < flying * airspace.trip_steps[:, place].min():
            what = f"{fuel / FUEL_UNITS:g} fuel would not reach a station"
            yield violation("reserve", step, what)
        last_place = place
        last_step = step
    if problem.repeat and (route[-1] != home or fuel < initial_fuel):
        what = "it must end at its starting point with its starting fuel"
        yield violation("repeat", len(route), what)
