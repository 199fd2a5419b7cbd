"""The paper's formal model for Z3, written as SMT-LIB text, which is far quicker than its API.

Everything is Boolean or a bit vector, so Z3 solves it as SAT. Fuel is the hard part, and comes in
two forms. The cautious form charges every step at the UAV's dearest rate, which needs no
arithmetic; its plans are legal, but it can miss some. The exact form settles what that cannot.
Only the exact form can answer unsat.
"""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gridward.baselines.patrol.checker import check_plan
from gridward.envs.patrol.problem import AT_STATION, AWAY, PatrolProblem
from gridward.errors import GridwardError

Answer = Literal["sat", "unsat", "timeout"]
MAX_VISITS = 250_000  # UAVs times points times steps
_REQUIREMENT_SHARE = 0.8  # of the time; the rest is for some plan, if the requirement is not met


@dataclass(frozen=True)
class Synthesis:
    """`answer` is about the required scores. `plan` is the best found, even if it misses them.

    `optimal` means proven: no plan that meets the requirement (or none at all, if it cannot be
    met) covers more. `seconds` is the time until the answer.
    """

    answer: Answer
    plan: np.ndarray | None
    optimal: bool
    seconds: float


def too_large(problem: PatrolProblem) -> str | None:
    size = problem.uav_count * problem.airspace.points * problem.period
    return (
        f"its model would have {size:,} visits, and the limit is {MAX_VISITS:,}"
        if size > MAX_VISITS
        else None
    )


def synthesise(
    problem: PatrolProblem, weights: np.ndarray | None = None, improve: bool = True
) -> Synthesis:
    """Ask Z3 for a plan that meets the required scores, within `problem.solver_seconds`.

    With `improve`, it then raises the sum of both coverages for as long as time remains.
    """
    if reason := too_large(problem):
        raise GridwardError(f"z3 cannot take this problem: {reason}.")
    began = time.perf_counter()
    weights = problem.weights if weights is None else weights
    deadline, session = began + problem.solver_seconds, _Session(problem)
    scores = [[(f"{kind}{p}", int(weight)) for p, weight in enumerate(weights)] for kind in "SR"]
    goals = list(map(_at_least, problem.required_weights(weights), scores))
    answer, plan = session.solve(
        goals, began + problem.solver_seconds * (_REQUIREMENT_SHARE if improve else 1)
    )
    seconds, progress = time.perf_counter() - began, answer
    if improve and answer != "sat":
        goals, session = [], _Session(problem)
        progress, plan = session.solve(goals, deadline)
    while improve and progress == "sat" and plan is not None:
        verdict = check_plan(problem, plan, weights)
        covered = round((verdict.surveilled_share + verdict.resilient_share) * weights.sum())
        goals.append(_at_least(covered + 1, scores[0] + scores[1]))
        progress, better = session.solve(goals, deadline)
        plan = plan if better is None else better
    return Synthesis(answer, plan, improve and progress == "unsat" and answer != "timeout", seconds)


class _Session:
    """One solver whose goals only grow. It moves to exact fuel once cautious fuel is unsat."""

    def __init__(self, problem: PatrolProblem) -> None:
        self._problem, self._exact = problem, False
        self._solver: Any = None

    def solve(self, goals: list[str], deadline: float) -> tuple[Answer, np.ndarray | None]:
        import z3

        if self._solver is None:
            self._solver, self._told = z3.SolverFor("QF_FD", ctx=z3.Context()), 0
            self._solver.from_string(_Model(self._problem, self._exact).text())
        self._solver.from_string("".join(f"(assert {goal})" for goal in goals[self._told :]))
        self._told = len(goals)
        if (seconds := deadline - time.perf_counter()) <= 0:
            return "timeout", None
        self._solver.set(timeout=int(1000 * seconds) + 1)
        result = self._solver.check()
        if result == z3.sat:
            return "sat", self._read(self._solver.model())
        if result == z3.unsat and not self._exact:
            self._solver, self._exact = None, True
            return self.solve(goals, deadline)
        if result == z3.unknown and "interrupted" in self._solver.reason_unknown():
            raise KeyboardInterrupt
        return "unsat" if result == z3.unsat else "timeout", None

    def _read(self, model: Any) -> np.ndarray:
        import z3

        plan = np.full((self._problem.uav_count, self._problem.period), AWAY)
        for symbol in model.decls():
            name = symbol.name()
            if name[0] in "xa" and z3.is_true(model[symbol]):
                u, place, step = map(int, name[1:].split("_"))
                plan[u, step] = place if name[0] == "x" else AT_STATION
        return plan


class _Model:
    """Steps count from 0. The Booleans are, for UAV u, point p, station j and step s:

    `x` visits p; `a` is at station j; `g` is on its way to j, d steps short; `b` is on its way
    back, d steps from j; `v` anyone visits p; `d` u visits p within TR of s; `S` and `R` p is
    surveilled and resilient.
    """

    def __init__(self, problem: PatrolProblem, exact: bool) -> None:
        self._problem, self._exact, self._space = problem, exact, problem.airspace
        self._names: dict[str, None] = {}
        self._vectors: list[str] = []

    def text(self) -> str:
        rules = list(self._coverage())
        for u in range(self._problem.uav_count):
            rules += [
                *self._movement(u),
                *(self._exact_fuel(u) if self._exact else self._cautious_fuel(u)),
            ]
        declarations = [f"(declare-const {name} Bool)" for name in self._names]
        return "\n".join([*declarations, *self._vectors, *(f"(assert {rule})" for rule in rules)])

    def _flag(self, kind: str, *indices: int | np.integer) -> str:
        name = kind + "_".join(map(str, indices))
        self._names[name] = None
        return name

    def _movement(self, u: int) -> Iterator[str]:
        """Eqs. 1, 2, 4 and 5: exactly one state at each step, each following from the last."""
        problem, space, flag = self._problem, self._space, self._flag
        follows: dict[tuple[Any, ...], list[tuple[Any, ...]]] = {}
        for j, trips in enumerate(space.trip_steps.tolist()):
            for far in range(max(trips)):  # 0 steps from the station is at it
                back, going = ("b", j, far) if far else ("a", j), ("g", j, far) if far else ("a", j)
                follows.setdefault(back, []).extend(
                    ("x", p) for p, steps in enumerate(trips) if steps == far + 1
                )
                follows[back] += [("b", j, far + 1)] * (far + 1 < max(trips))
                follows.setdefault(going, []).append(("g", j, far - 1) if far > 1 else ("a", j))
        for p, (near, j, steps) in enumerate(
            zip(space.neighbours, space.nearest_station, space.reserve_steps, strict=True)
        ):
            follows["x", p] = [
                ("x", p),
                *(("x", int(q)) for q in near if q >= 0),
                ("g", int(j), int(steps) - 1) if steps > 1 else ("a", int(j)),
            ]
        precedes: dict[tuple[Any, ...], list[tuple[Any, ...]]] = {state: [] for state in follows}
        for state, later in follows.items():
            for each in later:
                precedes[each].append(state)

        def at(state: tuple[Any, ...], s: int) -> str:
            return flag(state[0], u, *state[1:], s)

        yield flag("x", u, problem.fleet.start[u], 0)
        if problem.repeat:
            yield flag("x", u, problem.fleet.start[u], problem.period - 1)
        for s in range(problem.period):
            yield f"((_ at-most 1) {' '.join(at(state, s) for state in follows)})"
            for state in follows:
                if s:
                    yield _implies([at(state, s)], (at(each, s - 1) for each in precedes[state]))
                if s + 1 < problem.period:
                    yield _implies([at(state, s)], (at(each, s + 1) for each in follows[state]))
        # A UAV that is still on its way back at the end must have had somewhere to go.
        for j, trips in enumerate(space.trip_steps):
            reach = trips[
                problem.fleet.capacity[u] >= problem.fleet.flying[u] * (trips + space.reserve_steps)
            ].max(initial=0)
            yield from (
                f"(not {flag('b', u, j, far, problem.period - 1)})"
                for far in range(max(reach, 1), trips.max())
            )

    def _cautious_fuel(self, u: int) -> Iterator[str]:
        problem, space, fleet, flag = self._problem, self._space, self._problem.fleet, self._flag
        dearest = max(fleet.segment_cost[u].max(), fleet.flying[u], fleet.hovering[u])
        stations = range(len(space.stations))

        def refuelled(s: int, needed: int) -> list[str]:
            """It was at a station lately enough to hold `needed` at step s."""
            earliest = max(s - (fleet.capacity[u] - needed) // dearest, 0)
            return [flag("a", u, j, t) for j in stations for t in range(earliest, s)]

        for steps in np.unique(space.reserve_steps).tolist():
            for s in range(problem.period):
                if fleet.fuel[u] - s * dearest < fleet.flying[u] * steps:
                    yield _implies([flag("f", u, steps, s)], refuelled(s, fleet.flying[u] * steps))
                    for p in np.flatnonzero(space.reserve_steps == steps):
                        yield _implies([flag("x", u, p, s)], [flag("f", u, steps, s)])
        if problem.repeat:
            yield _implies([], refuelled(problem.period - 1, fleet.fuel[u]))

    def _exact_fuel(self, u: int) -> Iterator[str]:
        problem, space, fleet, flag = self._problem, self._space, self._problem.fleet, self._flag
        dearest = max(
            fleet.segment_cost[u].max(), fleet.flying[u] * space.trip_steps.max(), fleet.hovering[u]
        )
        bits = int(fleet.capacity[u] + dearest).bit_length() + 1

        def amount(units: int) -> str:
            return f"(_ bv{units} {bits})"

        for s in range(problem.period):
            self._vectors += [f"(declare-const {name}{u}_{s} (_ BitVec {bits}))" for name in "FC"]
            fuel, used = f"F{u}_{s}", f"C{u}_{s}"
            if not s:
                yield f"(= {fuel} {amount(fleet.fuel[u])})"
                continue
            docked = _implies([], (flag("a", u, j, s) for j in range(len(space.stations))))
            left = f"(bvsub F{u}_{s - 1} {used})"
            yield f"(= {fuel} (ite {docked} {amount(fleet.capacity[u])} {left}))"
            patrolling = (
                _implies([], (flag("x", u, p, t) for p in range(space.points))) for t in (s - 1, s)
            )
            yield f"(or (and {' '.join(patrolling)}) (= {used} {amount(fleet.flying[u])}))"
            for p, near in enumerate(space.neighbours):
                yield _implies(
                    [flag("x", u, p, s)],
                    [f"(bvsge {fuel} {amount(fleet.flying[u] * space.reserve_steps[p])})"],
                )
                for q, price in [
                    (p, fleet.hovering[u]),
                    *zip(near[near >= 0], fleet.segment_cost[u, p], strict=False),
                ]:
                    yield _implies(
                        [flag("x", u, p, s - 1), flag("x", u, q, s)],
                        [f"(= {used} {amount(price)})"],
                    )
        if problem.repeat:
            yield f"(bvsge F{u}_{problem.period - 1} {amount(fleet.fuel[u])})"

    def _coverage(self) -> Iterator[str]:
        """Eqs. 3, 7 and 8, with the resilience condition as the case study applies it."""
        problem, flag, period = self._problem, self._flag, self._problem.period
        uavs = range(problem.uav_count)
        for p in range(self._space.points):
            yield _implies([flag("R", p)], [flag("S", p)])
            for s in range(period):
                yield f"(= {flag('v', p, s)} {_implies([], (flag('x', u, p, s) for u in uavs))})"
                if problem.repeat or s + problem.tc <= period:
                    yield _implies(
                        [flag("S", p)], (flag("v", p, t % period) for t in range(s, s + problem.tc))
                    )
                if problem.repeat or s + problem.tr < period:
                    for u in uavs:
                        yield _implies(
                            [flag("d", u, p, s)],
                            (flag("x", u, p, t % period) for t in range(s, s + problem.tr + 1)),
                        )
                    enough = _at_least(problem.k + 1, [(flag("d", u, p, s), 1) for u in uavs])
                    yield _implies([flag("R", p), flag("v", p, s)], [enough])


def _implies(conditions: Iterable[str], options: Iterable[str]) -> str:
    """If all conditions hold, so does one of the options."""
    return f"(or false {' '.join([*(f'(not {condition})' for condition in conditions), *options])})"


def _at_least(total: int, terms: list[tuple[str, int]]) -> str:
    names, weights = zip(*terms, strict=True)
    return f"((_ pbge {total} {' '.join(map(str, weights))}) {' '.join(names)})"
