"""The built-in agents for weekly maintenance, under the names that users give them."""

from functools import partial

from gridward.agents.protocol import Baseline, always
from gridward.baselines.maintenance.agents import TableAgent, periodic, run_to_failure
from gridward.baselines.maintenance.control_limit import control_limit
from gridward.baselines.maintenance.induction import optimal_policy

BASELINES = (
    Baseline(
        "run-to-failure",
        "rule",
        "Repairs at once, and never maintains",
        partial(TableAgent, run_to_failure),
        stateless=True,
    ),
    Baseline(
        "periodic",
        "heuristic",
        "Also maintains a worn component every 13 weeks",
        partial(TableAgent, periodic),
        stateless=True,
    ),
    Baseline(
        "backward-induction",
        "reference",
        "The exact optimal policy",
        partial(TableAgent, optimal_policy),
        stateless=True,
    ),
    Baseline(
        "control-limit",
        "rule",
        "Renews once wear reaches a limit, while that can still pay",
        partial(TableAgent, control_limit),
        stateless=True,
        best=always,
    ),
)
