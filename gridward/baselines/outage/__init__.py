"""Agents for outage identification."""

from functools import partial

from gridward.agents.protocol import Baseline, always
from gridward.baselines.outage.agents import (
    Bayes,
    Evolutionary,
    Exact,
    MatchingPursuit,
    PursueAndCheck,
    SparseEvolutionary,
    SparseExact,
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
    Baseline(
        "pursue-and-check",
        "rule",
        "Toggles up to three adjoining lines at once, and checks close calls",
        PursueAndCheck,
        best=always,
    ),
    *(
        Baseline(
            f"{name}-sparse",
            "optimiser",
            f"{summary}, with a sparsity penalty",
            partial(SparseEvolutionary, name),
            default=False,
        )
        for name, summary in _SEARCH_SUMMARIES.items()
    ),
    Baseline(
        "exact-sparse",
        "optimiser",
        "The true minimum of least squares with a sparsity penalty",
        SparseExact,
    ),
)
