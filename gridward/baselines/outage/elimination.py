"""Variable elimination over the lines' flags.

The squared residual is a sum over buses, and a bus's term involves only its own lines. So lines
can be eliminated one at a time, each step working on a table over that line and the lines it then
shares a term with. The width, the most such lines, stays small on real grids.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, kernel

MAX_WIDTH = 20


class Tree(NamedTuple):
    """Step s has the lines `scope[scope_start[s]:scope_start[s + 1]]`, and eliminates the first.

    Bit i of a table's index is the flag of the scope's i-th line. A step adds the terms of its
    `buses`, and the tables that earlier steps left. Row i of `links` names one such step, and
    `strides[i]` gives the place in its table of each of this step's bits.
    """

    scope: np.ndarray
    scope_start: np.ndarray
    buses: np.ndarray
    bus_start: np.ndarray
    links: np.ndarray
    link_start: np.ndarray
    strides: np.ndarray
    table_start: np.ndarray
    width: int


def plan_elimination(ends: np.ndarray, lines: np.ndarray) -> Tree | None:
    """A min-fill order for these lines, or None if its width would pass `MAX_WIDTH`."""
    at_bus: dict[int, set[int]] = {}
    for line in lines.tolist():
        for bus in ends[line, :2].tolist():
            at_bus.setdefault(bus, set()).add(line)
    near = {
        line: (at_bus[ends[line, 0]] | at_bus[ends[line, 1]]) - {line} for line in lines.tolist()
    }

    def score(line: int) -> tuple[float, int, int]:
        around = near[line]
        fill = (
            sum(len(around - near[other]) - 1 for other in around)
            if len(around) <= MAX_WIDTH
            else np.inf
        )
        return fill, len(around), line

    scores, scopes = {line: score(line) for line in near}, []
    while scores:
        fill, _, line = min(scores.values())
        if fill == np.inf:
            return None
        around = near.pop(line)
        del scores[line]
        scopes.append([line, *sorted(around)])
        for other in around:
            near[other] = (near[other] | around) - {line, other}
        scores.update(
            (other, score(other)) for other in around.union(*(near[each] for each in around))
        )

    turn = {scope[0]: step for step, scope in enumerate(scopes)}
    buses: list[list[int]] = [[] for _ in scopes]
    links: list[list[int]] = [[] for _ in scopes]
    for bus, own in at_bus.items():
        buses[min(map(turn.__getitem__, own))].append(bus)
    for step, (_, *rest) in enumerate(scopes):
        if rest:
            links[min(map(turn.__getitem__, rest))].append(step)
    strides = np.zeros((sum(map(len, links)), MAX_WIDTH + 1), dtype=np.int64)
    for i, (step, source) in enumerate(
        (step, source) for step, each in enumerate(links) for source in each
    ):
        for bit, line in enumerate(scopes[source][1:]):
            strides[i, scopes[step].index(line)] = 1 << bit

    def packed(lists: list[list[int]]) -> tuple[np.ndarray, np.ndarray]:
        return np.array([item for each in lists for item in each], dtype=np.int64), np.cumsum(
            [0, *map(len, lists)]
        )

    table_start = np.cumsum([0, *(2 ** (len(scope) - 1) for scope in scopes)])
    return Tree(
        *packed(scopes),
        *packed(buses),
        *packed(links),
        strides,
        table_start,
        max(map(len, scopes), default=1) - 1,
    )


@jit(error_model="numpy")
def eliminate(
    tree: Tree,
    ends: np.ndarray,
    flow: np.ndarray,
    change: np.ndarray,
    penalty: np.ndarray,
    summing: bool,
) -> np.ndarray:
    """For each step and each setting of its other lines: the extra cost of flagging its line.

    The cost of a set is its squared residual plus its lines' `penalty`; minus infinity forces a
    flag. Costs are minimised over the lines eliminated earlier, or with `summing` treated as minus
    log probabilities and summed over them.
    """
    left, extra = np.empty(tree.table_start[-1]), np.empty(tree.table_start[-1])
    total, residual, place = (
        np.empty(2 << tree.width),
        np.empty(2 << tree.width),
        np.empty(2 << tree.width, np.int64),
    )
    for step in range(len(tree.scope_start) - 1):
        scope = tree.scope[tree.scope_start[step] : tree.scope_start[step + 1]]
        size = 1 << len(scope)
        total[:size] = 0.0
        for bus in tree.buses[tree.bus_start[step] : tree.bus_start[step + 1]]:
            residual[0] = change[bus]
            for bit, line in enumerate(scope):
                _double(
                    residual,
                    1 << bit,
                    flow[line] * (int(ends[line, 1] == bus) - int(ends[line, 0] == bus)),
                )
            for i in range(size):
                total[i] += residual[i] * residual[i]
        for link in range(tree.link_start[step], tree.link_start[step + 1]):
            place[0] = tree.table_start[tree.links[link]]
            for bit in range(len(scope)):
                _double(place, 1 << bit, tree.strides[link, bit])
            for i in range(size):
                total[i] += left[np.uint64(place[i])]
        own, start = penalty[scope[0]], tree.table_start[step]
        for i in range(size // 2):
            off, on = total[2 * i] + max(-own, 0.0), total[2 * i + 1] + max(own, 0.0)
            extra[start + i], left[start + i] = on - off, min(off, on)
            if summing and abs(on - off) < 25:
                left[start + i] -= np.log1p(np.exp(-abs(on - off)))
    return extra


@kernel
def _double(table: np.ndarray, size: int, added: float) -> None:
    upper = table[size : 2 * size]
    for i in range(size):
        upper[i] = table[i] + added


@jit()
def best_set(tree: Tree, extra: np.ndarray, lines: int) -> np.ndarray:
    """The cheapest flags, from minimising elimination."""
    flags = np.zeros(lines, dtype=np.bool_)
    for step in range(len(tree.scope_start) - 2, -1, -1):
        flags[tree.scope[tree.scope_start[step]]] = extra[_entry(tree, step, flags)] < 0
    return flags


@jit()
def sample_sets(
    tree: Tree, extra: np.ndarray, lines: int, count: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct sets among `count` exact draws after summing elimination, and each's chance.

    Draws that agree so far are kept as one, and split binomially at each line.
    """
    flags, chance, draws = (
        np.zeros((count, lines), dtype=np.bool_),
        np.ones(count),
        np.zeros(count, np.int64),
    )
    draws[0], distinct = count, 1
    for step in range(len(tree.scope_start) - 2, -1, -1):
        line = tree.scope[tree.scope_start[step]]
        for s in range(distinct):
            cost = extra[_entry(tree, step, flags[s])]
            if cost > 25:
                continue
            on = 1 / (1 + np.exp(cost))
            flagged = random.binomial(draws[s], on)
            if 0 < flagged < draws[s]:
                flags[distinct], chance[distinct], draws[distinct] = (
                    flags[s],
                    chance[s] * on,
                    flagged,
                )
                flags[distinct, line], draws[s], distinct = True, draws[s] - flagged, distinct + 1
            elif flagged:
                flags[s, line] = True
            chance[s] *= on if flags[s, line] else 1 - on
    return flags[:distinct], chance[:distinct]


@kernel
def _entry(tree: Tree, step: int, flags: np.ndarray) -> int:
    index, first = tree.table_start[step], tree.scope_start[step] + 1
    for bit in range(tree.scope_start[step + 1] - first):
        index += flags[tree.scope[first + bit]] << bit
    return index
