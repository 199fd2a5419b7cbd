"""A quick estimate of the load that a storm cuts off, for a plan of which lines to harden.

It takes hardened lines never to fail. A maximum flow over them alone serves all that they can
carry. What is then still short is small beside the ratings in any good plan, so it counts as
served whenever a path to spare power survives. That is tested on 64 storms at a time, with one bit
of a word for each. A shortage that is not small is charged extra.

Branch k has the arcs 2k, along it, and 2k + 1, against it. A bus's balance is its spare capacity if
positive, and its shortage if negative.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import count_bits, jit, kernel, nonnegative
from gridward.envs.fleet.programme.model import CATALOGUE_SIZE, OperatingPoint, Programme

_WORDS = 8
STORMS = 64 * _WORDS
_ALL_STORMS = -1  # a word with every bit set
_TOLERANCE_MW = 1e-6
_UNREACHED = -2
_START = -1
_EXCESS_LOST_SHARE = 0.25  # of the shortage beyond `small_mw`


class Margins(NamedTuple):
    """How cautious the model is."""

    rating_share: float  # of each rating. Real flows cannot be steered to fill every branch.
    ample_share: float  # `Network.ample_mw`, as a share of the whole load
    small_share: float  # `Network.small_mw`, likewise


CAUTIOUS = Margins(rating_share=0.9, ample_share=0.012, small_share=0.055)


class Network(NamedTuple):
    """A grid's arcs under one episode's loads."""

    first_arc: np.ndarray  # The arcs that leave bus b are `arcs[first_arc[b] : first_arc[b + 1]]`.
    arcs: np.ndarray
    head: np.ndarray  # by arc: the bus that it leads to
    rating_mw: np.ndarray  # by branch
    spare_mw: np.ndarray  # by bus: its capacity less its load
    ample_mw: float  # A bus or a hardened line with less than this to spare helps no other bus.
    small_mw: float  # Up to this, a total shortage is small beside the ratings.


class Flow(NamedTuple):
    """A flow over the lines that never fail."""

    is_firm: np.ndarray  # by branch: it is hardened, or is no asset
    room_mw: np.ndarray  # by arc: how much more it can carry
    balance_mw: np.ndarray  # by bus


class Workspace(NamedTuple):
    """The arrays that each estimate fills anew."""

    arc_in: np.ndarray  # by bus: the arc by which a search reached it
    queue: np.ndarray
    is_fed: np.ndarray  # by bus and word: a bit for each storm after which power reaches it
    doubtful_arcs: np.ndarray


def network_of(programme: Programme, point: OperatingPoint, margins: Margins) -> Network:
    """Make the network of a programme's grid under one episode's loads."""
    ends = programme.grid.branches.ends
    tail = ends.ravel()
    arcs = np.argsort(tail, kind="stable")
    return Network(
        first_arc=np.searchsorted(tail[arcs], np.arange(len(point.load_mw) + 1)),
        arcs=arcs,
        head=ends[:, ::-1].ravel().astype(np.int64),
        rating_mw=np.maximum(margins.rating_share * point.rating_mw, np.abs(point.flow_mw)),
        spare_mw=programme.capacity_mw - point.load_mw,
        ample_mw=margins.ample_share * float(point.load_mw.sum()),
        small_mw=margins.small_share * float(point.load_mw.sum()),
    )


def draw_survival(
    programme: Programme, worn_chance: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """For each branch (row), words with a bit for each storm that it survives unhardened."""
    chance = programme.chance_if_left(worn_chance)
    draws = random.random((STORMS // CATALOGUE_SIZE, *chance.shape), np.float32)
    survives = np.ones((len(programme.grid.branches), STORMS), dtype=bool)
    survives[programme.problem.branches] = (draws >= chance).reshape(STORMS, -1).T
    return np.packbits(survives, axis=1).view(np.int64)


@jit()
def allocate(network: Network) -> tuple[Flow, Workspace]:
    """Make a flow in which no branch is firm, and a workspace."""
    buses = len(network.spare_mw)
    arcs = len(network.arcs)
    flow = Flow(np.zeros(arcs // 2, np.bool_), np.zeros(arcs), network.spare_mw.copy())
    workspace = Workspace(
        arc_in=np.zeros(buses, np.int64),
        queue=np.zeros(buses, np.int64),
        is_fed=np.zeros((buses, _WORDS), np.int64),
        doubtful_arcs=np.zeros(arcs, np.int64),
    )
    return flow, workspace


@jit(inline="always")
def flip(network: Network, flow: Flow, branch: int) -> None:
    """Make a branch firm, or else take it out and leave its flow as imbalances at its ends."""
    arc = 2 * branch
    flow_mw = (flow.room_mw[arc + 1] - flow.room_mw[arc]) / 2
    flow.balance_mw[network.head[arc]] -= flow_mw
    flow.balance_mw[network.head[arc + 1]] += flow_mw
    flow.is_firm[branch] = not flow.is_firm[branch]
    flow.room_mw[arc] = network.rating_mw[branch] if flow.is_firm[branch] else 0.0
    flow.room_mw[arc + 1] = flow.room_mw[arc]


@jit(inline="always")
def copy_flow(source: Flow, target: Flow) -> None:
    """Copy a flow by loops, which are quicker than numba's assignment to a slice."""
    for branch in range(len(source.is_firm)):
        target.is_firm[branch] = source.is_firm[branch]
    for arc in range(len(source.room_mw)):
        target.room_mw[arc] = source.room_mw[arc]
    for bus in range(len(source.balance_mw)):
        target.balance_mw[bus] = source.balance_mw[bus]


@kernel
def lost_for_capacity_mw(network: Network, flow: Flow, workspace: Workspace) -> float:
    """Raise a flow to the maximum, and charge for any shortage that is not small."""
    while _augment(network, flow, workspace):
        pass
    short_mw = 0.0
    for balance_mw in flow.balance_mw:
        short_mw -= min(balance_mw, 0.0)
    return _EXCESS_LOST_SHARE * max(short_mw - network.small_mw, 0.0)


@kernel
def lost_for_paths_mw(
    network: Network, survival: np.ndarray, flow: Flow, workspace: Workspace
) -> float:
    """The shortage that a maximum flow leaves, and that no path reaches after the mean storm."""
    _spread_power(network, survival, flow, workspace)
    lost_mw = 0.0
    for bus, balance_mw in enumerate(flow.balance_mw):
        if balance_mw < -_TOLERANCE_MW:
            dark_storms = STORMS
            for word in range(_WORDS):
                dark_storms -= count_bits(workspace.is_fed[bus, word])
            lost_mw -= balance_mw * dark_storms / STORMS
    return lost_mw


@kernel
def _search(network: Network, flow: Flow, least_mw: float, workspace: Workspace) -> int:
    """Queue the buses that `least_mw` can reach, breadth first, and return how many they are."""
    queued = 0
    for source, balance_mw in enumerate(flow.balance_mw):
        workspace.arc_in[source] = _UNREACHED
        if balance_mw > least_mw:
            workspace.arc_in[source] = _START
            workspace.queue[nonnegative(queued)] = source
            queued += 1
    position = 0
    while position < queued:
        bus = nonnegative(workspace.queue[nonnegative(position)])
        position += 1
        for slot in range(network.first_arc[bus], network.first_arc[nonnegative(bus + 1)]):
            arc = nonnegative(network.arcs[nonnegative(slot)])
            other = nonnegative(network.head[arc])
            if flow.room_mw[arc] > least_mw and workspace.arc_in[other] == _UNREACHED:
                workspace.arc_in[other] = arc
                workspace.queue[nonnegative(queued)] = other
                queued += 1
    return queued


@kernel
def _augment(network: Network, flow: Flow, workspace: Workspace) -> bool:
    """Send power to each short bus along its shortest path. Tell whether another path may help."""
    is_blocked = False
    for position in range(_search(network, flow, _TOLERANCE_MW, workspace)):
        end = workspace.queue[position]
        if flow.balance_mw[end] >= -_TOLERANCE_MW:
            continue
        sent_mw = -flow.balance_mw[end]
        bus = end
        while workspace.arc_in[bus] != _START:
            sent_mw = min(sent_mw, flow.room_mw[workspace.arc_in[bus]])
            bus = network.head[workspace.arc_in[bus] ^ 1]
        sent_mw = min(sent_mw, flow.balance_mw[bus])
        flow.balance_mw[bus] -= sent_mw
        flow.balance_mw[end] += sent_mw
        is_blocked |= flow.balance_mw[end] < -_TOLERANCE_MW
        bus = end
        while workspace.arc_in[bus] != _START:
            arc = workspace.arc_in[bus]
            flow.room_mw[arc] -= sent_mw
            flow.room_mw[arc ^ 1] += sent_mw
            bus = network.head[arc ^ 1]
    return is_blocked


@kernel
def _spread_power(network: Network, survival: np.ndarray, flow: Flow, workspace: Workspace) -> None:
    """Fill `workspace.is_fed`. The buses that firm lines feed are fed after every storm."""
    _search(network, flow, network.ample_mw, workspace)
    is_fed = workspace.is_fed
    doubtful = 0
    for bus in range(len(is_fed)):
        is_always_fed = workspace.arc_in[bus] != _UNREACHED
        for word in range(_WORDS):
            is_fed[bus, word] = _ALL_STORMS if is_always_fed else 0
        if is_always_fed:
            continue
        for slot in range(network.first_arc[bus], network.first_arc[bus + 1]):
            inward = network.arcs[nonnegative(slot)] ^ 1
            is_full = flow.is_firm[inward >> 1] and flow.room_mw[inward] <= network.ample_mw
            workspace.doubtful_arcs[nonnegative(doubtful)] = inward
            doubtful += not is_full

    # The sweeps go up and down in turn, so that power runs along a chain either way in one.
    step = 1
    changes = 1
    while changes:
        changes = 0
        first = 0 if step > 0 else doubtful - 1
        for position in range(first, first + step * doubtful, step):
            arc = workspace.doubtful_arcs[nonnegative(position)]
            branch = nonnegative(arc >> 1)
            sender = nonnegative(network.head[nonnegative(arc ^ 1)])
            receiver = nonnegative(network.head[nonnegative(arc)])
            firm = _ALL_STORMS if flow.is_firm[branch] else 0
            for word in range(_WORDS):
                arriving = is_fed[sender, word] & (survival[branch, word] | firm)
                changes |= arriving & ~is_fed[receiver, word]
                is_fed[receiver, word] |= arriving
        step = -step
