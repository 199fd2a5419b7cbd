"""The lost load after those storms in which no rating binds, for many storms at once.

No island can serve more than the lesser of its capacity and its load. A dispatch that serves that
much within the ratings is therefore optimal, and after most storms a simple one does.

Its DC flow is found by Kron reduction. Each bus in turn is eliminated, and hands its injection on
to its remaining neighbours, in proportion to the susceptances that join them. An island's last bus
has no such neighbour, and ends with the island's total. The arithmetic is the same for every storm,
so each array has the storms on its last axis, and the processor works on several at a time.
"""

import numpy as np

from gridward.compiled import jit, kernel
from gridward.grid.solvers.laplacian import FROM_BUS, TO_BUS, Pattern


@jit(error_model="numpy")
def lost_if_uncongested_mw(
    pattern: Pattern, spare_mw: np.ndarray, rating_mw: np.ndarray, susceptance: np.ndarray
) -> np.ndarray:
    """Let each bus serve itself first, and share the rest of its island's power in proportion.

    Args:
        pattern: The grid's structure. No susceptance may be negative.
        spare_mw: Each bus's capacity less its load.
        rating_mw: Each branch's rating.
        susceptance: Each branch's (row) susceptance after each storm, which is zero if it is out.

    Returns:
        The load that each storm cuts off, or NaN if that dispatch overloads a branch.
    """
    storms = susceptance.shape[1]
    shape = (len(spare_mw), storms)
    share = np.zeros((len(pattern.entry_bus), storms))
    reactance = np.zeros(shape)
    _eliminate(pattern, susceptance, share, reactance)

    surplus_mw = np.empty(shape)
    shortage_mw = np.empty(shape)
    for bus in range(len(spare_mw)):
        surplus_mw[bus] = max(spare_mw[bus], 0.0)
        shortage_mw[bus] = max(-spare_mw[bus], 0.0)
    lost_mw = np.zeros(storms)
    for total_mw in (surplus_mw, shortage_mw):
        _hand_on(pattern, share, total_mw)
        _keep_only_last_buses(reactance, total_mw)
    for bus in range(len(spare_mw)):
        for storm in range(storms):
            lost_mw[storm] += max(shortage_mw[bus, storm] - surplus_mw[bus, storm], 0.0)
    for total_mw in (surplus_mw, shortage_mw):
        _hand_back(pattern, share, total_mw)  # Now every bus has its island's total.

    angle_rad = np.empty(shape)
    _dispatch(spare_mw, surplus_mw, shortage_mw, angle_rad)
    _hand_on(pattern, share, angle_rad)
    angle_rad *= reactance
    _hand_back(pattern, share, angle_rad)
    _flag_overloads(pattern, rating_mw, susceptance, angle_rad, lost_mw)
    return lost_mw


@kernel
def _eliminate(
    pattern: Pattern, susceptance: np.ndarray, share: np.ndarray, reactance: np.ndarray
) -> None:
    """Fill two arrays of zeros.

    An entry's `share` is the part of a bus's injection that goes to one neighbour. A bus's
    `reactance` is that to all its remaining neighbours in parallel, or zero if it has none.
    """
    for branch in range(len(susceptance)):
        _, _, entry = pattern.branch[branch]
        _add(susceptance[branch], share[entry])
    for step, bus in enumerate(pattern.order):
        entries = range(pattern.entry_start[step], pattern.entry_start[step + 1])
        own = reactance[bus]
        for entry in entries:
            _add(share[entry], own)
        for storm in range(len(own)):
            own[storm] = 1.0 / own[storm] if own[storm] > 0 else 0.0
        # Each two of its neighbours are joined by a new branch, as in a star-mesh transform.
        for update in range(pattern.update_start[step], pattern.update_start[step + 1]):
            first, second, joined = pattern.update[update]
            for storm in range(len(own)):
                share[joined, storm] += share[first, storm] * share[second, storm] * own[storm]
        for entry in entries:
            for storm in range(len(own)):
                share[entry, storm] *= own[storm]


@kernel
def _hand_on(pattern: Pattern, share: np.ndarray, by_bus: np.ndarray) -> None:
    """Add shares of each bus's number to its remaining neighbours, from the first bus on."""
    for step, bus in enumerate(pattern.order):
        for entry in range(pattern.entry_start[step], pattern.entry_start[step + 1]):
            _add_product(share[entry], by_bus[bus], by_bus[pattern.entry_bus[entry]])


@kernel
def _hand_back(pattern: Pattern, share: np.ndarray, by_bus: np.ndarray) -> None:
    """Add the weighted mean of its remaining neighbours to each bus, from the last bus back."""
    for step in range(len(pattern.order) - 1, -1, -1):
        for entry in range(pattern.entry_start[step], pattern.entry_start[step + 1]):
            _add_product(
                share[entry], by_bus[pattern.entry_bus[entry]], by_bus[pattern.order[step]]
            )


@kernel
def _keep_only_last_buses(reactance: np.ndarray, by_bus: np.ndarray) -> None:
    for bus in range(len(by_bus)):
        for storm in range(by_bus.shape[1]):
            by_bus[bus, storm] *= reactance[bus, storm] == 0


@kernel
def _dispatch(
    spare_mw: np.ndarray, surplus_mw: np.ndarray, shortage_mw: np.ndarray, injection_mw: np.ndarray
) -> None:
    """Balance each island by scaling down its surplus or its shortage, whichever is larger."""
    for bus, own_mw in enumerate(spare_mw):
        own_side_mw = surplus_mw[bus] if own_mw > 0 else shortage_mw[bus]
        for storm in range(len(own_side_mw)):
            sent_mw = min(surplus_mw[bus, storm], shortage_mw[bus, storm])
            injection_mw[bus, storm] = own_mw * sent_mw / own_side_mw[storm] if sent_mw > 0 else 0.0


@kernel
def _flag_overloads(
    pattern: Pattern,
    rating_mw: np.ndarray,
    susceptance: np.ndarray,
    angle_rad: np.ndarray,
    lost_mw: np.ndarray,
) -> None:
    for branch, most_mw in enumerate(rating_mw):
        from_rad = angle_rad[pattern.branch[branch, FROM_BUS]]
        to_rad = angle_rad[pattern.branch[branch, TO_BUS]]
        for storm in range(len(lost_mw)):
            flow_mw = susceptance[branch, storm] * (from_rad[storm] - to_rad[storm])
            lost_mw[storm] = np.nan if abs(flow_mw) > most_mw else lost_mw[storm]


@jit(inline="always")
def _add(term: np.ndarray, total: np.ndarray) -> None:
    for storm in range(len(total)):
        total[storm] += term[storm]


@jit(inline="always")
def _add_product(first: np.ndarray, second: np.ndarray, total: np.ndarray) -> None:
    for storm in range(len(total)):
        total[storm] += first[storm] * second[storm]
