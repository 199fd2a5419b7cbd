"""How much load hangs on each line in a damaged grid, by maximum flow.

The transport model keeps the ratings and each bus's balance, and drops Kirchhoff's voltage law. One
maximum flow serves a whole storm: losing or restoring one more line only reroutes a little of it.

Branch k has the arcs 2k, along it, and 2k + 1, against it. A bus's balance is its spare capacity
if positive, and its shortage if negative.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, kernel, nonnegative
from gridward.envs.fleet.programme.model import OperatingPoint, Programme

_TOLERANCE_MW = 1e-6
_RATING_SHARE = 0.9  # Ratings are lowered, since real flows cannot be steered to fill every branch.
# A bus either pulls power from those with some to spare, or pushes it to those that are short.
_PUSH = 0
_PULL = 1


class Network(NamedTuple):
    """A grid's arcs, and the flow in the intact grid."""

    first_arc: np.ndarray  # The arcs that leave bus b are `arcs[first_arc[b] : first_arc[b + 1]]`.
    arcs: np.ndarray
    head: np.ndarray  # by arc: the bus that it leads to
    room_mw: np.ndarray  # by arc: how much more it can carry
    balance_mw: np.ndarray  # by bus
    branches: np.ndarray  # by asset


class _Search(NamedTuple):
    """The arrays of a breadth-first search, by bus."""

    is_starved: np.ndarray  # It is short of power, or could send some to a bus that is.
    is_reached: np.ndarray
    arc_in: np.ndarray  # the arc by which it was reached
    queue: np.ndarray


def network_of(programme: Programme, point: OperatingPoint) -> Network:
    """Make the network of a programme's grid under one episode's loads."""
    ends = programme.grid.branches.ends
    tail = ends.ravel()
    arcs = np.argsort(tail, kind="stable")
    rating_mw = np.maximum(_RATING_SHARE * point.rating_mw, np.abs(point.flow_mw))
    return Network(
        first_arc=np.searchsorted(tail[arcs], np.arange(len(point.load_mw) + 1)),
        arcs=arcs,
        head=ends[:, ::-1].ravel().astype(np.int64),
        room_mw=np.column_stack([rating_mw - point.flow_mw, rating_mw + point.flow_mw]).ravel(),
        balance_mw=point.spare_mw,
        branches=programme.problem.branches,
    )


@jit(error_model="numpy")
def load_at_stake_mw(
    arrays: tuple, damaged: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find how much more load is lost with an asset out than in, while the others stay as they are.

    Args:
        arrays: A `Network`, as a plain tuple.
        damaged: Whether each storm (row) damages each asset.
        wanted: The storms and assets for which to find it. The others get zero.

    Returns:
        That difference by storm and asset, and the load that each storm cuts off.
    """
    network = Network(*arrays)
    buses = len(network.balance_mw)
    search = _Search(
        np.zeros(buses, np.bool_),
        np.zeros(buses, np.bool_),
        np.zeros(buses, np.int64),
        np.zeros(buses, np.int64),
    )
    room_mw = np.empty((2, len(network.room_mw)))
    balance_mw = np.empty((2, buses))
    at_stake_mw = np.zeros(damaged.shape)
    lost_mw = np.zeros(len(damaged))
    for storm in range(len(damaged)):
        _solve(network, search, damaged[storm], room_mw[0], balance_mw[0])
        for bus in range(buses):
            lost_mw[storm] -= min(balance_mw[0, bus], 0.0)
        _flip_each(
            network, search, damaged[storm], wanted[storm], room_mw, balance_mw, at_stake_mw[storm]
        )
    return at_stake_mw, lost_mw


@kernel
def _solve(
    network: Network,
    search: _Search,
    damaged: np.ndarray,
    room_mw: np.ndarray,
    balance_mw: np.ndarray,
) -> None:
    """Go from the intact flow to a maximum flow without the damaged assets."""
    _copy(network.room_mw, room_mw)
    _copy(network.balance_mw, balance_mw)
    for asset in range(len(damaged)):
        if damaged[asset]:
            _cut(network, 2 * network.branches[asset], room_mw, balance_mw)
    search.is_starved[:] = False
    for bus in range(len(balance_mw)):
        if balance_mw[bus] < -_TOLERANCE_MW and not search.is_starved[bus]:
            # No spare power can reach the buses of a search that fails.
            for position in range(_settle(network, search, bus, _PULL, room_mw, balance_mw)):
                search.is_starved[search.queue[position]] = True


@kernel
def _flip_each(
    network: Network,
    search: _Search,
    damaged: np.ndarray,
    wanted: np.ndarray,
    rooms_mw: np.ndarray,
    balances_mw: np.ndarray,
    at_stake_mw: np.ndarray,
) -> None:
    """Restore or cut each wanted asset. The first rows hold the flow, and the second are spare."""
    room_mw = rooms_mw[1]
    balance_mw = balances_mw[1]
    for asset in range(len(damaged)):
        if not wanted[asset]:
            continue
        # The arc is turned the way that power flows, or would flow if the asset were restored.
        arc = 2 * network.branches[asset]
        if damaged[asset]:
            arc += search.is_starved[network.head[arc + 1]]
        else:
            arc += rooms_mw[0, arc] > rooms_mw[0, arc + 1]
        sender = network.head[arc ^ 1]
        receiver = network.head[arc]
        feeds_the_starved = search.is_starved[receiver] and not search.is_starved[sender]
        flow_mw = (rooms_mw[0, arc ^ 1] - rooms_mw[0, arc]) / 2
        if not feeds_the_starved and flow_mw < _TOLERANCE_MW:
            continue
        _copy(rooms_mw[0], room_mw)
        _copy(balances_mw[0], balance_mw)
        if damaged[asset]:
            rating_mw = (network.room_mw[arc] + network.room_mw[arc ^ 1]) / 2
            balance_mw[receiver] += rating_mw
            _settle(network, search, receiver, _PUSH, room_mw, balance_mw)
            needed_mw = rating_mw - max(balance_mw[receiver], 0.0)
            balance_mw[sender] -= needed_mw
            _settle(network, search, sender, _PULL, room_mw, balance_mw)
            at_stake_mw[asset] = needed_mw + min(balance_mw[sender], 0.0)
        elif feeds_the_starved:
            at_stake_mw[asset] = flow_mw
        elif search.is_starved[sender]:
            _cut(network, arc, room_mw, balance_mw)
            _settle(network, search, sender, _PUSH, room_mw, balance_mw)
            at_stake_mw[asset] = max(balance_mw[sender], 0.0)
        else:
            _cut(network, arc, room_mw, balance_mw)
            _settle(network, search, receiver, _PULL, room_mw, balance_mw)
            at_stake_mw[asset] = max(-balance_mw[receiver], 0.0)


@kernel
def _settle(
    network: Network,
    search: _Search,
    start: int,
    direction: int,
    room_mw: np.ndarray,
    balance_mw: np.ndarray,
) -> int:
    """Pull in what a bus lacks, or push out what it has to spare, along shortest augmenting paths.

    Returns 0 if that settles the bus, and else the number of buses in the last search's queue.
    """
    sign = 1.0 if direction == _PULL else -1.0
    while sign * balance_mw[start] < -_TOLERANCE_MW:
        # Spare power lies only outside the starved buses, and shortages only among them.
        for bus in range(len(balance_mw)):
            search.is_reached[bus] = search.is_starved[bus] == (direction == _PULL)
        search.is_reached[start] = True
        search.queue[0] = start
        queued = 1
        position = 0
        is_blocked = False
        while position < queued and not is_blocked:
            bus = nonnegative(search.queue[nonnegative(position)])
            position += 1
            if sign * balance_mw[bus] > _TOLERANCE_MW:
                _augment(network, search, start, bus, direction, room_mw, balance_mw)
                if sign * balance_mw[start] >= -_TOLERANCE_MW:
                    return 0
                is_blocked = sign * balance_mw[bus] > _TOLERANCE_MW
            for slot in range(network.first_arc[bus], network.first_arc[nonnegative(bus + 1)]):
                arc = network.arcs[nonnegative(slot)]
                other = nonnegative(network.head[nonnegative(arc)])
                has_room = room_mw[nonnegative(arc ^ direction)] > _TOLERANCE_MW
                if has_room and not search.is_reached[other]:
                    search.is_reached[other] = True
                    search.arc_in[other] = arc
                    search.queue[nonnegative(queued)] = other
                    queued += 1
        if not is_blocked:
            return queued
    return 0


@jit(inline="always")
def _augment(
    network: Network,
    search: _Search,
    start: int,
    end: int,
    direction: int,
    room_mw: np.ndarray,
    balance_mw: np.ndarray,
) -> None:
    """Move as much as the search's path between two buses allows."""
    sign = 1.0 if direction == _PULL else -1.0
    moved_mw = min(abs(balance_mw[start]), abs(balance_mw[end]))
    bus = end
    while bus != start:
        arc = search.arc_in[nonnegative(bus)]
        moved_mw = min(moved_mw, room_mw[nonnegative(arc ^ direction)])
        bus = network.head[nonnegative(arc ^ 1)]
    bus = end
    while bus != start:
        arc = search.arc_in[nonnegative(bus)]
        room_mw[nonnegative(arc ^ direction)] -= moved_mw
        room_mw[nonnegative(arc ^ direction ^ 1)] += moved_mw
        bus = network.head[nonnegative(arc ^ 1)]
    balance_mw[start] += sign * moved_mw
    balance_mw[end] -= sign * moved_mw


@jit(inline="always")
def _cut(network: Network, arc: int, room_mw: np.ndarray, balance_mw: np.ndarray) -> None:
    """Take out an arc's branch, and leave its flow as a surplus and a shortage at its ends."""
    flow_mw = (room_mw[arc ^ 1] - room_mw[arc]) / 2
    balance_mw[network.head[arc]] -= flow_mw
    balance_mw[network.head[arc ^ 1]] += flow_mw
    room_mw[arc] = 0.0
    room_mw[arc ^ 1] = 0.0


@jit(inline="always")
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """A loop is quicker than numba's assignment to a slice."""
    for index in range(len(source)):
        target[index] = source[index]
