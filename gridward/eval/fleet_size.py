"""`fewest_uavs`: how many UAVs it takes to meet a patrol's required scores."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gridward.agents.play import play
from gridward.baselines.patrol.agents import LocalSearch
from gridward.baselines.patrol.checker import check_plan
from gridward.baselines.patrol.smt import synthesise
from gridward.envs.patrol.problem import MAX_UAVS, PatrolProblem
from gridward.envs.registry import make_case
from gridward.envs.single import GridwardEnv
from gridward.errors import GridwardError, unknown
from gridward.eval.plans.patrol import flight_tables
from gridward.eval.report import Listing, Report

SOLVERS = ("local-search", "z3")


@dataclass(frozen=True)
class FleetSize:
    """`plan` meets the scores with `uavs`. It is `proven` if no plan does so with one fewer."""

    uavs: int
    proven: bool
    problem: PatrolProblem
    plan: np.ndarray

    def report(self) -> Report:
        verdict = check_plan(self.problem, self.plan)
        row = (self.uavs, self.proven, verdict.surveilled_share, verdict.resilient_share)
        return Report(
            f"The required scores take {self.uavs} UAV{'s' * (self.uavs > 1)}",
            "No smaller fleet can meet them."
            if self.proven
            else "No plan was found for fewer, though one may exist.",
            [
                Listing(
                    "Fleet",
                    {"UAVs": "", "Proven fewest": "", "Surveilled": ".1%", "Resilient": ".1%"},
                    [row],
                ),
                *flight_tables(self.problem, self.plan),
            ],
        )


def fewest_uavs(
    preset: str | None = None, *, solver: str = "local-search", **parameters: Any
) -> FleetSize:
    """Search the size of the fleet, for a day with the grid's own loads and no failures.

    UAVs are taken in order from `uavs` if that is a list. Only `z3` can prove that one fewer fails.
    """
    if solver not in SOLVERS:
        raise unknown("solver", solver, SOLVERS)
    parameters |= {"failure_chance": 0.0, "load_spread": 0.0}
    asked: Any = make_case("patrol", preset, parameters).problem
    listed = not isinstance(asked.uavs, int)
    most = asked.uav_count if listed else MAX_UAVS
    too_few = asked.k if asked.required_resilient else 0
    proven, found, count = True, None, too_few + 1
    while count <= most and (found is None or count < found.uav_count):
        case = make_case(
            "patrol", preset, parameters | {"uavs": asked.uavs[:count] if listed else count}
        )
        problem: Any = case.problem
        if solver == "z3":
            synthesis = synthesise(problem, improve=False)
            attempt, impossible = synthesis.plan, synthesis.answer == "unsat"
        else:
            env: Any = GridwardEnv(case)
            met = play(env, LocalSearch(problem, satisfice=True), 0).metrics["requirements_met"]
            attempt, impossible = env.dynamics.plan[0] if met else None, False
        if attempt is None:
            too_few, proven = count, impossible
        else:
            found, plan = problem, attempt
        grown = max(count + 1, min(count * 3 // 2, most))
        count = grown if found is None else max((too_few + found.uav_count) // 2, too_few + 1)
    if found is None:
        raise GridwardError(
            f"{solver} found no plan that meets the required scores with {most} UAVs."
        )
    return FleetSize(found.uav_count, proven, found, plan)
