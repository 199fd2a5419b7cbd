"""Agents for booking crews before landfall."""

from gridward.agents.protocol import Baseline
from gridward.baselines.preparation.agents import ExpectedValue, Newsvendor, Stochastic, WaitAndSee

BASELINES = (
    Baseline(
        "newsvendor",
        "rule",
        "Books each hour that is likely enough to repay the premium",
        Newsvendor,
    ),
    Baseline("expected-value", "optimiser", "Books for one storm of mean damage", ExpectedValue),
    Baseline(
        "stochastic", "reference", "The two-stage programme over reduced scenarios", Stochastic
    ),
    Baseline("wait-and-see", "bound", "Books knowing the storm", WaitAndSee),
)
