"""The order in which variable elimination takes the lines, and the tables that each step needs.

The squared residual is a sum over buses, and a bus's term involves only its own lines. So lines can
be eliminated one at a time. Each step works on a table over its scope: the line that it eliminates,
and the lines that this then shares a term with. The width, which is the most such other lines in
any step, stays small on real grids. A table has 2 to the power of that many entries.
"""

from typing import NamedTuple

import numpy as np

MAX_WIDTH = 20


class EliminationTree(NamedTuple):
    """The steps of an elimination, as flat arrays for compiled code.

    Step s owns the items of `scope` from `scope_start[s]` up to `scope_start[s + 1]`, and likewise
    for the other arrays with a `_start`. Bit i of an index into a step's table is the flag of the
    i-th line of its scope. A step adds up the terms of its buses and the messages of its children.
    Its own message is a table over its scope without the first line.
    """

    scope: np.ndarray  # each step's lines, starting with the one that it eliminates
    scope_start: np.ndarray
    buses: np.ndarray  # the buses whose terms each step adds
    bus_start: np.ndarray
    children: np.ndarray  # the earlier steps whose messages each step adds
    child_start: np.ndarray
    strides: np.ndarray  # per item of `children`: each scope bit's stride in that child's message
    message_start: np.ndarray  # where each step's message starts in one array of them all
    width: int  # the most lines in a message


def plan_elimination(ends: np.ndarray, lines: np.ndarray) -> EliminationTree | None:
    """Order lines for elimination by the min-fill heuristic.

    Args:
        ends: A row for every line of the grid, which starts with its from bus and its to bus.
        lines: The indices of the lines whose flags are free. The rest stay unflagged.

    Returns:
        The steps, or None if their width would pass `MAX_WIDTH`.
    """
    lines_at_bus: dict[int, set[int]] = {}
    for line in lines.tolist():
        for bus in ends[line, :2].tolist():
            lines_at_bus.setdefault(bus, set()).add(line)
    neighbours: dict[int, set[int]] = {}
    for line in lines.tolist():
        from_bus, to_bus = ends[line, :2].tolist()
        neighbours[line] = (lines_at_bus[from_bus] | lines_at_bus[to_bus]) - {line}
    scopes = _min_fill_scopes(neighbours)
    return None if scopes is None else _build_tree(scopes, lines_at_bus)


def _min_fill_scopes(neighbours: dict[int, set[int]]) -> list[list[int]] | None:
    """Return each step's scope, or None if one would be too wide. This empties `neighbours`.

    Eliminating a line makes all its neighbours neighbours of each other. Each step takes the line
    that adds the fewest such pairs, then the one with the fewest neighbours, and then the lowest.
    """

    def priority(line: int) -> tuple[float, int, int]:
        around = neighbours[line]
        if len(around) > MAX_WIDTH:
            return np.inf, len(around), line
        fill = sum(len(around - neighbours[other]) - 1 for other in around)
        return fill, len(around), line

    priorities = {line: priority(line) for line in neighbours}
    scopes = []
    while priorities:
        fill, _, line = min(priorities.values())
        if fill == np.inf:
            return None
        around = neighbours.pop(line)
        del priorities[line]
        scopes.append([line, *sorted(around)])
        for other in around:
            neighbours[other] = (neighbours[other] | around) - {line, other}
        # Only the lines within two hops can have a new priority.
        for other in around.union(*(neighbours[each] for each in around)):
            priorities[other] = priority(other)
    return scopes


def _build_tree(scopes: list[list[int]], lines_at_bus: dict[int, set[int]]) -> EliminationTree:
    """Give each bus's term, and each message, to the first step that eliminates a line of it."""
    step_of = {scope[0]: step for step, scope in enumerate(scopes)}
    buses: list[list[int]] = [[] for _ in scopes]
    for bus, own_lines in lines_at_bus.items():
        buses[min(step_of[line] for line in own_lines)].append(bus)
    message_lines = [scope[1:] for scope in scopes]
    children: list[list[int]] = [[] for _ in scopes]
    for step, own_message in enumerate(message_lines):
        if own_message:
            children[min(step_of[line] for line in own_message)].append(step)

    edges = [(step, child) for step in range(len(scopes)) for child in children[step]]
    strides = np.zeros((len(edges), MAX_WIDTH + 1), dtype=np.int64)
    for edge, (step, child) in enumerate(edges):
        for bit, line in enumerate(message_lines[child]):
            strides[edge, scopes[step].index(line)] = 1 << bit

    return EliminationTree(
        scope=_flatten(scopes),
        scope_start=_starts(scopes),
        buses=_flatten(buses),
        bus_start=_starts(buses),
        children=_flatten(children),
        child_start=_starts(children),
        strides=strides,
        message_start=np.cumsum([0, *(2 ** len(lines) for lines in message_lines)]),
        width=max(map(len, message_lines), default=0),
    )


def _flatten(lists: list[list[int]]) -> np.ndarray:
    return np.array([item for items in lists for item in items], dtype=np.int64)


def _starts(lists: list[list[int]]) -> np.ndarray:
    """Where each list starts in `_flatten(lists)`, followed by the total length."""
    return np.cumsum([0, *map(len, lists)])
