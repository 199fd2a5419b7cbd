"""Reading the workbooks that `pandapower.to_excel` writes, also after people have edited them.

Each sheet is a table whose first column is its index. Headers may be in any case and may follow
title rows, and blank rows are skipped. A workbook in which any cell names a Python object is
refused.
"""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

from gridward.errors import GridwardError
from gridward.grid.completion import check_size
from gridward.grid.formats.pandapower_files import (
    SCALAR_ENTRIES,
    explaining_errors,
    is_input_table,
    not_plain_data,
    plain_scalar,
    upgrade_and_convert,
)
from gridward.grid.network import Grid
from gridward.grid.pandapower_internals import DataFrame
from gridward.tables import header_name
from gridward.text_files import MAX_BYTES, read_bytes

_MAX_UNPACKED_BYTES = 4 * MAX_BYTES
_HEADER_SEARCH_ROWS = 20
# These sheets are not tables of an empty network, so their columns are listed here.
_OTHER_SHEETS = {"parameters": {"sn_mva"}, "bus_geodata": {"x", "y"}}
# pandapower would decode Python objects from these columns. None has a bearing on the network.
_OBJECT_COLUMNS = ["object", "recycle", "q_max_characteristic", "q_min_characteristic"]
_FLAG_WORDS = {"true": 1, "false": 0}


def read_excel(path: Path) -> Grid:
    """Read a workbook that pandapower 2 or 3 wrote."""
    content = io.BytesIO(read_bytes(path))
    with explaining_errors(path):
        unpacked_bytes = sum(part.file_size for part in zipfile.ZipFile(content).infolist())
        if unpacked_bytes > _MAX_UNPACKED_BYTES:
            raise GridwardError(f"{path} unpacks to more than {_MAX_UNPACKED_BYTES // 10**6} MB.")

        import pandas as pd
        from pandapower.io_utils import from_dict_of_dfs

        tables = _input_tables(path, pd.read_excel(content, sheet_name=None, header=None))
        if "bus" not in tables or "parameters" not in tables:
            raise GridwardError(
                f"{path} is not a pandapower workbook: it has no buses or no parameters."
            )
        check_size(path.name, buses=len(tables["bus"]), branches=0)
        scalars = {
            name: plain_scalar(value)
            for name, value in tables.pop("parameters").iloc[0].items()
            if name in SCALAR_ENTRIES
        }
        # pandapower 2 keeps coordinates in a sheet of their own, which pandapower 3 would drop.
        geodata = tables.pop("bus_geodata", None)
        net = from_dict_of_dfs(tables)
        net.update(scalars)
        if geodata is not None:
            net.bus["geo"] = pd.Series(_geojson_points(geodata))
        return upgrade_and_convert(path, net, "A pandapower workbook", scalars)


def _input_tables(path: Path, sheets: dict[str, DataFrame]) -> dict[str, DataFrame]:
    """The tables that describe the network and have rows, from the raw cells of each sheet."""
    from pandapower import create_empty_network

    # An empty network tells which tables pandapower has, with their columns and dtypes.
    empty_net = create_empty_network()
    tables = {}
    for title, cells in sheets.items():
        if cells.map(_names_an_object).any(axis=None):
            raise not_plain_data(path, f"The sheet {title} holds a Python object")
        name = header_name(title)
        template = empty_net.get(name)
        known_columns = _OTHER_SHEETS.get(name, set(getattr(template, "columns", ())))
        if not known_columns or not is_input_table(name):
            continue
        table = _table_under_header(path, name, cells, known_columns)
        if table is None:
            continue
        for column, dtype in getattr(template, "dtypes", {}).items():
            is_flag_or_number = dtype.kind in "biuf"
            if column in table and is_flag_or_number:
                table[column] = _numeric_column(path, name, column, table[column], dtype)
        tables[name] = table.infer_objects()
    return tables


def _names_an_object(cell: object) -> bool:
    return isinstance(cell, str) and "_module" in cell


def _table_under_header(
    path: Path, sheet: str, cells: DataFrame, known_columns: set[str]
) -> DataFrame | None:
    """A sheet's rows below its header, indexed by its first column, or None if it has none."""
    cells = cells.dropna(how="all")
    header_row = _find_header_row(cells, known_columns)
    if header_row is None and len(cells) > 1:
        raise GridwardError(f"{path}: the sheet {sheet} has no header row.")
    if header_row is None or header_row + 1 == len(cells):
        return None
    cells = cells.dropna(how="all", axis=1)
    headers = [header_name(cell) for cell in cells.iloc[header_row]]
    if headers[0] in known_columns:
        raise GridwardError(f"{path}: the first column of the sheet {sheet} must be its index.")
    table = cells.iloc[header_row + 1 :].set_axis(headers, axis=1)
    index = table.iloc[:, 0].astype("int64").rename(None)
    table = table.set_index(index).iloc[:, 1:]
    return table.drop(columns=_OBJECT_COLUMNS, errors="ignore")


def _find_header_row(cells: DataFrame, known_columns: set[str]) -> int | None:
    """The first row in which a cell after the index names a known column."""
    for position, row in enumerate(cells.head(_HEADER_SEARCH_ROWS).to_numpy()):
        if any(header_name(cell) in known_columns for cell in row[1:]):
            return position
    return None


def _numeric_column(path: Path, sheet: str, column: str, cells: Any, dtype: Any) -> Any:
    """A pandas column of cells as numbers, of pandapower's `dtype` unless some stay empty."""
    values = cells.map(lambda cell: _number(path, sheet, column, cell))
    sets_topology = column in ("in_service", "closed", "element") or column.endswith("bus")
    if sets_topology and values.isna().any():
        raise GridwardError(f"{path}: the column {column} of {sheet} has an empty cell.")
    if dtype.kind == "b":
        values = values.fillna(0)
    return values if values.isna().any() else values.astype(dtype)


def _number(path: Path, sheet: str, column: str, cell: Any) -> float:
    try:
        return float(_FLAG_WORDS.get(header_name(cell), cell))
    except (TypeError, ValueError):
        raise GridwardError(
            f"{path}: {column} in the sheet {sheet} is {cell!r}, which is not a number."
        ) from None


def _geojson_points(geodata: DataFrame) -> dict[int, str]:
    """Each bus's coordinates as the GeoJSON text that pandapower 3 keeps, by the bus's index."""
    points = geodata[["x", "y"]].dropna().astype(float)
    return {
        bus: json.dumps({"type": "Point", "coordinates": list(point)})
        for bus, point in points.iterrows()
    }
