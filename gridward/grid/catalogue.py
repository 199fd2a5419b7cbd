"""The built-in grids, and the one door through which any grid comes in."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

from gridward.errors import GridwardError, unknown
from gridward.grid.network import Grid

BUILT_IN = (
    "ieee6",
    "ieee14",
    "ieee30",
    "ieee39",
    "ieee57",
    "ieee118",
    "thesis6",
    "thesis118",
    "patrol14",
)


def load_grid(source: Any) -> Grid:
    """A grid from a built-in name such as `ieee39`, a pandapower network, or a `Grid`."""
    if isinstance(source, Grid):
        return source
    if isinstance(source, str):
        if source.lower() not in BUILT_IN:
            raise unknown("grid", source, BUILT_IN)
        return _built_in(source.lower())
    if any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__):
        from gridward.grid.importer import from_pandapower

        return from_pandapower(source)
    if isinstance(source, dict) and "buses" in source:
        return Grid.from_dict(source)
    raise GridwardError(
        f"A grid is a built-in name or a pandapower network, not {type(source).__name__}."
    )


def stored_form(grid: Grid) -> str | dict[str, Any]:
    """What to save so that `load_grid` gives this grid back: its name if it is built in."""
    return grid.name if grid.name in BUILT_IN and grid == _built_in(grid.name) else grid.to_dict()


@cache
def _built_in(name: str) -> Grid:
    return Grid.from_dict(json.loads((files("gridward.grid") / f"data/{name}.json").read_bytes()))
