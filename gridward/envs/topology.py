"""Where the rows of an observation lie, from which `edge_index` makes a graph."""

from typing import NamedTuple

import numpy as np

from gridward.grid.network import Grid


class Topology(NamedTuple):
    """A graph of places, and the places of each table's rows.

    Attributes:
        places: Their name, such as `buses`. A table of that name has a row for each place.
        place_count: The number of places.
        links: A row for each pair of places that are joined.
        rows: For each other table, the place of each of its rows, or a row of several places. -1
            stands for none.
    """

    places: str
    place_count: int
    links: np.ndarray
    rows: dict[str, np.ndarray]


def on_buses(grid: Grid, **rows: np.ndarray) -> Topology:
    """The topology of tables whose rows lie at a grid's buses."""
    return Topology("buses", len(grid.buses), grid.branches.ends, rows)
