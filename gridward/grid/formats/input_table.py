"""The tables of a per-unit case, as a file gives them."""

from collections.abc import Mapping
from typing import NamedTuple, Self

import numpy as np

Columns = Mapping[str, np.ndarray]


class PerUnitCase(NamedTuple):
    """A case as it was read. Its columns have the names in `docs/your-grid.md`."""

    base_mva: float  # The base power of the per-unit values.
    buses: Columns
    branches: Columns
    generators: Columns
    dc_links: Columns
    switches: Columns
    storage: Columns


class InputTable:
    """A table whose columns may be absent, and whose cells may be empty (NaN)."""

    def __init__(self, columns: Columns) -> None:
        self._columns = {name: np.asarray(column, float) for name, column in columns.items()}

    def __len__(self) -> int:
        return len(next(iter(self._columns.values()), ()))

    def column(self, name: str, default: float | np.ndarray = np.nan) -> np.ndarray:
        """A column, with `default` wherever it is absent or empty."""
        given = self._columns.get(name, np.full(len(self), np.nan))
        return np.where(np.isnan(given), default, given)

    def in_service(self) -> np.ndarray:
        return self.column("in_service", 1) > 0

    def select(self, rows: np.ndarray) -> Self:
        """A table with only these rows, which are given by index or by flags."""
        return type(self)({name: column[rows] for name, column in self._columns.items()})

    def extended(self, rows: Columns) -> Self:
        """A table with these rows and then some more. A column that one lacks is empty there."""
        other = InputTable(rows)
        names = [*self._columns, *rows]
        return type(self)(
            {name: np.append(self.column(name), other.column(name)) for name in names}
        )
