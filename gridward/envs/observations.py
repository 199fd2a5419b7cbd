"""Observations as tables: named columns in real units, shown to policies as scaled arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from gymnasium import spaces

from gridward.compiled import record_dtype

Observation = dict[str, np.ndarray]


@dataclass(frozen=True)
class Column:
    """A quantity from `low` to `high` in real units. Policies see it divided by `scale`.

    The scale defaults to `high`. Give a typical value where the extreme one is far larger.
    """

    high: float = 1.0
    low: float = 0.0
    scale: float | None = None
    whole: bool = False  # an index or a count, which decoding rounds
    unit: str = ""  # such as `MW`, `h`, `probability`, `index` or `flag`
    description: str = ""  # what help and the manual say of it, in whole sentences


@dataclass(frozen=True)
class Table:
    """Part of an observation: a row per line, crew or asset, or a lone row if `rows` is None."""

    rows: int | None
    columns: dict[str, Column]

    @property
    def row_shape(self) -> tuple[int, ...]:
        return () if self.rows is None else (self.rows,)

    @cached_property
    def factors(self) -> np.ndarray:
        """What turns real units into scaled ones, in the shape of the observation."""
        scales = [column.scale or column.high or 1.0 for column in self.columns.values()]
        return np.tile(1 / np.array(scales, dtype=np.float32), (*self.row_shape, 1))

    def allocate(self, size: int) -> np.ndarray:
        """Records for `size` episodes, which dynamics fill by column name, in real units."""
        fields = [(name, np.float32) for name in self.columns]
        return np.zeros((size, *self.row_shape), record_dtype(fields))

    def space(self) -> spaces.Box:
        bounds = np.array([(c.low, c.high) for c in self.columns.values()], dtype=np.float32)
        low, high = bounds[:, 0] * self.factors, bounds[:, 1] * self.factors
        return spaces.Box(low, np.where(high > low, high, low + 1))

    def decode(self, scaled: np.ndarray) -> np.ndarray:
        real = np.ascontiguousarray(scaled, dtype=float) / self.factors
        real[..., self._whole] = real[..., self._whole].round()
        return real.view(self._decoded)[..., 0]

    @cached_property
    def _whole(self) -> np.ndarray:
        return np.flatnonzero([column.whole for column in self.columns.values()])

    @cached_property
    def _decoded(self) -> np.dtype:
        return np.dtype([(name, float) for name in self.columns])
