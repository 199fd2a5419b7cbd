"""The greedy rule of a search.

An action's gain is the expected weight of the line that it patrols, or of the unknown lines whose
relays it reads. The rule takes the action with the most gain for its effort.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit
from gridward.envs.outage.search.area import Routes

_ACTION_BITS = 11  # An action's number takes the place of its score's last bits.
_ACTION_MASK = 2**_ACTION_BITS - 1
_TINY = 1e-5  # Less expected weight than this is taken to be rounding.

# An action's effort adds its drive, a share of its work and a few minutes, and cubes the sum. So
# the crew clears what is near before it moves on. These were tuned on validation episodes.
_WORK_SHARE = 0.125
_EXTRA_MIN = 2.0
_EFFORT_POWER = 3


class Rule(NamedTuple):
    """The rule's tables, with a row for each substation and a column for each action."""

    ease: np.ndarray  # the reciprocal of the effort
    needed_min: np.ndarray  # the time that must be left


class Scores(NamedTuple):
    """What the rule knows of an episode, and its scores."""

    is_unknown: np.ndarray  # whether each line may yet be in or out
    gain: np.ndarray  # of each action
    score: np.ndarray  # each action's gain for its effort, or 0 if there is no time for it
    score_bits: np.ndarray  # the same memory as integers, which are ordered as the floats are


def make_rule(routes: Routes) -> Rule:
    """Work out the rule's tables."""
    line_count = len(routes.ends)
    patrol_min = routes.work_min[:line_count]
    # A reading is of little use without the time for a patrol after it.
    shortest_patrol_min = np.full(len(routes.degree), patrol_min.max())
    np.minimum.at(shortest_patrol_min, routes.ends, patrol_min[:, None])
    needed_min = routes.minutes.copy()
    needed_min[:, line_count:] += shortest_patrol_min
    drive_min = routes.minutes - routes.work_min
    effort = (drive_min + _WORK_SHARE * routes.work_min + _EXTRA_MIN) ** _EFFORT_POWER
    return Rule((1 / effort).astype(np.float32), needed_min)


def allocate_scores(routes: Routes) -> Scores:
    """Make room for the scores of one episode."""
    gain = np.zeros(len(routes.work_min), dtype=np.float32)
    score = np.zeros_like(gain)
    return Scores(np.zeros(len(routes.ends), dtype=bool), gain, score, score.view(np.int32))


@jit(inline="always")
def set_gains(routes: Routes, scores: Scores) -> None:
    """Sum the gains of the readings from those of the lines, which are chance times weight."""
    line_count = len(scores.is_unknown)
    for action in range(line_count, len(scores.gain)):
        scores.gain[action] = 0
    for line in range(line_count):
        unknown_gain = scores.gain[line] * scores.is_unknown[line]
        for end in range(2):
            scores.gain[line_count + routes.ends[line, end]] += unknown_gain


@jit(inline="always")
def best_action(rule: Rule, scores: Scores, substation: int, minutes_left: np.float32) -> int:
    """Score every action, and return the best. The result is -1 if none gains anything."""
    for action in range(len(scores.score)):
        gain = scores.gain[action]
        score = gain * rule.ease[substation, action]
        is_useful = (rule.needed_min[substation, action] <= minutes_left) & (
            gain > np.float32(_TINY)
        )
        scores.score[action] = score if is_useful else np.float32(0)
    # A maximum of integers runs on vector instructions, where a search for the best float cannot.
    best = np.int32(0)
    for action in range(len(scores.score)):
        best = max(best, np.int32(scores.score_bits[action] & ~_ACTION_MASK | action))
    return np.int64(best) & _ACTION_MASK if best > _ACTION_MASK else -1
