"""Agents for outage identification."""

from functools import partial

from gridward.agents.protocol import Baseline
from gridward.baselines.outage.agents import (
    Bayes,
    Evolutionary,
    Exact,
    MatchingPursuit,
    SubmitNothing,
)

_SEARCH_SUMMARIES = {
    "eda": "The paper's Algorithm 1",
    "eda-threshold": "The paper's Algorithm 1 with Algorithm 2",
    "ga": "A genetic algorithm",
    "bpso": "Binary particle swarm optimisation",
    "cross-entropy": "The cross-entropy method",
}

BASELINES = (
    Baseline("nothing", "heuristic", "Submits no line", SubmitNothing),
    Baseline("omp", "rule", "Matching pursuit", MatchingPursuit),
    *(
        Baseline(name, "optimiser", summary, partial(Evolutionary, name))
        for name, summary in _SEARCH_SUMMARIES.items()
    ),
    Baseline("exact", "optimiser", "The true minimum of the paper's least squares", Exact),
    Baseline(
        "bayes", "reference", "Weighs the prior too, and checks lines that are worth it", Bayes
    ),
)
