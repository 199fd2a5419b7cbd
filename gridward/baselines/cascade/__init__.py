"""The named agents of cascade control."""

from gridward.agents.protocol import Baseline
from gridward.baselines.cascade.agents import (
    DoNothing,
    EstimatedTopologyLP,
    LocalShedding,
    TrueTopologyLP,
)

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
)
