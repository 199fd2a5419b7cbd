"""The random changes that the search makes to a plan.

A change adds a short chain of lines, drops one, or does both. Chains matter since a hardened line
is worth little without the rest of its path.
"""

import numpy as np

from gridward.baselines.fleet.programme.loss_model import Flow, Network, flip
from gridward.compiled import kernel

DRAWS = 7  # The uniform numbers that a change needs serve these purposes.
_KIND, _ADDED, _DROPPED, _ADDED_WAY, _DROPPED_WAY, _ADDED_LENGTH, _DROPPED_LENGTH = range(DRAWS)
_ONE_SIDED_CHANCE = 0.15  # that a change only adds, and also that it only drops
_NEARBY_CHANCE = 0.55  # that it drops lines near those that it adds
_CHANCES_OF_LONGER = (0.4, 0.14)  # that a chain has a second line, and a third
_LONGEST_WANDER = 8  # branches
_NONE = -1


@kernel
def sort_choices(is_open: np.ndarray, is_firm: np.ndarray, choices: np.ndarray) -> int:
    """List the open branches with the planned ones first, and return how many those are."""
    planned = 0
    last = len(choices) - 1
    for branch in range(len(is_open)):
        if is_open[branch] and is_firm[branch]:
            choices[planned] = branch
            planned += 1
        elif is_open[branch]:
            choices[last] = branch
            last -= 1
    return planned


@kernel
def change(
    network: Network,
    is_open: np.ndarray,
    choices: np.ndarray,
    planned: int,
    draws: np.ndarray,
    flow: Flow,
) -> None:
    """Flip some open branches of `flow`, whose `choices` have been sorted."""
    added = _NONE
    dropped = _NONE
    if planned < len(choices) and draws[_KIND] < 1 - _ONE_SIDED_CHANCE:
        added = choices[planned + int(draws[_ADDED] * (len(choices) - planned))]
    if planned > 0 and draws[_KIND] > _ONE_SIDED_CHANCE:
        if added != _NONE and draws[_KIND] < _ONE_SIDED_CHANCE + _NEARBY_CHANCE:
            dropped = _planned_nearby(network, is_open, flow, added, draws[_DROPPED])
        if dropped == _NONE:
            dropped = choices[int(draws[_DROPPED] * planned)]
    if added != _NONE:
        _flip_chain(network, is_open, flow, added, draws[_ADDED_WAY], draws[_ADDED_LENGTH])
    if dropped != _NONE:
        _flip_chain(network, is_open, flow, dropped, draws[_DROPPED_WAY], draws[_DROPPED_LENGTH])


@kernel
def _planned_nearby(
    network: Network, is_open: np.ndarray, flow: Flow, branch: int, draw: float
) -> int:
    """The first planned branch on a random walk from a branch, or `_NONE`."""
    side, draw = _choose(2, draw)
    bus = network.head[2 * branch + side]
    for _ in range(_LONGEST_WANDER):
        first = network.first_arc[bus]
        way, draw = _choose(network.first_arc[bus + 1] - first, draw)
        arc = network.arcs[first + way]
        if is_open[arc // 2] and flow.is_firm[arc // 2]:
            return arc // 2
        bus = network.head[arc]
    return _NONE


@kernel
def _flip_chain(
    network: Network, is_open: np.ndarray, flow: Flow, branch: int, draw: float, length_draw: float
) -> None:
    """Flip a branch, and perhaps go on from one of its ends through others that are like it."""
    was_firm = flow.is_firm[branch]
    flip(network, flow, branch)
    side, draw = _choose(2, draw)
    bus = network.head[2 * branch + side]
    for chance in _CHANCES_OF_LONGER:
        if length_draw >= chance:
            return
        first = network.first_arc[bus]
        ways = network.first_arc[bus + 1] - first
        first_way, draw = _choose(ways, draw)
        for way in range(first_way, first_way + ways):
            arc = network.arcs[first + way % ways]
            if is_open[arc // 2] and flow.is_firm[arc // 2] == was_firm:
                flip(network, flow, arc // 2)
                bus = network.head[arc]
                break


@kernel
def _choose(count: int, draw: float) -> tuple[int, float]:
    """Split a uniform draw into one of `count` choices, and another uniform draw."""
    choice = int(draw * count)
    return choice, draw * count - choice
