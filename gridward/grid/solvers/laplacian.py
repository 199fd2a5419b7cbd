"""A compiled sparse solver for DC flow under changing outages.

The elimination order and the fill pattern are worked out once for the intact grid. An outage only
zeroes entries, so factorising again takes about a microsecond on a small grid, where SciPy's
set-up alone takes a hundred.
"""

import heapq
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, kernel
from gridward.grid.network import Grid


class Pattern(NamedTuple):
    """The structure of the LDL' factors. Step k eliminates bus `order[k]`."""

    branch: np.ndarray  # per branch: from bus, to bus, entry
    susceptance: np.ndarray
    order: np.ndarray
    entry_start: np.ndarray  # step k owns entries entry_start[k]:entry_start[k + 1]
    entry_bus: np.ndarray
    update_start: np.ndarray
    update: np.ndarray  # per fill update: two entries of the step, and the entry they change


def analyse(grid: Grid) -> Pattern:
    """Order the buses by minimum degree, and list the arithmetic that this order needs."""
    ends = np.column_stack([grid.branches.from_bus, grid.branches.to_bus]).tolist()
    neighbours: list[set[int]] = [set() for _ in range(len(grid.buses))]
    for a, b in ends:
        neighbours[a].add(b)
        neighbours[b].add(a)
    heap = sorted((len(near), bus) for bus, near in enumerate(neighbours))
    steps: dict[int, list[int]] = {}
    while heap:
        degree, bus = heapq.heappop(heap)
        if bus in steps or degree != len(neighbours[bus]):
            continue
        steps[bus] = sorted(neighbours[bus])
        for other in steps[bus]:
            neighbours[other] = (neighbours[other] | neighbours[bus]) - {bus, other}
            heapq.heappush(heap, (len(neighbours[other]), other))

    pairs = [(bus, other) for bus, later in steps.items() for other in later]
    entry = {key: k for k, pair in enumerate(pairs) for key in (pair, pair[::-1])}
    updates = [
        [(entry[bus, a], entry[bus, b], entry[a, b]) for a, b in combinations(later, 2)]
        for bus, later in steps.items()
    ]
    return Pattern(
        branch=np.array([(a, b, entry[a, b]) for a, b in ends]),
        susceptance=grid.susceptance_mw.copy(),
        order=np.array(list(steps)),
        entry_start=np.cumsum([0, *map(len, steps.values())]),
        entry_bus=np.array([other for _, other in pairs]),
        update_start=np.cumsum([0, *map(len, updates)]),
        update=np.array([row for step in updates for row in step], dtype=np.int64).reshape(-1, 3),
    )


@kernel
def label_islands(branch: np.ndarray, out: np.ndarray, island: np.ndarray) -> None:
    """Set `island[bus]` to the lowest bus of its island."""
    for bus in range(len(island)):
        island[bus] = bus
    for k in range(len(branch)):
        if not out[k]:
            a, b = branch[k, 0], branch[k, 1]
            while island[a] != a:
                island[a] = island[island[a]]
                a = island[a]
            while island[b] != b:
                island[b] = island[island[b]]
                b = island[b]
            island[max(a, b)] = min(a, b)
    for bus in range(len(island)):
        island[bus] = island[island[bus]]


@kernel
def factorise(
    pattern: Pattern, out: np.ndarray, island: np.ndarray, pivot: np.ndarray, entry: np.ndarray
) -> bool:
    """Fill `pivot` (inverted) and `entry` with the factors. False if a pivot vanishes.

    Each island is tied to ground at its lowest bus. No flow takes that path as long as the
    island's injections balance.
    """
    for bus in range(len(pivot)):
        pivot[bus] = 1e3 if island[bus] == bus else 0.0
    entry[:] = 0.0
    for k in range(len(out)):
        if not out[k]:
            pivot[pattern.branch[k, 0]] += pattern.susceptance[k]
            pivot[pattern.branch[k, 1]] += pattern.susceptance[k]
            entry[pattern.branch[k, 2]] -= pattern.susceptance[k]
    for step in range(len(pivot)):
        bus = pattern.order[step]
        if abs(pivot[bus]) < 1e-6:  # only negative reactances can do this
            return False
        inverse = pivot[bus] = 1.0 / pivot[bus]
        for u in range(pattern.update_start[step], pattern.update_start[step + 1]):
            product = entry[pattern.update[u, 0]] * entry[pattern.update[u, 1]]
            entry[pattern.update[u, 2]] -= product * inverse
        for e in range(pattern.entry_start[step], pattern.entry_start[step + 1]):
            pivot[pattern.entry_bus[e]] -= entry[e] * entry[e] * inverse
            entry[e] *= inverse
    return True


@kernel
def solve_angles(pattern: Pattern, pivot: np.ndarray, entry: np.ndarray, value: np.ndarray) -> None:
    """Turn balanced injections in MW into angles in radians, in place."""
    for step in range(len(value)):
        own = value[pattern.order[step]]
        for e in range(pattern.entry_start[step], pattern.entry_start[step + 1]):
            value[pattern.entry_bus[e]] -= entry[e] * own
    for step in range(len(value) - 1, -1, -1):
        bus = pattern.order[step]
        own = value[bus] * pivot[bus]
        for e in range(pattern.entry_start[step], pattern.entry_start[step + 1]):
            own -= entry[e] * value[pattern.entry_bus[e]]
        value[bus] = own


@jit()
def draw_outage(
    pattern: Pattern,
    candidates: np.ndarray,
    count: int,
    random: np.random.Generator,
    out: np.ndarray,
) -> bool:
    """Flag `count` of the candidates in `out`, at random. Returns whether the grid stays whole."""
    out[:] = False
    while count:
        line = candidates[int(random.random() * len(candidates))]
        count, out[line] = count - (not out[line]), True
    island = np.empty(len(pattern.order), dtype=np.int64)
    label_islands(pattern.branch, out, island)
    return not island.any()


@jit()
def connected_share(
    pattern: Pattern, candidates: np.ndarray, count: int, trials: int, random: np.random.Generator
) -> float:
    out, whole = np.zeros(len(pattern.branch), dtype=np.bool_), 0
    for _ in range(trials):
        whole += draw_outage(pattern, candidates, count, random, out)
    return whole / trials
