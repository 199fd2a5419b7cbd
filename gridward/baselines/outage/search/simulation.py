"""Plays the rest of a shift under the greedy rule, with a priority on each line's weight.

What is seen of one line does not change the chances of the others here, which makes a simulated
action several times as quick.
"""

from typing import NamedTuple

import numpy as np

from gridward.baselines.outage.search.greedy import (
    Rule,
    Scores,
    allocate_scores,
    best_action,
    set_gains,
)
from gridward.compiled import jit, kernel, nonnegative
from gridward.envs.outage.search.area import Routes
from gridward.envs.outage.search.belief import UNKNOWN, Belief

_STEPS_PER_START = 3  # Setting up a simulation and costing it counts as this many actions.


class Present(NamedTuple):
    """What a planner knows at a decision."""

    routes: Routes
    rule: Rule
    belief: Belief
    weight: np.ndarray  # of each line
    substation: int  # where the crew stands
    minutes_left: np.float32


class Future(NamedTuple):
    """The working memory of one simulation."""

    out: np.ndarray  # whether each line has tripped
    true_gain: np.ndarray  # each line's weight times its priority if it has, and else 0
    scores: Scores

    @classmethod
    def allocate(cls, now: Present) -> "Future":
        """Make room for the simulations of a decision."""
        out = np.zeros(len(now.weight), bool)
        return cls(out, np.zeros_like(now.weight), allocate_scores(now.routes))


@kernel
def first_action(now: Present, priority: np.ndarray, future: Future) -> int:
    """Set a future's scores to the present, and return the rule's action, or -1 if it has none."""
    scores = future.scores
    for line in range(len(priority)):
        favoured = now.weight[line] * priority[line]
        scores.is_unknown[line] = now.belief.state[line] == UNKNOWN
        scores.gain[line] = favoured * now.belief.chance[line]
        future.true_gain[line] = favoured * future.out[line]
    set_gains(now.routes, scores)
    return best_action(now.rule, scores, now.substation, now.minutes_left)


@kernel
def simulate(now: Present, priority: np.ndarray, future: Future) -> tuple[float, int]:
    """Follow the rule to the end of the shift. Return the cost and the work, in actions."""
    routes = now.routes
    scores = future.scores
    line_count = len(priority)
    substation = now.substation
    minutes_left = now.minutes_left
    action = first_action(now, priority, future)
    steps = _STEPS_PER_START
    while action >= 0:
        if action < line_count:
            _reveal(routes, future, action)
        else:
            for position in range(routes.degree[action - line_count]):
                _reveal(routes, future, nonnegative(routes.lines_at[action - line_count, position]))
        scores.gain[action] = 0
        minutes_left -= routes.minutes[substation, action]
        substation = int(np.int64(routes.arrival[substation, action]))
        action = best_action(now.rule, scores, substation, minutes_left)
        steps += 1
    cost = 0.0
    for line in range(line_count):
        cost += scores.gain[line] / priority[line]
    return cost, steps


@jit(inline="always")
def _reveal(routes: Routes, future: Future, line: int) -> None:
    scores = future.scores
    if scores.is_unknown[line]:
        scores.is_unknown[line] = False
        for end in range(2):
            scores.gain[len(future.out) + routes.ends[line, end]] -= scores.gain[line]
        scores.gain[line] = future.true_gain[line]
