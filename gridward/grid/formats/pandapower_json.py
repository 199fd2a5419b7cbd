"""Reading the JSON files that `pandapower.to_json` writes, without building what they name.

pandapower stores each Python object in a wrapper: a dictionary with its `_module`, its `_class`,
and its content as `_object`. This reader takes off the wrappers of plain data, refuses a file with
any others, and gives pandapower a new document that holds only the tables and a few scalars.
"""

import json
import re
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
from gridward.grid.formats.pandapower_tables import MODELLED, UNSUPPORTED
from gridward.grid.network import Grid
from gridward.text_files import read_text

_NET_MODULE = "pandapower.auxiliary"
_NET_CLASS = "pandapowerNet"

# These are the wrappers that a file may hold, each as its module, a space, and its class.
_VALUE_TYPE = re.compile(r"numpy (u?int\d*|float\d*|bool_?|array)|builtins (tuple|set|frozenset)")
_TABLE_TYPE = re.compile(r"pandas(\.core\.frame)? DataFrame")
_SKIPPED_TYPE = re.compile(r"pandas(\.core\.series)? Series|geopandas\.geodataframe GeoDataFrame")

_PLAIN_DTYPE = re.compile(r"(u?int|float)(8|16|32|64)|bool(ean)?|object|str(ing)?", re.IGNORECASE)
# Skipping one of these tables would change the grid, so it is an error if one cannot be read.
_ESSENTIAL_TABLES = (*MODELLED, *UNSUPPORTED)
_TOP_LEVEL = "the network"  # This is how error messages refer to the outermost dictionary.


class _Table:
    """A table in the `split` layout of pandas, with only those of its dtypes that are plain."""

    def __init__(self, split: dict[str, Any], dtypes: Any) -> None:
        self._split = {part: split[part] for part in ("columns", "index", "data")}
        stated = dtypes if isinstance(dtypes, dict) else {}
        self._dtypes = {
            column: dtype for column, dtype in stated.items() if _PLAIN_DTYPE.fullmatch(str(dtype))
        }

    def __len__(self) -> int:
        return len(self._split["index"])

    def wrapped(self) -> dict[str, Any]:
        """The table in the wrapper that pandapower's reader expects."""
        return {
            "_module": "pandas.core.frame",
            "_class": "DataFrame",
            "orient": "split",
            "_object": json.dumps(self._split),
            "dtype": self._dtypes,
        }


def read_json(path: Path) -> Grid:
    """Read a JSON file that pandapower 2 or 3 wrote."""
    text = read_text(path)
    with explaining_errors(path):
        entries = _network_entries(path, json.loads(text))
        check_size(path.name, buses=len(entries["bus"]), branches=0)
        scalars = {name: plain_scalar(entries[name]) for name in SCALAR_ENTRIES if name in entries}
        tables = {
            name: entry.wrapped()
            for name, entry in entries.items()
            if isinstance(entry, _Table) and is_input_table(name)
        }

        import pandapower

        document = {"_module": _NET_MODULE, "_class": _NET_CLASS, "_object": scalars | tables}
        net = pandapower.from_json_string(json.dumps(document))
        return upgrade_and_convert(path, net, "A pandapower JSON file", scalars)


def _network_entries(path: Path, document: Any) -> dict[str, Any]:
    """The unwrapped entries of the network in a document, which must include a bus table."""
    if _wrapped_type(document) == f"{_NET_MODULE} {_NET_CLASS}":
        content = document["_object"]
        document = json.loads(content) if isinstance(content, str) else content
    entries = _unwrap(path, document, _TOP_LEVEL) if isinstance(document, dict) else {}
    if not isinstance(entries, dict) or not isinstance(entries.get("bus"), _Table):
        raise GridwardError(f"{path} is not a pandapower network: it has no bus table.")
    return entries


def _unwrap(path: Path, value: Any, entry: str) -> Any:
    """Take the wrappers off a value and off everything in it.

    `entry` names the entry of the network, such as `bus`, that the value lies in.
    """
    if isinstance(value, list):
        return [
            _unwrap(path, item, entry) if isinstance(item, dict | list) else item for item in value
        ]
    if not isinstance(value, dict):
        return value
    if "_module" in value or "_class" in value:
        return _unwrap_object(path, value, entry)
    return {
        key: _unwrap(path, item, key if entry == _TOP_LEVEL else entry)
        for key, item in value.items()
    }


def _unwrap_object(path: Path, wrapper: dict[str, Any], entry: str) -> Any:
    """The content of one wrapper: a plain value, a `_Table`, or None if it is skipped."""
    wrapped_type = _wrapped_type(wrapper)
    content = wrapper.get("_object")
    if _VALUE_TYPE.fullmatch(wrapped_type):
        return _unwrap(path, content, entry)
    is_table = _TABLE_TYPE.fullmatch(wrapped_type)
    if not is_table and not _SKIPPED_TYPE.fullmatch(wrapped_type):
        class_path = wrapped_type.replace(" ", ".")[:80]
        raise not_plain_data(path, f"In {entry} it names the Python object {class_path}")
    # pandas would take any text that is not a JSON object for the path of a file to open.
    if not isinstance(content, str) or not content.lstrip().startswith("{"):
        raise not_plain_data(path, f"For {entry} it names a file")
    content = _unwrap(path, json.loads(content), entry)
    if is_table and wrapper.get("orient") == "split":
        return _Table(content, wrapper.get("dtype"))
    if entry in _ESSENTIAL_TABLES:
        raise GridwardError(
            f"{path}: the table {entry} is not laid out as pandapower 2 or 3 writes it."
        )
    return None


def _wrapped_type(value: Any) -> str:
    """The module and the class that a wrapper names, with a space between them."""
    return f"{value.get('_module')} {value.get('_class')}" if isinstance(value, dict) else ""
