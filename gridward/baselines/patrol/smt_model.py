"""The paper's formal model as SMT-LIB text, which Z3 reads far faster than calls to its API.

Everything is Boolean or a bit vector, so Z3 solves it as SAT. Fuel is the hard part, and comes in
two forms. The cautious form charges every step at the UAV's dearest rate, which needs no
arithmetic; its plans are legal, but it can miss some. The exact form counts fuel in bit vectors.

Steps count from 0 here. A variable's name is a letter for its kind and then its indices, so that
`x1_4_7` says that UAV 1 is at point 4 at step 7.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gridward.envs.patrol.airspace import Airspace
from gridward.envs.patrol.problem import AT_STATION, AWAY, PatrolProblem

# The kinds of Boolean variable. Each comment gives the indices, and what the variable says.
_AT_POINT = "x"  # UAV, point, step: it visits the point.
_REFUELLING = "a"  # UAV, station, step: it is at the station.
_GOING = "g"  # UAV, station, distance, step: it is that many steps short of the station.
_RETURNING = "b"  # UAV, station, distance, step: it is that many steps out from the station.
_HAS_RESERVE = "f"  # UAV, distance, step: it has the fuel to fly that many steps.
_VISITED = "v"  # point, step: some UAV visits the point.
_VISITS_IN_TIME = "d"  # UAV, point, step: it visits the point within TR of the step.
_SURVEILLED = "S"  # point
_RESILIENT = "R"  # point
# The bit vectors of exact fuel, by UAV and step.
_FUEL_LEFT = "F"
_FUEL_USED = "C"

Terms = list[tuple[str, int]]  # Boolean variables, each with a weight


class _UavState(NamedTuple):
    """What a UAV can be doing at one step."""

    kind: str  # _AT_POINT, _REFUELLING, _GOING or _RETURNING
    indices: tuple[int, ...]  # those of its variable, without the UAV and the step


class SmtModel:
    """Writes the rules of movement, fuel and coverage. The required scores are added apart.

    Args:
        problem: The patrol.
        exact_fuel: Whether to use the exact form of fuel, and not the cautious one.
    """

    def __init__(self, problem: PatrolProblem, exact_fuel: bool) -> None:
        self._problem = problem
        self._airspace = problem.airspace
        self._exact_fuel = exact_fuel
        self._booleans: dict[str, None] = {}  # a set that keeps the order of first use
        self._vector_declarations: list[str] = []

    def text(self) -> str:
        """The declarations and the assertions."""
        rules = list(self._coverage_rules())
        for u in range(self._problem.uav_count):
            rules += self._movement_rules(u)
            rules += self._exact_fuel_rules(u) if self._exact_fuel else self._cautious_fuel_rules(u)
        declarations = [f"(declare-const {name} Bool)" for name in self._booleans]
        assertions = [f"(assert {rule})" for rule in rules]
        return "\n".join(declarations + self._vector_declarations + assertions)

    def _boolean(self, kind: str, *indices: int | np.integer) -> str:
        """Name a Boolean variable, and note that it must be declared."""
        name = kind + "_".join(map(str, indices))
        self._booleans[name] = None
        return name

    def _movement_rules(self, u: int) -> Iterator[str]:
        """Eqs. 1, 2, 4 and 5: exactly one state at each step, each following from the last."""
        problem = self._problem
        fleet = problem.fleet
        last_step = problem.period - 1
        successors = _successors(self._airspace)
        predecessors: dict[_UavState, list[_UavState]] = {state: [] for state in successors}
        for state, next_states in successors.items():
            for next_state in next_states:
                predecessors[next_state].append(state)

        def is_in(state: _UavState, step: int) -> str:
            return self._boolean(state.kind, u, *state.indices, step)

        yield self._boolean(_AT_POINT, u, fleet.start[u], 0)
        if problem.repeat:
            yield self._boolean(_AT_POINT, u, fleet.start[u], last_step)
        for step in range(problem.period):
            yield f"((_ at-most 1) {' '.join(is_in(state, step) for state in successors)})"
            for state in successors:
                now = [is_in(state, step)]
                if step > 0:
                    yield _implies(now, (is_in(each, step - 1) for each in predecessors[state]))
                if step < last_step:
                    yield _implies(now, (is_in(each, step + 1) for each in successors[state]))

        # A UAV that is still on its way back at the end must have had somewhere to go.
        for station, trip_steps in enumerate(self._airspace.trip_steps):
            round_trip_fuel = fleet.flying[u] * (trip_steps + self._airspace.reserve_steps)
            reach = trip_steps[fleet.capacity[u] >= round_trip_fuel].max(initial=0)
            for distance in range(max(reach, 1), trip_steps.max()):
                yield f"(not {self._boolean(_RETURNING, u, station, distance, last_step)})"

    def _cautious_fuel_rules(self, u: int) -> Iterator[str]:
        """The reserve rule as a limit on the steps since the UAV last refuelled."""
        problem = self._problem
        fleet = problem.fleet
        reserve_steps = self._airspace.reserve_steps
        dearest = max(fleet.segment_cost[u].max(), fleet.flying[u], fleet.hovering[u])

        def refuellings(step: int, fuel_needed: int) -> list[str]:
            """The stops at a station that are recent enough to leave `fuel_needed` at `step`."""
            earliest = max(step - (fleet.capacity[u] - fuel_needed) // dearest, 0)
            return [
                self._boolean(_REFUELLING, u, station, earlier)
                for station in range(len(self._airspace.stations))
                for earlier in range(earliest, step)
            ]

        for distance in np.unique(reserve_steps).tolist():
            reserve = fleet.flying[u] * distance
            for step in range(problem.period):
                if fleet.fuel[u] - step * dearest >= reserve:
                    continue  # The fuel that it started with is still enough.
                has_reserve = self._boolean(_HAS_RESERVE, u, distance, step)
                yield _implies([has_reserve], refuellings(step, reserve))
                for point in np.flatnonzero(reserve_steps == distance):
                    yield _implies([self._boolean(_AT_POINT, u, point, step)], [has_reserve])
        if problem.repeat:
            yield _any_of(refuellings(problem.period - 1, fleet.fuel[u]))

    def _exact_fuel_rules(self, u: int) -> Iterator[str]:
        """The fuel used and left at each step, and the reserve rule on what is left."""
        problem = self._problem
        airspace = self._airspace
        fleet = problem.fleet
        longest_trip_fuel = fleet.flying[u] * airspace.trip_steps.max()
        dearest = max(fleet.segment_cost[u].max(), longest_trip_fuel, fleet.hovering[u])
        bits = int(fleet.capacity[u] + dearest).bit_length() + 1  # The extra bit is the sign.

        def amount(hundredths: int) -> str:
            return f"(_ bv{hundredths} {bits})"

        def at_point(point: int, step: int) -> str:
            return self._boolean(_AT_POINT, u, point, step)

        def on_the_lines(step: int) -> str:
            return _any_of(at_point(point, step) for point in range(airspace.points))

        for step in range(problem.period):
            fuel = f"{_FUEL_LEFT}{u}_{step}"
            used = f"{_FUEL_USED}{u}_{step}"
            for name in (fuel, used):
                self._vector_declarations.append(f"(declare-const {name} (_ BitVec {bits}))")
            if step == 0:
                yield f"(= {fuel} {amount(fleet.fuel[u])})"
                continue
            stations = range(len(airspace.stations))
            refuels = _any_of(self._boolean(_REFUELLING, u, station, step) for station in stations)
            left = f"(bvsub {_FUEL_LEFT}{u}_{step - 1} {used})"
            yield f"(= {fuel} (ite {refuels} {amount(fleet.capacity[u])} {left}))"
            # A step that does not both begin and end on the lines is part of a trip.
            patrols = f"(and {on_the_lines(step - 1)} {on_the_lines(step)})"
            yield f"(or {patrols} (= {used} {amount(fleet.flying[u])}))"
            for point, slots in enumerate(airspace.neighbours):
                reserve = fleet.flying[u] * airspace.reserve_steps[point]
                yield _implies([at_point(point, step)], [f"(bvsge {fuel} {amount(reserve)})"])
                flights = zip(slots[slots >= 0], fleet.segment_cost[u, point], strict=False)
                for target, price in [(point, fleet.hovering[u]), *flights]:
                    moves_so = [at_point(point, step - 1), at_point(target, step)]
                    yield _implies(moves_so, [f"(= {used} {amount(price)})"])
        if problem.repeat:
            yield f"(bvsge {_FUEL_LEFT}{u}_{problem.period - 1} {amount(fleet.fuel[u])})"

    def _coverage_rules(self) -> Iterator[str]:
        """Eqs. 3, 7 and 8, with the resilience condition as the case study applies it."""
        problem = self._problem
        boolean = self._boolean
        period = problem.period
        uavs = range(problem.uav_count)
        for point in range(self._airspace.points):
            resilient = boolean(_RESILIENT, point)
            surveilled = boolean(_SURVEILLED, point)
            yield _implies([resilient], [surveilled])
            for step in range(period):
                visited = boolean(_VISITED, point, step)
                yield f"(= {visited} {_any_of(boolean(_AT_POINT, u, point, step) for u in uavs)})"
                if problem.repeat or step + problem.tc <= period:
                    window = range(step, step + problem.tc)
                    visits = (boolean(_VISITED, point, later % period) for later in window)
                    yield _implies([surveilled], visits)
                if problem.repeat or step + problem.tr < period:
                    window = range(step, step + problem.tr + 1)
                    visitors: Terms = []
                    for u in uavs:
                        visits_in_time = boolean(_VISITS_IN_TIME, u, point, step)
                        visits = (boolean(_AT_POINT, u, point, later % period) for later in window)
                        yield _implies([visits_in_time], visits)
                        visitors.append((visits_in_time, 1))
                    yield _implies([resilient, visited], [at_least(problem.k + 1, visitors)])


def _successors(airspace: Airspace) -> dict[_UavState, list[_UavState]]:
    """For each state of a UAV, the states that it can be in one step later."""

    def at_point(point: int) -> _UavState:
        return _UavState(_AT_POINT, (point,))

    def on_trip(kind: str, station: int, distance: int) -> _UavState:
        """A UAV at no distance from a station is at it, whichever way it is flying."""
        if distance == 0:
            return _UavState(_REFUELLING, (station,))
        return _UavState(kind, (station, distance))

    successors: dict[_UavState, list[_UavState]] = defaultdict(list)
    for station, trip_steps in enumerate(airspace.trip_steps.tolist()):
        longest_trip = max(trip_steps)
        for distance in range(longest_trip):
            returning = on_trip(_RETURNING, station, distance)
            successors[returning] += [
                at_point(point) for point, steps in enumerate(trip_steps) if steps == distance + 1
            ]
            if distance + 1 < longest_trip:
                successors[returning].append(on_trip(_RETURNING, station, distance + 1))
            # At a distance of 0, this lets a UAV wait at the station.
            going = on_trip(_GOING, station, distance)
            successors[going].append(on_trip(_GOING, station, max(distance - 1, 0)))
    for point, slots in enumerate(airspace.neighbours.tolist()):
        station = int(airspace.nearest_station[point])
        successors[at_point(point)] = [
            at_point(point),
            *(at_point(neighbour) for neighbour in slots if neighbour >= 0),
            on_trip(_GOING, station, int(airspace.reserve_steps[point]) - 1),
        ]
    return dict(successors)


def coverage_terms(weights: np.ndarray) -> tuple[Terms, Terms]:
    """The terms that sum to the surveilled weight, and those that sum to the resilient weight."""
    surveilled = [(f"{_SURVEILLED}{point}", int(weight)) for point, weight in enumerate(weights)]
    resilient = [(f"{_RESILIENT}{point}", int(weight)) for point, weight in enumerate(weights)]
    return surveilled, resilient


def read_plan(problem: PatrolProblem, solution: Any) -> np.ndarray:
    """Turn a `z3.ModelRef` that satisfies the model into a plan of UAVs by steps."""
    import z3

    plan = np.full((problem.uav_count, problem.period), AWAY)
    for variable in solution.decls():
        name = variable.name()
        kind = name[0]
        if kind in (_AT_POINT, _REFUELLING) and z3.is_true(solution[variable]):
            u, place, step = map(int, name[1:].split("_"))
            plan[u, step] = place if kind == _AT_POINT else AT_STATION
    return plan


def at_least(total: int, terms: Terms) -> str:
    """The pseudo-Boolean constraint that the weights of the true terms sum to `total` or more."""
    names, weights = zip(*terms, strict=True)
    return f"((_ pbge {total} {' '.join(map(str, weights))}) {' '.join(names)})"


def _any_of(options: Iterable[str]) -> str:
    """A disjunction, which is false if there are no options."""
    return f"(or false {' '.join(options)})"


def _implies(conditions: Iterable[str], options: Iterable[str]) -> str:
    """The clause that, if all conditions hold, so does one of the options."""
    return _any_of([*(f"(not {condition})" for condition in conditions), *options])
