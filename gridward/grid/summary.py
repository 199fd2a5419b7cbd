"""The document behind `gridward grid`."""

from collections.abc import Iterable
from typing import Any

from gridward.grid.catalogue import load_grid
from gridward.grid.dcflow import dc_flow, islands
from gridward.grid.delivery import LoadDelivery


def describe_grid(source: Any, without: str | Iterable[str] = ()) -> dict[str, Any]:
    """A grid's size, deliverable load and DC flows, with the branches in `without` out."""
    grid = load_grid(source)
    out = grid.outage(without)
    flow_mw = dc_flow(grid, out).flow_mw
    number, branches = grid.buses.number, grid.branches
    return {
        "name": grid.name,
        "buses": len(grid.buses),
        "islands": int(islands(grid, out).max()) + 1,
        "load_mw": grid.load_mw,
        "served_mw": LoadDelivery(grid).served_mw(out),
        "read": grid.source or "A built-in grid.",
        "derived": list(grid.notes),
        "ignored": list(grid.ignored),
        "branches": [
            {
                "name": name,
                "from": int(number[branches.from_bus[row]]),
                "to": int(number[branches.to_bus[row]]),
                "in_service": not out[row],
                "flow_mw": float(flow_mw[row]),
                "rating_mw": float(branches.rating_mw[row]),
                "length_km": float(branches.length_km[row]),
            }
            for row, name in enumerate(grid.branch_names)
        ],
    }
