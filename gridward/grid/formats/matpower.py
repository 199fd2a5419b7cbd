"""Reading MATPOWER cases of format version 2, from `.m` and `.mat` files."""

import io
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gridward.errors import GridwardError
from gridward.grid.completion import counted
from gridward.grid.formats.input_table import PerUnitCase
from gridward.grid.formats.matlab import NUMERIC_FIELDS, read_case
from gridward.grid.formats.matpower_tables import (
    COLUMNS,
    REQUIRED_TABLES,
    connecting_tables,
    refuse_other_equipment,
)
from gridward.grid.formats.per_unit import from_tables
from gridward.grid.network import Grid
from gridward.text_files import read_bytes, read_text

# In the columns whose names end so, NaN is accepted and takes the column's default.
_MAY_BE_NAN = ("voltage_pu", "_mvar", "rating_mw")
# The version may be text, a number, or the 1-by-1 matrix that `mpc.version = 2` makes.
_VERSION_2 = ("2", "2.0", "[[2.]]")
# Early versions of PowerModels wrote storage this wide, without a set point. It is then idle.
_IDLE_STORAGE_WIDTH = 14

# These are the columns of `gencost`, counted from 0, and the codes of its two cost models.
_COST_MODEL = 0
_COST_COUNT = 3
_FIRST_COST_TERM = 4
_PIECEWISE_LINEAR = 1
_POLYNOMIAL = 2


def read_m(path: Path) -> Grid:
    """Read a case from MATLAB source, without running it."""
    text = read_text(path)
    fields, table_edits = read_case(str(path), text)
    grid = _from_fields(path, fields, connecting_tables(text))
    if not table_edits:
        return grid
    applied = f"Applied {counted(table_edits, 'statement')} to its tables."
    return replace(grid, source=f"{grid.source} {applied}")


def read_mat(path: Path) -> Grid:
    """Read a case from a MAT-file, which holds it as one struct or as separate variables."""
    from scipy.io import loadmat

    content = io.BytesIO(read_bytes(path))
    try:
        variables = loadmat(content, simplify_cells=True)
    except NotImplementedError as error:
        raise GridwardError(f"{path} is in MATLAB's format 7.3. Save it with -v7.") from error
    except Exception as error:
        raise GridwardError(f"{path} is not a MATLAB file: {error}") from error
    cases = [
        candidate
        for candidate in (variables, *variables.values())
        if isinstance(candidate, dict) and "bus" in candidate
    ]
    if len(cases) != 1:
        raise GridwardError(f"{path} must hold one MATPOWER case, and holds {len(cases)}.")
    # SciPy adds entries of its own, such as `__header__`.
    fields = {name: value for name, value in cases[0].items() if not name.startswith("__")}
    return _from_fields(path, fields)


def prices_from_gencost(path: Path, gencost: np.ndarray, capacity_mw: np.ndarray) -> np.ndarray:
    """Reduce each generator's cost curve to one price.

    Args:
        path: The file, for error messages.
        gencost: MATPOWER's cost matrix. It may have a second block of rows, for reactive power,
            which is not used.
        capacity_mw: Each generator's capacity.

    Returns:
        Each generator's mean cost at full output, less the fixed part, in $/MWh.

    Raises:
        GridwardError: If a row is missing, too short, or of an unknown cost model.
    """
    generator_count = len(capacity_mw)
    has_all_rows = len(gencost) in (generator_count, 2 * generator_count)
    if not has_all_rows or gencost.shape[1] < _FIRST_COST_TERM:
        raise GridwardError(f"{path}: gencost must have a full row for each generator.")
    prices = np.zeros(generator_count)
    for index, row in enumerate(gencost[:generator_count]):
        model = row[_COST_MODEL]
        terms = row[_FIRST_COST_TERM:]
        # A piecewise-linear curve counts its points, each of which takes two terms.
        term_count = row[_COST_COUNT] * (2 if model == _PIECEWISE_LINEAR else 1)
        if model not in (_PIECEWISE_LINEAR, _POLYNOMIAL) or term_count not in range(len(terms) + 1):
            raise GridwardError(
                f"{path}: row {index + 1} of gencost has an unknown model, or too few terms."
            )
        terms = terms[: int(term_count)]
        if model == _POLYNOMIAL:
            prices[index] = _polynomial_price(terms, capacity_mw[index])
        else:
            prices[index] = _piecewise_price(terms)
    return prices


def _polynomial_price(coefficients: np.ndarray, capacity_mw: float) -> float:
    """(cost(P) - cost(0)) / P at full output P. An unlimited generator is priced at P = 0."""
    output_mw = max(capacity_mw, 0.0) if capacity_mw < np.inf else 0.0
    # The highest power comes first, so dropping the last term removes cost(0) and divides by P.
    return float(np.polyval(coefficients[:-1], output_mw))


def _piecewise_price(terms: np.ndarray) -> float:
    """The slope from the first point of a cost curve to its last. Each point is MW, then $/h."""
    if not len(terms):
        return 0.0
    output_mw, cost = terms.reshape(-1, 2).T
    span_mw = output_mw[-1] - output_mw[0]
    return (cost[-1] - cost[0]) / span_mw if span_mw else 0.0


def _from_fields(path: Path, fields: dict[str, Any], connecting: Iterable[str] = ()) -> Grid:
    """Build a grid from the fields of a case's struct, of which `connecting` connect buses."""
    matrices = _checked_matrices(path, fields)
    unused = sorted(fields.keys() - {"version", *NUMERIC_FIELDS})
    with_rows = [name for name in unused if _has_content(fields[name])]
    refuse_other_equipment(str(path), with_rows, connecting)
    buses = _named_columns(path, "bus", matrices["bus"])
    branches = _named_columns(path, "branch", matrices["branch"])
    generators = _named_columns(path, "gen", matrices["gen"])
    if "gencost" in matrices and matrices["gencost"].size:
        capacity_mw = generators["capacity_mw"]
        generators["price"] = prices_from_gencost(path, matrices["gencost"], capacity_mw)
    ignored = ["Emergency ratings, angle limits, ramp rates, and fixed and start-up costs."]
    if "storage" in matrices and matrices["storage"].size:
        ignored.append("The energy and the ratings of storage, which stays at its set point.")
        if matrices["storage"].shape[1] == _IDLE_STORAGE_WIDTH:
            del matrices["storage"]
    if unused:
        ignored.append(f"The fields {', '.join(unused)}.")
    dc_links, switches, storage = (
        _named_columns(path, table, matrices[table]) if np.size(matrices.get(table, ())) else {}
        for table in ("dcline", "switch", "storage")
    )
    base_mva = matrices["baseMVA"].item()
    case = PerUnitCase(base_mva, buses, branches, generators, dc_links, switches, storage)
    return from_tables(path.name, case, "A MATPOWER case", ignored)


def _has_content(value: Any) -> bool:
    return not isinstance(value, np.ndarray) or value.size > 0


def _checked_matrices(path: Path, fields: dict[str, Any]) -> dict[str, np.ndarray]:
    """The numeric fields as real matrices, if they make a case that Gridward can model."""
    if str(fields.get("version", "2")) not in _VERSION_2:
        raise GridwardError(f"{path} has MATPOWER's case format {fields['version']}, and not 2.")
    for name in ("baseMVA", *REQUIRED_TABLES):
        if name not in fields:
            raise GridwardError(f"{path} is not a MATPOWER case: it has no {name}.")
    matrices = {}
    for name in NUMERIC_FIELDS:
        if name not in fields:
            continue
        try:
            matrices[name] = np.array(np.real(fields[name]), dtype=float, ndmin=2)
        except (TypeError, ValueError):
            raise GridwardError(f"{path}: {name} is not a table of numbers.") from None
    if matrices["baseMVA"].size != 1:
        raise GridwardError(f"{path}: baseMVA must be one number.")
    return matrices


def _is_all_out(table: str, matrix: np.ndarray) -> bool:
    """Whether a table has its column of status, and no row in service."""
    position = COLUMNS[table]["in_service"].position
    return matrix.shape[1] >= position and not matrix[:, position - 1].any()


def _named_columns(path: Path, table: str, matrix: np.ndarray) -> dict[str, np.ndarray]:
    """The columns that are used of one table's matrix, by Gridward's names for them."""
    width = max(column.position for column in COLUMNS[table].values())
    if table not in REQUIRED_TABLES and matrix.shape[1] < width and _is_all_out(table, matrix):
        return {}
    if matrix.ndim != 2 or matrix.shape[1] < width:
        raise GridwardError(f"{path}: {table} has {matrix.shape[1]} columns, and needs {width}.")
    columns = {name: matrix[:, column.position - 1] for name, column in COLUMNS[table].items()}
    for name, values in columns.items():
        is_nan = np.isnan(values)
        if is_nan.any() and not name.endswith(_MAY_BE_NAN):
            raise GridwardError(
                f"{path}: row {is_nan.argmax() + 1} of {table} has NaN as its {name}."
            )
    return columns
