"""MATPOWER cases of format version 2, as `.m` and `.mat` files."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.completion import counted
from gridward.grid.formats.matlab import USED_TABLES, read_case
from gridward.grid.formats.per_unit import from_tables
from gridward.grid.network import Grid
from gridward.tables import read_bytes, read_text

# Our name for each column that is used, with MATPOWER's and its place there, counted from 1.
COLUMNS = {
    "bus": {
        "bus": ("bus_i", 1),
        "type": ("bus_type", 2),
        "load_mw": ("pd", 3),
        "load_mvar": ("qd", 4),
        "shunt_mw": ("gs", 5),
        "shunt_mvar": ("bs", 6),
        "angle_deg": ("va", 9),
        "base_kv": ("basekv", 10),
        "max_voltage_pu": ("vmax", 12),
        "min_voltage_pu": ("vmin", 13),
    },
    "branch": {
        "from_bus": ("f_bus", 1),
        "to_bus": ("t_bus", 2),
        "resistance_pu": ("br_r", 3),
        "reactance_pu": ("br_x", 4),
        "charging_pu": ("br_b", 5),
        "rating_mw": ("rate_a", 6),
        "tap": ("ratio", 9),
        "shift_deg": ("shift", 10),
        "in_service": ("br_status", 11),
    },
    "gen": {
        "bus": ("gen_bus", 1),
        "dispatch_mw": ("pg", 2),
        "max_mvar": ("qmax", 4),
        "min_mvar": ("qmin", 5),
        "voltage_pu": ("vg", 6),
        "in_service": ("gen_status", 8),
        "capacity_mw": ("pmax", 9),
        "min_mw": ("pmin", 10),
    },
}
_PIECEWISE, _POLYNOMIAL = 1, 2


def read_m(path: Path) -> Grid:
    fields, changes = read_case(str(path), read_text(path))
    grid = _from_fields(path, fields)
    applied = f" Applied {counted(changes, 'statement')} to its tables." * bool(changes)
    return replace(grid, source=grid.source + applied)


def read_mat(path: Path) -> Grid:
    from scipy.io import loadmat

    content = io.BytesIO(read_bytes(path))
    try:
        variables = loadmat(content, simplify_cells=True)
    except NotImplementedError as error:
        raise GridwardError(f"{path} is in MATLAB's format 7.3. Save it with -v7.") from error
    except Exception as error:
        raise GridwardError(f"{path} is not a MATLAB file: {error}") from error
    cases = [
        each
        for each in (variables, *variables.values())
        if isinstance(each, dict) and "bus" in each
    ]
    if len(cases) != 1:
        raise GridwardError(f"{path} must hold one MATPOWER case, and holds {len(cases)}.")
    return _from_fields(path, {k: v for k, v in cases[0].items() if not k.startswith("__")})


def _from_fields(path: Path, fields: dict[str, Any]) -> Grid:
    if str(fields.get("version", "2")) not in ("2", "2.0", "[[2.]]"):
        raise GridwardError(f"{path} has MATPOWER's case format {fields['version']}, and not 2.")
    for name in ("baseMVA", *COLUMNS):
        if name not in fields:
            raise GridwardError(f"{path} is not a MATPOWER case: it has no {name}.")
    tables = {}
    for name in {"baseMVA", *USED_TABLES} & fields.keys():
        try:
            tables[name] = np.array(np.real(fields[name]), dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise GridwardError(f"{path}: {name} is not a table of numbers.") from None
    if tables["baseMVA"].size != 1:
        raise GridwardError(f"{path}: baseMVA must be one number.")
    if tables.get("dcline", np.zeros((0, 3)))[:, 2:3].any():
        raise GridwardError(f"{path} has a dcline in service, which Gridward does not model.")

    columns = {}
    for name, places in COLUMNS.items():
        table, least = tables[name], max(place for _, place in places.values())
        if table.ndim != 2 or table.shape[1] < least:
            raise GridwardError(f"{path}: {name} has {table.shape[1]} columns, and needs {least}.")
        columns[name] = {ours: table[:, place - 1] for ours, (_, place) in places.items()}
        for ours, column in columns[name].items():
            if np.isnan(column).any() and not ours.endswith(("voltage_pu", "_mvar", "rating_mw")):
                raise GridwardError(
                    f"{path}: row {np.isnan(column).argmax() + 1} of {name} has NaN as its {ours}."
                )
    if tables.get("gencost", np.zeros(0)).size:
        columns["gen"]["price"] = prices(path, tables["gencost"], columns["gen"]["capacity_mw"])
    unused = sorted(fields.keys() - {"version", "baseMVA", *USED_TABLES})
    ignored = ["Emergency ratings, angle limits, ramp rates, and fixed and start-up costs."]
    ignored += [f"The fields {', '.join(unused)}."] * bool(unused)
    return from_tables(
        path.name,
        tables["baseMVA"].item(),
        columns["bus"],
        columns["branch"],
        columns["gen"],
        "A MATPOWER case",
        ignored,
    )


def prices(path: Path, gencost: np.ndarray, capacity_mw: np.ndarray) -> np.ndarray:
    """Each generator's mean cost per MWh at full output, less the fixed part."""
    if len(gencost) not in (len(capacity_mw), 2 * len(capacity_mw)) or gencost.shape[1] < 4:
        raise GridwardError(f"{path}: gencost must have a full row for each generator.")
    found: list[Any] = []
    for k, (row, full_mw) in enumerate(zip(gencost, capacity_mw, strict=False), 1):
        model, count, terms = row[0], row[3], row[4:]
        count *= 2 if model == _PIECEWISE else 1
        if model not in (_PIECEWISE, _POLYNOMIAL) or count not in range(len(terms) + 1):
            raise GridwardError(
                f"{path}: row {k} of gencost has an unknown model, or too few terms."
            )
        terms = terms[: int(count)]
        if model == _POLYNOMIAL:
            found.append(np.polyval(terms[:-1], max(full_mw, 0.0) if full_mw < np.inf else 0.0))
        else:
            span_mw = terms[-2] - terms[0] if count else 0.0
            found.append((terms[-1] - terms[1]) / span_mw if span_mw else 0.0)
    return np.array(found, dtype=float)
