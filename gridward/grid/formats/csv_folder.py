"""Reading a grid from a folder with `buses.csv`, `branches.csv` and `generators.csv`.

MATPOWER's names for the files and columns serve too, so a folder that matpowercaseframes wrote is
read as it is. Such a folder may also hold prices in `gencost.csv`, and the base power in
`info.csv`. DC links, switches and storage have a file each, if there are any.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.formats.input_table import PerUnitCase
from gridward.grid.formats.matpower import prices_from_gencost
from gridward.grid.formats.matpower_tables import COLUMNS, REQUIRED_TABLES, refuse_other_equipment
from gridward.grid.formats.per_unit import from_tables
from gridward.grid.network import Grid
from gridward.tables import CsvTable
from gridward.text_files import read_text

DEFAULT_BASE_MVA = 100.0


class _TableLayout(NamedTuple):
    """How one of the tables is stored."""

    stem: str  # Gridward's name for its file, without `.csv`.
    required: tuple[str, ...]  # The columns that it must have.
    extra: tuple[str, ...]  # The columns that it may have beyond MATPOWER's.


# The keys are MATPOWER's names for the tables, which may name the files as well.
_LAYOUTS = {
    "bus": _TableLayout(
        stem="buses",
        required=("bus", "load_mw"),
        extra=("in_service", "x_km", "y_km", "longitude", "latitude"),
    ),
    "branch": _TableLayout(
        stem="branches",
        required=("from_bus", "to_bus", "reactance_pu"),
        extra=("length_km",),
    ),
    "gen": _TableLayout(
        stem="generators",
        required=("bus", "capacity_mw"),
        extra=("price", "ramp_mw", "min_up_h", "min_down_h"),
    ),
    "dcline": _TableLayout(stem="dc_links", required=("from_bus", "to_bus", "sent_mw"), extra=()),
    "switch": _TableLayout(stem="switches", required=("from_bus", "to_bus", "closed"), extra=()),
    "storage": _TableLayout(stem="storage", required=("bus", "load_mw"), extra=()),
}
_HEADER_ALIASES = {
    "from": "from_bus",
    "fbus": "from_bus",
    "to": "to_bus",
    "tbus": "to_bus",
    "status": "in_service",
    "ratea": "rating_mw",
    "lon": "longitude",
    "lat": "latitude",
}
_FLAG_WORDS = {"true": 1, "yes": 1, "false": 0, "no": 0}
# The number may have up to two decimals. With three, its mark might be a thousands separator.
_BASE_MVA_ROW = re.compile(r"base_?mva\W+(\d+(?:[.,]\d{1,2})?)(?![\d.]|,\d)", re.IGNORECASE)


def read_folder(folder: Path) -> Grid:
    """Read a folder of CSV tables. Files and columns that go unused are noted in `Grid.ignored`."""
    # Each file is removed from here as it is read, which leaves those that are ignored.
    unread = {
        path.stem.lower(): path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() == ".csv"
    }
    tables: dict[str, dict[str, np.ndarray]] = {table: {} for table in _LAYOUTS}
    ignored = []
    for table, layout in _LAYOUTS.items():
        paths = [unread.pop(stem) for stem in (layout.stem, table) if stem in unread]
        if not paths and table not in REQUIRED_TABLES:
            continue
        if len(paths) != 1:
            raise GridwardError(f"{folder} must hold either {layout.stem}.csv or {table}.csv.")
        tables[table], unused = _read_table(paths[0], table)
        if unused:
            ignored.append(f"The columns {', '.join(unused)} of {paths[0].name.lower()}.")
    if "gencost" in unread:
        tables["gen"]["price"] = _read_prices(unread.pop("gencost"), tables["gen"]["capacity_mw"])
    refuse_other_equipment(str(folder), unread)
    base_mva = _read_base_mva(unread.pop("info")) if "info" in unread else DEFAULT_BASE_MVA
    ignored += [f"The file {path.name}." for path in unread.values()]
    case = PerUnitCase(
        base_mva=base_mva,
        buses=tables["bus"],
        branches=tables["branch"],
        generators=tables["gen"],
        dc_links=tables["dcline"],
        switches=tables["switch"],
        storage=tables["storage"],
    )
    file_kind = f"CSV tables on a base of {base_mva:g} MVA"
    return from_tables(f"{folder.resolve().name}/", case, file_kind, ignored)


def _read_table(path: Path, table: str) -> tuple[dict[str, np.ndarray], list[str]]:
    """The columns of a table that Gridward uses, and the names of the others."""
    layout = _LAYOUTS[table]
    matpower_aliases = {column.header: name for name, column in COLUMNS[table].items()}
    aliases = _HEADER_ALIASES | matpower_aliases
    sheet = CsvTable(path, layout.required, aliases, may_be_empty=table not in REQUIRED_TABLES)
    used = [name for name in (*COLUMNS[table], *layout.extra) if name in sheet.names]
    unused = [name for name in sheet.names if name and name not in used]
    return sheet.numbers(used, words={"in_service": _FLAG_WORDS, "closed": _FLAG_WORDS}), unused


def _read_prices(path: Path, capacity_mw: np.ndarray) -> np.ndarray:
    """Prices in $/MWh from `gencost.csv`, which holds MATPOWER's matrix from `model` onwards."""
    sheet = CsvTable(path, ("model", "startup", "shutdown", "ncost"))
    matrix_columns = sheet.names[sheet.names.index("model") :]
    gencost = np.column_stack(list(sheet.numbers(matrix_columns).values()))
    return prices_from_gencost(path, gencost, capacity_mw)


def _read_base_mva(path: Path) -> float:
    match = _BASE_MVA_ROW.search(read_text(path))
    if not match:
        raise GridwardError(f"{path} must have a row such as baseMVA,100.")
    return float(match[1].replace(",", "."))
