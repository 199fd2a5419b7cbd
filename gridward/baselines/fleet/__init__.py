"""Agents for a fleet of assets."""

from gridward.agents.protocol import Baseline, always
from gridward.baselines.fleet.bus_risk_ranking import BusRiskRanking
from gridward.baselines.fleet.index_policy import IndexPolicy, ValueOfInformationIndex
from gridward.baselines.fleet.joint import JointOptimum, too_large
from gridward.baselines.fleet.lagrangian_bound import LagrangianBound
from gridward.baselines.fleet.programme.long_search import LongSearch
from gridward.baselines.fleet.programme.planner import InformedPlanner, Planner
from gridward.baselines.fleet.programme.rules import CheapestPaths
from gridward.baselines.fleet.risk_ranking import RiskRanking
from gridward.envs.fleet.problem import FleetProblem


def _is_a_programme(problem: FleetProblem) -> str | None:
    return "it does not play a programme" if problem.programme else None


def _is_no_programme(problem: FleetProblem) -> str | None:
    return None if problem.programme else "it plays only a programme, such as the preset challenge"


def _cannot_be_solved(problem: FleetProblem) -> str | None:
    return _is_a_programme(problem) or too_large(problem)


BASELINES = (
    Baseline(
        "risk-ranking",
        "rule",
        "Treats the largest risks first, while that pays",
        RiskRanking,
        _is_a_programme,
        stateless=True,
    ),
    Baseline(
        "index",
        "reference",
        "Ranks jobs by exact single-asset values at Lagrangian prices",
        IndexPolicy,
        _is_a_programme,
        stateless=True,
    ),
    Baseline(
        "exact",
        "optimiser",
        "The joint optimum, for tiny fleets",
        JointOptimum,
        _cannot_be_solved,
        best=always,
    ),
    Baseline(
        "bus-risk-ranking",
        "rule",
        "Also counts buses that a storm may cut off, and follows the forecast",
        BusRiskRanking,
        _is_a_programme,
        stateless=True,
        best=always,
    ),
    Baseline(
        "voi-index",
        "optimiser",
        "The index policy with the value of information, and better prices",
        ValueOfInformationIndex,
        _is_a_programme,
        stateless=True,
        best=always,
    ),
    Baseline(
        "lagrangian",
        "bound",
        "A relaxation whose mean no policy can beat",
        LagrangianBound,
        _is_a_programme,
    ),
    Baseline(
        "cheapest-paths",
        "rule",
        "Hardens the paths that join most load to generators for each dollar",
        CheapestPaths,
        _is_no_programme,
        stateless=True,
    ),
    Baseline(
        "annealing",
        "reference",
        "Plans all the lines together on sampled storms, and again in each round",
        Planner,
        _is_no_programme,
    ),
    Baseline(
        "long-search",
        "optimiser",
        "Anneals many times and checks each plan under DC flow, in about 20 times as long",
        LongSearch,
        _is_no_programme,
        default=False,
        best=always,
    ),
    Baseline(
        "informed",
        "oracle",
        "The reference, told which lines are worn",
        InformedPlanner,
        _is_no_programme,
        default=False,
    ),
)
