"""The named agents of cascade control."""

from gridward.agents.protocol import Baseline, always
from gridward.baselines.cascade.agents import (
    DoNothing,
    EstimatedTopologyLP,
    LocalShedding,
    TrueTopologyLP,
)
from gridward.baselines.cascade.rollout import RolloutLP
from gridward.baselines.cascade.shift_factors import ShiftFactorShedding

BASELINES = (
    Baseline("do-nothing", "heuristic", "Lets the cascade run", DoNothing, stateless=True),
    Baseline(
        "local",
        "rule",
        "Cuts load and generation next to each overload",
        LocalShedding,
        stateless=True,
    ),
    Baseline("lp", "reference", "Eq. 1 on an estimated topology", EstimatedTopologyLP),
    Baseline("lp-true-topology", "oracle", "Eq. 1, told every breaker's state", TrueTopologyLP),
    Baseline(
        "shift-factors",
        "rule",
        "Cuts the load and generation that relieve the overloads most per MW",
        ShiftFactorShedding,
        stateless=True,
        best=always,
    ),
    Baseline(
        "lp-rollout",
        "optimiser",
        "Eq. 1, but lets lines trip where a simulation shows that this loses less",
        RolloutLP,
        best=always,
    ),
)
