"""`describe_grid`, the summary of a grid that the command `gridward grid` prints."""

from collections.abc import Iterable
from typing import Any

from gridward.grid.catalogue import load_grid
from gridward.grid.dcflow import dc_flow, islands
from gridward.grid.delivery import LoadDelivery


def describe_grid(source: Any, without: str | Iterable[str] = ()) -> dict[str, Any]:
    """Summarise a grid: its size, the load that it can deliver, and its DC power flow.

    Args:
        source: Anything that `load_grid` takes.
        without: The branches to take out of service, as a list of names or as one
            comma-separated string, such as `"3-4,16-19"`.

    Returns:
        A dictionary that can be saved as JSON, with these keys:

        - `name`: The grid's name.
        - `buses`, `islands`: How many there are of each.
        - `load_mw`: The total demand.
        - `served_mw`: The most load that redispatch can serve within the ratings, by DC flow.
        - `read`, `derived`, `ignored`: What was read from the source, what was derived because
          the source lacks it, and what the source holds that was left out.
        - `branches`: For each branch, its `name`, the bus numbers `from` and `to`, `in_service`,
          `flow_mw` at the case's own dispatch, `rating_mw` and `length_km`.

    Raises:
        GridwardError: If the grid cannot be loaded, or lacks one of the branches.

    Example:
        >>> describe_grid("ieee39", without="16-19")["islands"]
        2
    """
    grid = load_grid(source)
    out = grid.outage(without)
    flow_mw = dc_flow(grid, out).flow_mw
    bus_number = grid.buses.number
    branches = grid.branches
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
                "from": int(bus_number[branches.from_bus[row]]),
                "to": int(bus_number[branches.to_bus[row]]),
                "in_service": not out[row],
                "flow_mw": float(flow_mw[row]),
                "rating_mw": float(branches.rating_mw[row]),
                "length_km": float(branches.length_km[row]),
            }
            for row, name in enumerate(grid.branch_names)
        ],
    }
