"""A folder with `buses.csv`, `branches.csv` and `generators.csv`.

MATPOWER's names for the files and columns serve too, so a folder that matpowercaseframes wrote is
read as it is.
"""

import re
from pathlib import Path

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.formats.matpower import COLUMNS, prices
from gridward.grid.formats.per_unit import from_tables
from gridward.grid.network import Grid
from gridward.tables import Sheet, read_text

DEFAULT_BASE_MVA = 100.0
# For each table: its file's names, the columns that it needs, and those beyond MATPOWER's.
_TABLES = {
    "bus": (
        ("buses", "bus"),
        ("bus", "load_mw"),
        ("in_service", "x_km", "y_km", "longitude", "latitude"),
    ),
    "branch": (("branches", "branch"), ("from_bus", "to_bus", "reactance_pu"), ("length_km",)),
    "gen": (
        ("generators", "gen"),
        ("bus", "capacity_mw"),
        ("price", "ramp_mw", "min_up_h", "min_down_h"),
    ),
}
_ALIASES = {"from": "from_bus", "to": "to_bus", "fbus": "from_bus", "tbus": "to_bus"}
_ALIASES |= {"status": "in_service", "ratea": "rating_mw", "lon": "longitude", "lat": "latitude"}
_FLAGS = dict.fromkeys(("true", "yes"), 1) | dict.fromkeys(("false", "no"), 0)


def read_folder(folder: Path) -> Grid:
    sheets = {
        path.stem.lower(): path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() == ".csv"
    }
    tables, ignored = {}, []
    for table, (stems, required, extra) in _TABLES.items():
        found = [sheets.pop(stem) for stem in stems if stem in sheets]
        if len(found) != 1:
            raise GridwardError(f"{folder} must hold either {stems[0]}.csv or {stems[1]}.csv.")
        aliases = _ALIASES | {theirs: ours for ours, (theirs, _) in COLUMNS[table].items()}
        sheet = Sheet(found[0], required, aliases)
        wanted = [name for name in (*COLUMNS[table], *extra) if name in sheet.names]
        tables[table] = sheet.numbers(wanted, words={"in_service": _FLAGS})
        if unused := [name for name in sheet.names if name and name not in wanted]:
            ignored.append(f"The columns {', '.join(unused)} of {found[0].name.lower()}.")
    if "gencost" in sheets:
        path = sheets.pop("gencost")
        sheet = Sheet(path, ("model", "startup", "shutdown", "ncost"))
        columns = sheet.numbers(sheet.names[sheet.names.index("model") :]).values()
        gencost = np.column_stack(list(columns))
        tables["gen"]["price"] = prices(path, gencost, tables["gen"]["capacity_mw"])
    if "dcline" in sheets:
        raise GridwardError(f"{folder} has a dcline, which Gridward does not model.")
    base_mva = _base_mva(sheets.pop("info")) if "info" in sheets else DEFAULT_BASE_MVA
    ignored += [f"The file {path.name}." for path in sheets.values()]
    source = f"CSV tables on a base of {base_mva:g} MVA"
    name = f"{folder.resolve().name}/"
    return from_tables(
        name, base_mva, tables["bus"], tables["branch"], tables["gen"], source, ignored
    )


def _base_mva(path: Path) -> float:
    found = re.search(
        r"base_?mva\W+(\d+(?:[.,]\d{1,2})?)(?![\d.]|,\d)", read_text(path), re.IGNORECASE
    )
    if not found:
        raise GridwardError(f"{path} must have a row such as baseMVA,100.")
    return float(found[1].replace(",", "."))
