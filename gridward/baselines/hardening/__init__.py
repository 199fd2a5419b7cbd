"""Agents for inspection, maintenance and hardening."""

from functools import partial

from gridward.agents.protocol import Baseline, always
from gridward.baselines.hardening.agents import TableAgent, periodic, run_to_failure
from gridward.baselines.hardening.break_even import break_even
from gridward.baselines.hardening.induction import too_large

BASELINES = (
    Baseline(
        "run-to-failure",
        "heuristic",
        "Only repairs and restores",
        partial(TableAgent, rule=run_to_failure),
        too_large,
        stateless=True,
    ),
    Baseline(
        "periodic",
        "rule",
        "Inspects twice a year; hardens where that pays in a mean year",
        partial(TableAgent, rule=periodic),
        too_large,
        stateless=True,
    ),
    Baseline(
        "backward-induction",
        "reference",
        "The exact optimal policy over beliefs",
        TableAgent,
        too_large,
        stateless=True,
    ),
    Baseline(
        "break-even",
        "rule",
        "Hardens by the forecast and inspects by the belief, once each pays",
        partial(TableAgent, rule=break_even),
        too_large,
        stateless=True,
        best=always,
    ),
)
