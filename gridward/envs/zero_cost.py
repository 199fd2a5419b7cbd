"""The warning that a problem's damage is too light to tell agents apart."""

from collections.abc import Iterable, Sequence
from math import sqrt

import numpy as np

from gridward.envs.registry import Case
from gridward.warn import ZeroCostWarning, warn_once

_ZERO_COST = 1e-6  # A smaller cost, in any task's unit, is rounding.
_STANDARD_ERRORS = 3


def warn_if_most_cost_nothing(case: Case, costs_by_agent: Iterable[Sequence[float]]) -> None:
    """Give a `ZeroCostWarning` if over half of the episodes cost every agent nothing.

    Args:
        case: What was played. A task without `zero_cost_advice` gets no warning.
        costs_by_agent: Each agent's costs in the same episodes.
    """
    costs = np.array(list(costs_by_agent))
    if case.task.zero_cost_advice is None or not costs.size:
        return
    agent_count, episode_count = costs.shape
    zero_count = int((np.abs(costs) < _ZERO_COST).all(axis=0).sum())
    excess = zero_count - episode_count / 2
    if excess <= 0:
        return
    # Some presets have many quiet episodes, which can make up most of a small sample by luck.
    could_be_luck = excess <= _STANDARD_ERRORS * sqrt(episode_count) / 2
    if could_be_luck and not case.changes:
        return
    whom = "every agent" if agent_count > 1 else "the agent"
    warn_once(
        ZeroCostWarning(
            f"{zero_count:,} of {episode_count:,} episodes cost {whom} nothing, so they cannot "
            f"tell agents apart. {case.task.zero_cost_advice}"
        )
    )
