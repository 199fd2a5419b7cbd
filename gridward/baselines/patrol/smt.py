"""Solving the paper's formal model with Z3: first for the required scores, then for more.

`smt_model.py` writes the model. Z3 first gets its cautious form of fuel, which is quicker but can
miss plans. Only if that is unsat does it get the exact form, so only that form can answer unsat.
"""

import time
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gridward.baselines.patrol.checker import check_plan
from gridward.baselines.patrol.smt_model import SmtModel, at_least, coverage_terms, read_plan
from gridward.envs.patrol.problem import PatrolProblem
from gridward.errors import GridwardError

Answer = Literal["sat", "unsat", "timeout"]
MAX_VISITS = 250_000  # UAVs times points times steps
# The required scores get this share of the time. The rest is kept to find some plan if they fail.
_REQUIREMENT_SHARE = 0.8


@dataclass(frozen=True)
class Synthesis:
    """What `synthesise` found.

    Attributes:
        answer: Whether the required scores can be met: `sat`, `unsat` or `timeout`.
        plan: The best plan found, even if it misses those scores, or None if there is none.
        optimal: Whether it is proven that no plan covers more, among those that meet the scores,
            or among all plans if the scores cannot be met.
        seconds: The time until the answer.
    """

    answer: Answer
    plan: np.ndarray | None
    optimal: bool
    seconds: float


def too_large(problem: PatrolProblem) -> str | None:
    """Say why a problem is too large for Z3, or return None if it is not."""
    size = problem.uav_count * problem.airspace.points * problem.period
    if size > MAX_VISITS:
        return f"its model would have {size:,} visits, and the limit is {MAX_VISITS:,}"
    return None


def synthesise(
    problem: PatrolProblem, weights: np.ndarray | None = None, improve: bool = True
) -> Synthesis:
    """Ask Z3 for a plan that meets the required scores, within `problem.solver_seconds`.

    Args:
        problem: The patrol. No UAV fails in the model.
        weights: Each point's criticality, in whole numbers. By default, that at the grid's own
            loads.
        improve: Whether to go on raising the sum of both coverages for as long as time remains.
            If the scores were not met, it does so without them.

    Returns:
        Z3's answer, and its best plan in the form that `check_plan` takes.

    Raises:
        GridwardError: If UAVs times points times steps is more than 250,000.

    Example:
        >>> import gridward
        >>> problem = gridward.make_problem("patrol", "small")
        >>> synthesis = synthesise(problem, improve=False)
        >>> synthesis.answer, synthesis.plan.shape
        ('sat', (2, 8))
        >>> check_plan(problem, synthesis.plan).violations
        []
    """
    if reason := too_large(problem):
        raise GridwardError(f"z3 cannot take this problem: {reason}.")
    began = time.perf_counter()
    deadline = began + problem.solver_seconds
    weights = problem.weights if weights is None else weights
    surveilled_terms, resilient_terms = coverage_terms(weights)
    required_surveilled, required_resilient = problem.required_weights(weights)

    solver = _IncrementalSolver(problem)
    solver.require(at_least(required_surveilled, surveilled_terms))
    solver.require(at_least(required_resilient, resilient_terms))
    answer, plan = solver.solve(
        began + problem.solver_seconds * _REQUIREMENT_SHARE if improve else deadline
    )
    seconds = time.perf_counter() - began
    if not improve:
        return Synthesis(answer, plan, False, seconds)

    latest_answer = answer
    if answer != "sat":
        solver = _IncrementalSolver(problem)
        latest_answer, plan = solver.solve(deadline)
    while latest_answer == "sat" and plan is not None:
        verdict = check_plan(problem, plan, weights)
        covered = round((verdict.surveilled_share + verdict.resilient_share) * weights.sum())
        solver.require(at_least(covered + 1, surveilled_terms + resilient_terms))
        latest_answer, better_plan = solver.solve(deadline)
        if better_plan is not None:
            plan = better_plan
    optimal = latest_answer == "unsat" and answer != "timeout"
    return Synthesis(answer, plan, optimal, seconds)


class _IncrementalSolver:
    """One Z3 solver whose goals only grow. It moves to exact fuel once cautious fuel is unsat."""

    def __init__(self, problem: PatrolProblem) -> None:
        self._problem = problem
        self._exact_fuel = False
        self._goals: list[str] = []
        self._goals_asserted = 0
        self._solver: Any = None

    def require(self, goal: str) -> None:
        """Add an SMT-LIB formula that every later plan must satisfy."""
        self._goals.append(goal)

    def solve(self, deadline: float) -> tuple[Answer, np.ndarray | None]:
        """Look for a plan that meets all goals, until `time.perf_counter()` reaches `deadline`."""
        import z3

        if self._solver is None:
            self._solver = z3.SolverFor("QF_FD", ctx=z3.Context())
            self._solver.from_string(SmtModel(self._problem, self._exact_fuel).text())
            self._goals_asserted = 0
        new_goals = self._goals[self._goals_asserted :]
        self._solver.from_string("".join(f"(assert {goal})" for goal in new_goals))
        self._goals_asserted = len(self._goals)

        seconds_left = deadline - time.perf_counter()
        if seconds_left <= 0:
            return "timeout", None
        self._solver.set(timeout=int(1000 * seconds_left) + 1)
        result = self._solver.check()
        if result == z3.sat:
            return "sat", read_plan(self._problem, self._solver.model())
        if result == z3.unsat:
            if self._exact_fuel:
                return "unsat", None
            self._solver = None
            self._exact_fuel = True
            return self.solve(deadline)
        if "interrupted" in self._solver.reason_unknown():  # Z3 catches Ctrl-C itself.
            raise KeyboardInterrupt
        return "timeout", None
