"""Agents for booking crews before landfall."""

from gridward.agents.protocol import Baseline, always
from gridward.baselines.preparation.agents import (
    BlockStochastic,
    ExpectedValue,
    Newsvendor,
    Stochastic,
    WaitAndSee,
)
from gridward.baselines.preparation.staggered import StaggeredNewsvendor, is_on_the_thesis_grid

BASELINES = (
    Baseline(
        "newsvendor",
        "rule",
        "Books each hour that is likely enough to repay the premium",
        Newsvendor,
    ),
    Baseline(
        "expected-value",
        "optimiser",
        "Books for one storm of mean damage",
        ExpectedValue,
        revision=1,
    ),
    Baseline(
        "stochastic",
        "reference",
        "The two-stage programme over reduced scenarios",
        Stochastic,
        revision=1,
    ),
    Baseline(
        "staggered-newsvendor",
        "rule",
        "The newsvendor, with jobs that can wait booked for later day shifts",
        StaggeredNewsvendor,
        best=is_on_the_thesis_grid,
    ),
    Baseline(
        "block-stochastic",
        "optimiser",
        "The two-stage programme over 1,000 storms, with one block of hours for each job",
        BlockStochastic,
        default=False,
        best=always,
    ),
    Baseline("wait-and-see", "bound", "Books knowing the storm", WaitAndSee, revision=1),
)
