"""`fewest_uavs`: how many UAVs it takes to meet a patrol's required scores."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from gridward.agents.play import play
from gridward.baselines.patrol.agents import LocalSearch
from gridward.baselines.patrol.checker import check_plan
from gridward.baselines.patrol.smt import synthesise
from gridward.envs.patrol.dynamics import PatrolDynamics
from gridward.envs.patrol.problem import MAX_UAVS, PatrolProblem
from gridward.envs.registry import Case, make_case
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError, unknown
from gridward.eval.plans.patrol import flight_tables
from gridward.eval.report import Listing, Report

SOLVERS = ("local-search", "z3")


@dataclass(frozen=True)
class FleetSize:
    """The smallest fleet that `fewest_uavs` found, and its plan.

    Attributes:
        uavs: The number of UAVs.
        proven: Whether it is proven that no plan meets the scores with one fewer.
        problem: The patrol with that many UAVs.
        plan: A plan that meets the scores, as `check_plan` takes it.
    """

    uavs: int
    proven: bool
    problem: PatrolProblem
    plan: np.ndarray

    def report(self) -> Report:
        """Describe the fleet for an operator.

        Returns:
            A report with the fleet's coverage, trajectories, refuelling schedule and points.
        """
        verdict = check_plan(self.problem, self.plan)
        fleet = Listing(
            "Fleet",
            {"UAVs": "", "Proven fewest": "", "Surveilled": ".1%", "Resilient": ".1%"},
            [(self.uavs, self.proven, verdict.surveilled_share, verdict.resilient_share)],
        )
        noun = "UAVs" if self.uavs > 1 else "UAV"
        if self.proven:
            summary = "It is proven that one UAV fewer cannot meet them."
        else:
            summary = "No plan was found for fewer, though one may exist."
        return Report(
            f"The required scores take {self.uavs} {noun}",
            summary,
            [fleet, *flight_tables(self.problem, self.plan)],
        )


def fewest_uavs(
    preset: str | None = None, *, solver: str = "local-search", **parameters: Any
) -> FleetSize:
    """Find the fewest UAVs that meet a patrol's required scores.

    It plans for a day with the grid's own loads and no failures. The fleet grows by half until a
    plan is found, and bisection then narrows its size down.

    Args:
        preset: A preset of `patrol`. By default, the paper's case.
        solver: `local-search` or `z3`. Only `z3` can prove that a fleet has no plan.
        **parameters: Changes to the preset, such as `required_surveilled`. If `uavs` is a list,
            UAVs are taken from it in order. Otherwise up to 32 are tried.

    Returns:
        The size of the fleet, whether it is proven the least, and a plan.

    Raises:
        GridwardError: If the solver, the preset or a parameter is not valid, or if no plan is
            found even for the largest fleet.

    Example:
        >>> scores = {"required_surveilled": 1, "required_resilient": 0}
        >>> fleet = fewest_uavs("small", solver="z3", uavs=3, **scores)
        >>> fleet.uavs, fleet.proven
        (2, True)
    """
    if solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    parameters |= {"failure_chance": 0.0, "load_spread": 0.0}
    asked = cast(PatrolProblem, make_case("patrol", preset, parameters).problem)
    most = MAX_UAVS if isinstance(asked.uavs, int) else asked.uav_count

    # A resilient point needs k + 1 different UAVs, so k are known to be too few for any. That does
    # not hold if its first visit can come so late that resilience is no longer tested.
    first_visit_is_tested = asked.repeat or asked.tc + asked.tr <= asked.period
    too_few = asked.k if asked.required_resilient and first_visit_is_tested else 0
    too_few_is_proven = True
    best: tuple[PatrolProblem, np.ndarray] | None = None
    enough = most + 1  # the smallest fleet with a plan, or beyond the largest until there is one
    count = too_few + 1
    while count < enough:
        uavs = count if isinstance(asked.uavs, int) else asked.uavs[:count]
        case = make_case("patrol", preset, parameters | {"uavs": uavs})
        plan, is_impossible = _find_plan(case, solver)
        if plan is None:
            too_few = count
            too_few_is_proven = is_impossible
        else:
            enough = count
            best = (cast(PatrolProblem, case.problem), plan)
        if best is None:
            count = max(count + 1, min(count * 3 // 2, most))
        else:
            count = max((too_few + enough) // 2, too_few + 1)
    if best is None:
        raise GridwardError(
            f"{solver} found no plan that meets the required scores with {most} UAVs."
        )
    problem, plan = best
    return FleetSize(enough, too_few_is_proven, problem, plan)


def _find_plan(case: Case, solver: str) -> tuple[np.ndarray | None, bool]:
    """Return a plan that meets the scores or None, and whether it is proven that there is none."""
    problem = cast(PatrolProblem, case.problem)
    if solver == "z3":
        synthesis = synthesise(problem, improve=False)
        return synthesis.plan, synthesis.answer == "unsat"
    env = GridwardEnv(case)
    episode = play(env, LocalSearch(problem, satisfice=True), 0)
    if not episode.metrics["requirements_met"]:
        return None, False
    return cast(PatrolDynamics, env.dynamics).plan[0], False
