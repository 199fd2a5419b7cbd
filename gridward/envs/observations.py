"""Observations as tables: named columns in real units, shown to policies as scaled arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from gymnasium import spaces

from gridward.compiled import record_dtype

Observation = dict[str, np.ndarray]


@dataclass(frozen=True)
class Column:
    """One observed quantity.

    Attributes:
        high: Its largest value, in real units.
        low: Its smallest value, in real units.
        scale: What it is divided by before a policy sees it. The default is `high`. Give a typical
            value where the extreme one is far larger.
        whole: Whether it is an index or a count, which decoding rounds.
        unit: Its unit, such as `MW`, `h`, `probability`, `index` or `flag`.
        description: What it means, in whole sentences. The manual shows this.

    Example:
        >>> load = Column(500.0, unit="MW", description="The load that is not served.")
    """

    high: float = 1.0
    low: float = 0.0
    scale: float | None = None
    whole: bool = False
    unit: str = ""
    description: str = ""


@dataclass(frozen=True)
class Table:
    """One entry of an observation's dictionary, with a row for each line, crew or asset.

    Attributes:
        rows: The number of rows. With None, the table is a single row and has no row axis.
        columns: The columns by name, in the order of the array's last axis.

    Example:
        >>> Table(3, {"load_mw": Column(500.0), "damaged": Column()}).space().shape
        (3, 2)
    """

    rows: int | None
    columns: dict[str, Column]

    @property
    def row_shape(self) -> tuple[int, ...]:
        """The table's shape without its axis of columns."""
        return () if self.rows is None else (self.rows,)

    @cached_property
    def factors(self) -> np.ndarray:
        """The multipliers that turn real units into scaled ones, in the table's shape."""
        scales = [column.scale or column.high or 1.0 for column in self.columns.values()]
        return np.tile(1 / np.array(scales, dtype=np.float32), (*self.row_shape, 1))

    def allocate(self, size: int) -> np.ndarray:
        """Make the records that dynamics fill by column name, in real units.

        Args:
            size: The number of episodes.

        Returns:
            A structured array of zeros, with the episodes on its first axis.
        """
        fields = [(name, np.float32) for name in self.columns]
        return np.zeros((size, *self.row_shape), record_dtype(fields))

    def space(self) -> spaces.Box:
        """Make the table's part of the observation space.

        Returns:
            A new box whose bounds are those of the scaled columns.
        """
        columns = self.columns.values()
        low = np.array([column.low for column in columns], dtype=np.float32) * self.factors
        high = np.array([column.high for column in columns], dtype=np.float32) * self.factors
        # Gymnasium warns of a box with no width, which a constant column would have.
        return spaces.Box(low, np.where(high > low, high, low + 1))

    def decode(self, scaled: np.ndarray) -> np.ndarray:
        """Undo the scaling.

        Args:
            scaled: The table as a policy sees it, or a batch of such tables.

        Returns:
            A structured array in real units, whose columns go by name.
        """
        values = np.ascontiguousarray(scaled, dtype=float) / self.factors
        values[..., self._whole_columns] = values[..., self._whole_columns].round()
        return values.view(self._decoded_dtype)[..., 0]

    @cached_property
    def _whole_columns(self) -> np.ndarray:
        return np.flatnonzero([column.whole for column in self.columns.values()])

    @cached_property
    def _decoded_dtype(self) -> np.dtype:
        return np.dtype([(name, float) for name in self.columns])
