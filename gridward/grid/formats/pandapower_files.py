"""pandapower's JSON and Excel files.

Its readers import modules and open paths that a file names. So the file is checked first, and
pandapower is given only tables and scalars that were taken from it here.
"""

import io
import json
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridward.errors import GridwardError
from gridward.grid.ac import quiet_pandapower
from gridward.grid.completion import check_size
from gridward.grid.formats.pandapower_net import from_pandapower
from gridward.grid.network import Grid
from gridward.tables import MAX_BYTES, header_name, read_bytes, read_text

_SCALARS = ("name", "sn_mva", "f_hz", "version", "format_version")
_NET, _FRAME = "pandapower.auxiliary pandapowerNet", r"pandas(\.core\.frame)? DataFrame"
_VALUE = r"numpy (u?int\d*|float\d*|bool_?|array)|builtins (tuple|set|frozenset)"
_UNUSED = r"pandas(\.core\.series)? Series|geopandas\.geodataframe GeoDataFrame"
_DTYPE = re.compile(r"(u?int|float)(8|16|32|64)|bool(ean)?|object|str(ing)?", re.IGNORECASE)


def read_json(path: Path) -> Grid:
    text = read_text(path)
    with _reading(path):
        document = json.loads(text)
        if _kind(document) == _NET:
            document = document["_object"]
            document = json.loads(document) if isinstance(document, str) else document
        fields = _plain(path, document, "the network") if isinstance(document, dict) else {}
        if not isinstance(fields, dict) or not isinstance(fields.get("bus"), _Frame):
            raise GridwardError(f"{path} is not a pandapower network: it has no bus table.")
        check_size(path.name, len(fields["bus"].split["index"]), 0)
        safe = {name: _scalar(fields[name]) for name in _SCALARS if name in fields}
        safe |= {
            n: table.wrapped()
            for n, table in fields.items()
            if isinstance(table, _Frame) and _is_input(n)
        }

        import pandapower

        module, kind = _NET.split()
        net = pandapower.from_json_string(
            json.dumps({"_module": module, "_class": kind, "_object": safe})
        )
        return _converted(path, net, "A pandapower JSON file", safe)


def read_excel(path: Path) -> Grid:
    content = io.BytesIO(read_bytes(path))
    with _reading(path):
        if sum(part.file_size for part in zipfile.ZipFile(content).infolist()) > 4 * MAX_BYTES:
            raise GridwardError(f"{path} unpacks to more than {4 * MAX_BYTES // 10**6} MB.")

        import pandas as pd
        from pandapower import create_empty_network
        from pandapower.io_utils import from_dict_of_dfs

        empty, tables = create_empty_network(), {}
        for title, cells in pd.read_excel(content, sheet_name=None, header=None).items():
            name = header_name(title)
            if cells.map(lambda cell: isinstance(cell, str) and "_module" in cell).any(axis=None):
                raise _not_plain(path, f"The sheet {title} holds a Python object")
            known = set(getattr(empty.get(name), "columns", ()))
            known = {"parameters": {"sn_mva"}, "bus_geodata": {"x", "y"}}.get(name, known)
            if (
                known
                and _is_input(name)
                and (table := _sheet(path, name, cells, known, empty)) is not None
            ):
                tables[name] = table
        if "bus" not in tables or "parameters" not in tables:
            raise GridwardError(
                f"{path} is not a pandapower workbook: it has no buses or no parameters."
            )
        check_size(path.name, len(tables["bus"]), 0)
        stated = {
            n: _scalar(v) for n, v in tables.pop("parameters").iloc[0].items() if n in _SCALARS
        }
        geodata = tables.pop("bus_geodata", None)  # of version 2, which pandapower would drop
        net = from_dict_of_dfs(tables)
        net.update(stated)
        if geodata is not None:
            points = geodata[["x", "y"]].dropna().astype(float)
            net.bus["geo"] = pd.Series(
                {
                    k: json.dumps({"type": "Point", "coordinates": list(xy)})
                    for k, xy in points.iterrows()
                }
            )
        return _converted(path, net, "A pandapower workbook", stated)


def _sheet(path: Path, name: str, cells: Any, known: set[str], empty: Any) -> Any:
    """A sheet as a table, from its header row on. Its first column is the index."""
    cells = cells.dropna(how="all")
    headers = (
        k
        for k, row in enumerate(cells.head(20).to_numpy())
        if known & set(map(header_name, row[1:]))
    )
    start = next(headers, None)
    if start is None and len(cells) > 1:
        raise GridwardError(f"{path}: the sheet {name} has no header row.")
    if start is None or start + 1 == len(cells):
        return None
    cells = cells.dropna(how="all", axis=1)
    table = cells.iloc[start + 1 :].set_axis(list(map(header_name, cells.iloc[start])), axis=1)
    if table.columns[0] in known:
        raise GridwardError(f"{path}: the first column of the sheet {name} must be its index.")
    table = table.set_index(table.iloc[:, 0].astype("int64").rename(None)).iloc[:, 1:]
    # pandapower decodes objects from these columns. None has a bearing on the network.
    table = table.drop(
        columns=["object", "recycle", "q_max_characteristic", "q_min_characteristic"],
        errors="ignore",
    )
    for column, dtype in getattr(empty.get(name), "dtypes", {}).items():
        if column in table and dtype.kind in "biuf":
            values = table[column].map(lambda cell, c=column: _number(path, name, c, cell))
            vital = column in ("in_service", "closed", "element") or column.endswith("bus")
            if vital and values.isna().any():
                raise GridwardError(f"{path}: the column {column} of {name} has an empty cell.")
            values = values.fillna(0) if dtype.kind == "b" else values
            table[column] = values if values.isna().any() else values.astype(dtype)
    return table.infer_objects()


def _number(path: Path, sheet: str, column: str, cell: Any) -> float:
    try:
        return float({"true": 1, "false": 0}.get(header_name(cell), cell))
    except (TypeError, ValueError):
        raise GridwardError(
            f"{path}: {column} in the sheet {sheet} is {cell!r}, which is not a number."
        ) from None


def _converted(path: Path, net: Any, source: str, stated: dict[str, Any]) -> Grid:
    import pandapower

    if "version" not in stated:
        raise GridwardError(f"{path} does not say which version of pandapower wrote it.")
    net.format_version = stated.get("format_version", stated["version"])
    pandapower.convert_format(net, drop_invalid_geodata=True)
    grid = from_pandapower(net, path.name)
    return replace(
        grid, source=f"{source} of version {stated['version']}:{grid.source.partition(':')[2]}"
    )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with quiet_pandapower():
            yield
    except GridwardError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise GridwardError(f"Cannot read {path} as a pandapower network: {cause}") from error


class _Frame:
    def __init__(self, split: dict[str, Any], dtypes: Any) -> None:
        self.split = {part: split[part] for part in ("columns", "index", "data")}
        dtypes = dtypes if isinstance(dtypes, dict) else {}
        self._dtypes = {name: kind for name, kind in dtypes.items() if _DTYPE.fullmatch(str(kind))}

    def wrapped(self) -> dict[str, Any]:
        header = {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split"}
        return header | {"_object": json.dumps(self.split), "dtype": self._dtypes}


def _plain(path: Path, value: Any, where: str) -> Any:
    """`value` with pandapower's wrappers taken off. A wrapper of anything but data is refused."""
    if isinstance(value, list):
        return [
            _plain(path, each, where) if isinstance(each, dict | list) else each for each in value
        ]
    if not isinstance(value, dict):
        return value
    if "_module" not in value and "_class" not in value:
        return {
            key: _plain(path, each, key if where == "the network" else where)
            for key, each in value.items()
        }
    kind, content = _kind(value), value.get("_object")
    if re.fullmatch(_VALUE, kind):
        return _plain(path, content, where)
    if not re.fullmatch(f"{_FRAME}|{_UNUSED}", kind):
        raise _not_plain(
            path, f"In {where} it names the Python object {kind.replace(' ', '.')[:80]}"
        )
    if not isinstance(content, str) or not content.lstrip().startswith("{"):
        raise _not_plain(path, f"For {where} it names a file")
    content = _plain(path, json.loads(content), where)
    is_table = re.fullmatch(_FRAME, kind) and value.get("orient") == "split"
    if not is_table and where in ("bus", "line", "trafo", "load", "gen", "sgen", "switch"):
        raise GridwardError(
            f"{path}: the table {where} is not laid out as pandapower 2 or 3 writes it."
        )
    return _Frame(content, value.get("dtype")) if is_table else None


def _kind(value: Any) -> str:
    return f"{value.get('_module')} {value.get('_class')}" if isinstance(value, dict) else ""


def _scalar(value: Any) -> str | float:
    value = value.item() if hasattr(value, "item") else value
    return value if isinstance(value, str | int | float) else ""


def _is_input(name: str) -> bool:
    return not name.startswith(("_", "res_"))


def _not_plain(path: Path, cause: str) -> GridwardError:
    return GridwardError(
        f"{path} is more than plain network data. {cause}. If you trust the file, load it with "
        "pandapower, empty that table, and save it again."
    )
