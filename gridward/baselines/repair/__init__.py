"""Agents for post-storm repair."""

from functools import partial

from gridward.agents.protocol import Baseline
from gridward.baselines.repair.agents import Clairvoyant, Greedy, Mpc, OpenLoop, no_exact_plan

BASELINES = (
    Baseline("greedy", "rule", "The most load back per hour", Greedy, stateless=True),
    Baseline("open-loop", "optimiser", "Waits for the whole survey, then plans", OpenLoop),
    *(
        Baseline(
            f"mpc-{horizon}",
            "optimiser",
            f"The paper's MPC, looking {horizon} repair{'s' * (horizon > 1)} ahead",
            partial(Mpc, horizon=horizon, hours="estimate_h"),
            default=horizon % 2 == 1,
        )
        for horizon in range(1, 6)
    ),
    Baseline("mpc", "reference", "Replans all repairs on posterior-mean times", Mpc),
    Baseline("clairvoyant", "bound", "The exact optimum on true times", Clairvoyant, no_exact_plan),
)
