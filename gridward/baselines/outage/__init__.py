"""Agents for outage identification."""

from dataclasses import replace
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
from gridward.baselines.outage.search.agents import (
    GreedySearch,
    InformedPlanner,
    Planner,
)
from gridward.baselines.outage.search.priorities import Tuning
from gridward.envs.outage.problem import OutageProblem

_SEARCH_SUMMARIES = {
    "eda": "The paper's Algorithm 1",
    "eda-threshold": "The paper's Algorithm 1 with Algorithm 2",
    "ga": "A genetic algorithm",
    "bpso": "Binary particle swarm optimisation",
    "cross-entropy": "The cross-entropy method",
}

_IDENTIFICATION = (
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

_LONG_SEARCH = Tuning(steps=480_000, pairs=200, change_size=0.5, district_km=2.5, step_size=0.45)
_SEARCH = (
    Baseline(
        "greedy",
        "rule",
        "Reads or patrols whatever yields the most expected weight for its effort",
        GreedySearch,
        stateless=True,
    ),
    Baseline("planner", "reference", "Tunes greedy's priorities on sampled outages", Planner),
    Baseline(
        "long-search",
        "optimiser",
        "The planner with about 16 times the work",
        partial(Planner, tuning=_LONG_SEARCH),
        default=False,
        best=always,
    ),
    Baseline("informed", "oracle", "The reference, told which lines have tripped", InformedPlanner),
)


def _needs_every_angle(problem: OutageProblem) -> str | None:
    return "it needs every bus's angle, and this is a search" if problem.is_search else None


def _needs_a_search(problem: OutageProblem) -> str | None:
    return None if problem.is_search else "it plays only a search, such as the preset challenge"


BASELINES = (
    *(replace(baseline, obstacle=_needs_every_angle) for baseline in _IDENTIFICATION),
    *(replace(baseline, obstacle=_needs_a_search) for baseline in _SEARCH),
)
