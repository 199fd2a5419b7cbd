"""The built-in grids, and the one door through which any grid comes in."""

import json
import os
from functools import cache
from importlib.resources import files
from pathlib import Path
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
    """A grid from a built-in name such as `ieee39`, a file or folder, or a pandapower network."""
    if isinstance(source, Grid):
        return source
    if isinstance(source, str) and source.lower() in BUILT_IN:
        return _built_in(source.lower())
    if isinstance(source, str | os.PathLike):
        from gridward.grid.formats import read_grid

        path = Path(source)
        if not (path.suffix or len(path.parts) > 1 or (source and os.path.exists(path))):
            raise unknown("grid", str(source), (*BUILT_IN, "or a file"))
        return read_grid(path.expanduser())
    if any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__):
        from gridward.grid.formats.pandapower_net import from_pandapower

        # Presets know the built-in grids by their names, so no other may take one.
        return from_pandapower(source, f"your {source.name}" if source.name in BUILT_IN else None)
    if isinstance(source, dict) and "buses" in source:
        try:
            return Grid.from_dict(source)
        except (KeyError, TypeError, ValueError) as error:
            raise GridwardError(f"This stored grid is damaged: {error}.") from error
    raise GridwardError(
        f"A grid is a built-in name, a path or a pandapower network, not {type(source).__name__}."
    )


def stored_form(grid: Grid) -> str | dict[str, Any]:
    """What to save so that `load_grid` gives this grid back: its name if it is built in."""
    return grid.name if grid.name in BUILT_IN and grid == _built_in(grid.name) else grid.to_dict()


@cache
def _built_in(name: str) -> Grid:
    return Grid.from_dict(json.loads((files("gridward.grid") / f"data/{name}.json").read_bytes()))
