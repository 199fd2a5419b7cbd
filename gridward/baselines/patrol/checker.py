"""Judges a finished plan from the paper's definitions. It shares no code with the dynamics."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gridward.envs.patrol.problem import AT_STATION, AWAY, FAILED, FUEL_UNITS, PatrolProblem
from gridward.errors import GridwardError

Visits = Sequence[tuple[int, int]]  # (step, UAV)


class Violation(NamedTuple):
    """`rule` is one of start, segment, reserve, trip, failure, repeat, surveillance, resilience."""

    rule: str
    message: str


@dataclass(frozen=True)
class Verdict:
    """Points count from 1. A plan is good if it has no violations."""

    violations: list[Violation]
    surveilled: set[int]
    resilient: set[int]
    surveilled_share: float
    resilient_share: float

    @property
    def cost(self) -> float:
        """What the env charges for this coverage."""
        return 100 * (2 - self.surveilled_share - self.resilient_share)


def is_surveilled(visits: Visits, period: int, tc: int) -> bool:
    """Every window of `tc` steps holds a visit."""
    return all(
        any(first <= s < first + tc for s, _ in visits) for first in range(1, period - tc + 2)
    )


def is_resilient(visits: Visits, period: int, tc: int, tr: int, k: int) -> bool:
    """It is surveilled, and k + 1 UAVs come within `tr` steps of each visit early enough."""
    return is_surveilled(visits, period, tc) and all(
        len({uav for later, uav in visits if s <= later <= s + tr}) > k
        for s, _ in visits
        if s + tr <= period
    )


def check_plan(
    problem: PatrolProblem, plan: ArrayLike, weights: ArrayLike | None = None
) -> Verdict:
    """Name each rule that a plan breaks, and measure its coverage.

    `plan` is UAVs by steps: a point counted from 0, or -1 on a trip, -2 at a station, -3 failed.
    `weights` are the points' criticality, by default that at the grid's own loads.
    """
    places, shape = np.asarray(plan), (problem.uav_count, problem.period)
    points = problem.airspace.points
    if (
        places.shape != shape
        or places.dtype.kind != "i"
        or places.min() < FAILED
        or places.max() >= points
    ):
        raise GridwardError(
            f"A plan is {shape[0]} by {shape[1]} whole numbers from {FAILED} to {points - 1}."
        )
    violations, closed = [], set()
    for uav, route in enumerate(places.tolist()):
        broken = list(_flight_faults(problem, uav, route))
        violations += broken
        if not any(violation.rule == "repeat" for violation in broken):
            closed.add(uav)

    surveilled, resilient = set(), set()
    for point in range(points):
        visits = [(int(s) + 1, int(uav)) for uav, s in np.argwhere(places == point)]
        trials = [(visits, problem.period)]
        if problem.repeat:  # two turns hold every window that wraps round
            again = [
                (s + turn, uav)
                for s, uav in visits
                if uav in closed
                for turn in (0, problem.period)
            ]
            trials.append((again, 2 * problem.period))
        if all(is_surveilled(*trial, problem.tc) for trial in trials):
            surveilled.add(point + 1)
        if all(is_resilient(*trial, problem.tc, problem.tr, problem.k) for trial in trials):
            resilient.add(point + 1)

    weight = np.asarray(problem.weights if weights is None else weights)
    shares = [
        float(sum(weight[point - 1] for point in kept) / weight.sum())
        for kept in (surveilled, resilient)
    ]
    required = (problem.required_surveilled, problem.required_resilient)
    for rule, share, least in zip(("surveillance", "resilience"), shares, required, strict=True):
        if share < least - 1e-9:
            violations.append(
                Violation(rule, f"{share:.1%} of criticality has {rule}, and {least:.1%} must.")
            )
    return Verdict(violations, surveilled, resilient, *shares)


def _flight_faults(problem: PatrolProblem, number: int, route: list[int]) -> Iterator[Violation]:
    space, uav = problem.airspace, problem.uav_list[number]
    fuel, capacity, flying, hovering = (round(amount * FUEL_UNITS) for amount in uav[1:])
    initial = fuel

    def fault(rule: str, step: int, what: str) -> Violation:
        return Violation(rule, f"UAV {number + 1}, step {step}: {what}.")

    if route[0] != uav.start_point - 1:
        yield fault("start", 1, f"it must start at point {uav.start_point}")
    last, since, station = uav.start_point - 1, 1, 0  # where it last was, other than on a trip
    for step, place in enumerate(route[1:], 2):
        if last == FAILED or place == FAILED:
            if place != FAILED:
                yield fault("failure", step, "it flies after failing")
                return
        elif place == AWAY:
            longest = (
                space.trip_steps[station].max()
                if last == AT_STATION
                else space.trip_steps[:, last].min()
            )
            if step - since == longest:
                yield fault("trip", step, "it should have arrived by now")
            continue
        elif place == AT_STATION:
            if last != AT_STATION:
                station = int(space.trip_steps[:, last].argmin())
            if step - since != (1 if last == AT_STATION else space.trip_steps[station, last]):
                yield fault(
                    "trip", step, f"the way to the station does not take {step - since} steps"
                )
            fuel = capacity
        elif last == AT_STATION:
            if step - since != space.trip_steps[station, place]:
                yield fault(
                    "trip",
                    step,
                    f"the way back to point {place + 1} does not take {step - since} steps",
                )
            fuel -= flying * (step - since)
        elif step - since > 1:
            yield fault("trip", step, "it left the lines without reaching a station")
        elif place == last:
            fuel -= hovering
        elif place in space.neighbours[last]:
            fuel -= round(flying * space.climb_ratio[last][space.neighbours[last] == place][0])
        else:
            yield fault("segment", step, f"no segment joins points {last + 1} and {place + 1}")
        if place >= 0 and fuel < flying * space.trip_steps[:, place].min():
            yield fault("reserve", step, f"{fuel / FUEL_UNITS:g} fuel would not reach a station")
        last, since = place, step
    if problem.repeat and (route[-1] != uav.start_point - 1 or fuel < initial):
        yield fault(
            "repeat", len(route), "it must end at its starting point with its starting fuel"
        )
