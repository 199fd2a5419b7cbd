"""What DC links do when outages split a grid: which islands they feed, and what they carry."""

from typing import NamedTuple

import numpy as np

from gridward.grid.network import Grid


class Transfers(NamedTuple):
    """The directions in which a grid's DC links can carry power. A reversible link has two."""

    link: np.ndarray  # per transfer: its row in `Grid.dc_links`
    ends: np.ndarray  # per transfer: its sending bus and its receiving bus
    limit_mw: np.ndarray  # per transfer: the most that it carries


def transfers(grid: Grid) -> Transfers:
    """List the links that can run forwards, and then those that can run backwards."""
    links = grid.dc_links
    limit_mw = np.concatenate([links.max_mw, -links.min_mw])
    possible = limit_mw > 0
    return Transfers(
        link=np.tile(np.arange(len(links)), 2)[possible],
        ends=np.concatenate([links.ends, links.ends[:, ::-1]])[possible],
        limit_mw=limit_mw[possible],
    )


def trace_supply(grid: Grid, island: np.ndarray) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """Follow the DC links outwards from the islands that have generation.

    Args:
        grid: The network.
        island: The island of each bus.

    Returns:
        A flag per bus, true if power can reach it. Then, for each island that has power only
        through a link, that link and its bus in the island. An island comes after its supplier.
    """
    source_buses = grid.generators.bus[grid.generators.capacity_mw > 0]
    has_power = np.isin(island, island[source_buses])
    feeders: list[tuple[int, int]] = []
    link, ends, _ = transfers(grid)
    sending_bus, receiving_bus = ends.T
    while (can_feed := has_power[sending_bus] & ~has_power[receiving_bus]).any():
        first = can_feed.argmax()
        feeders.append((link[first], receiving_bus[first]))
        has_power |= island == island[receiving_bus[first]]
    return has_power, feeders


def link_injection_mw(grid: Grid, island: np.ndarray, own_injection_mw: np.ndarray) -> np.ndarray:
    """Find what the DC links inject at each bus in a power flow.

    A link holds its set point, or is idle if an end has no power. A link that is an island's
    source of power takes up that island's imbalance instead, as a slack does.

    Args:
        grid: The network.
        island: The island of each bus.
        own_injection_mw: Each bus's generation less its load.

    Returns:
        The MW that the links give to each bus, which is negative where they draw power.
    """
    links = grid.dc_links
    ends = links.ends
    has_power, feeders = trace_supply(grid, island)
    end_mw = np.column_stack([-links.sent_mw, links.received_mw])
    end_mw *= has_power[ends].all(axis=1, keepdims=True)
    # The furthest islands come first, since their demand adds to that of their suppliers.
    for link, fed_bus in reversed(feeders):
        fed_end = int(ends[link, 1] == fed_bus)
        given_mw = end_mw[link, fed_end]
        drawn_mw = -end_mw[link, 1 - fed_end]
        drawn_per_mw = drawn_mw / given_mw if given_mw > 0 else 1.0
        end_mw[link] = 0.0
        in_island = island == island[fed_bus]
        shortfall_mw = -own_injection_mw[in_island].sum() - end_mw[in_island[ends]].sum()
        end_mw[link, fed_end] = shortfall_mw
        end_mw[link, 1 - fed_end] = -shortfall_mw * (drawn_per_mw if shortfall_mw > 0 else 1.0)
    return np.bincount(ends.ravel(), end_mw.ravel(), len(island))
