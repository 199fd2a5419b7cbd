"""Write the built-in grids from pandapower's copies of the IEEE cases.

Released env ids depend on these files, so run this to add a grid and never to change one.
"""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower.networks

from gridward.grid import Grid
from gridward.grid.catalogue import BUILT_IN
from gridward.grid.importer import from_pandapower

# pandapower 3.5 has these taps at the wrong end, which sinks case57's AC voltages to 0.72 p.u.
REVERSED_TAPS = {
    "ieee57": "4-18,4-18#2,20-21,24-26,7-29,32-34,11-41,15-45,14-46,"
    "10-51,13-49,11-43,40-56,39-57,9-55"
}


def corrected(grid: Grid) -> Grid:
    """Restore the IEEE data that pandapower's conversion lost. DC flows stay the same."""
    branches = grid.branches
    turn = grid.outage(REVERSED_TAPS.get(grid.name, ""))
    branches = replace(
        branches,
        from_bus=np.where(turn, branches.to_bus, branches.from_bus),
        to_bus=np.where(turn, branches.from_bus, branches.to_bus),
        charging_pu=np.abs(branches.charging_pu),  # four of case118's have the wrong sign
    )
    return replace(grid, branches=branches)


for name in BUILT_IN:
    path = Path(__file__).parents[1] / f"gridward/grid/data/{name}.json"
    if not path.exists():
        case = "case6ww" if name == "ieee6" else name.replace("ieee", "case")
        grid = corrected(from_pandapower(getattr(pandapower.networks, case)(), name))
        path.write_text(json.dumps(grid.to_dict(), separators=(",", ":")) + "\n")
