"""Agents for UAV patrol, its plan checker, and the paper's formal model."""

from gridward.agents.protocol import Baseline, always
from gridward.baselines.patrol.adaptive_timetable import AdaptiveTimetable, is_ranked
from gridward.baselines.patrol.agents import LocalSearch, Z3Agent
from gridward.baselines.patrol.checker import check_plan
from gridward.baselines.patrol.greedy import Greedy
from gridward.baselines.patrol.smt import synthesise, too_large
from gridward.baselines.patrol.timetable import Timetable, episodes_alike
from gridward.baselines.patrol.urgent_walk import UrgentWalk

__all__ = ["check_plan", "synthesise"]

BASELINES = (
    Baseline(
        "greedy",
        "rule",
        "Heads for the most critical stale point, and refuels in time",
        Greedy,
        stateless=True,
    ),
    Baseline(
        "urgent-walk",
        "rule",
        "Sets out on the short walk that passes the most urgent unclaimed points",
        UrgentWalk,
        best=always,
    ),
    Baseline(
        "z3",
        "optimiser",
        "The paper's SMT model, raising coverage while time remains",
        Z3Agent,
        obstacle=too_large,
        default=False,
        revision=1,
    ),
    Baseline(
        "timetable",
        "optimiser",
        "The same routes in every episode, the best of several annealed once",
        Timetable,
        obstacle=episodes_alike,
        default=False,
        stateless=True,
    ),
    Baseline(
        "adaptive-timetable",
        "optimiser",
        "Anneals on from the timetable, for the day's loads and after a failure",
        AdaptiveTimetable,
        obstacle=episodes_alike,
        default=False,
        best=is_ranked,
    ),
    Baseline(
        "local-search", "reference", "Anneals the routes, and again after a failure", LocalSearch
    ),
)
