"""Agents for a fleet of assets."""

from gridward.agents.protocol import Baseline, always
from gridward.baselines.fleet.bus_risk_ranking import BusRiskRanking
from gridward.baselines.fleet.index_policy import IndexPolicy, ValueOfInformationIndex
from gridward.baselines.fleet.joint import JointOptimum, too_large
from gridward.baselines.fleet.lagrangian_bound import LagrangianBound
from gridward.baselines.fleet.risk_ranking import RiskRanking

BASELINES = (
    Baseline(
        "risk-ranking",
        "rule",
        "Treats the largest risks first, while that pays",
        RiskRanking,
        stateless=True,
    ),
    Baseline(
        "index",
        "reference",
        "Ranks jobs by exact single-asset values at Lagrangian prices",
        IndexPolicy,
        stateless=True,
    ),
    Baseline(
        "exact",
        "optimiser",
        "The joint optimum, for tiny fleets",
        JointOptimum,
        too_large,
        best=always,
    ),
    Baseline(
        "bus-risk-ranking",
        "rule",
        "Also counts buses that a storm may cut off, and follows the forecast",
        BusRiskRanking,
        stateless=True,
        best=always,
    ),
    Baseline(
        "voi-index",
        "optimiser",
        "The index policy with the value of information, and better prices",
        ValueOfInformationIndex,
        stateless=True,
        best=always,
    ),
    Baseline("lagrangian", "bound", "A relaxation whose mean no policy can beat", LagrangianBound),
)
