"""Stating a programme whose variables and rows each have a copy for every hour."""

import numpy as np

from gridward.grid.solvers.highs import Programme

Values = np.ndarray | float
Term = tuple[Values, np.ndarray]  # A coefficient, and the indices of the variables it multiplies.


class HourlyProgramme:
    """Adds variables and rows to a `Programme`, as arrays of indices whose last axis is the hour.

    Args:
        hours: The length of that axis.

    Attributes:
        lp: The programme that is being stated.
    """

    def __init__(self, hours: int) -> None:
        self.lp = Programme()
        self.hours = hours

    def variables(
        self, count: int, low: Values, high: Values, cost: Values = 0.0, integer: bool = False
    ) -> np.ndarray:
        """Add `count` variables for each hour, and return their indices as `count` by hours."""
        shape = (count, self.hours)
        indices = self.lp.variables(
            count * self.hours, _flat(low, shape), _flat(high, shape), _flat(cost, shape), integer
        )
        return indices.reshape(shape)

    def rows(self, low: Values, high: Values, *terms: Term) -> np.ndarray:
        """Add the rows `low <= sum of terms <= high`, and return their indices.

        The rows have the shape that the bounds and the variables broadcast to. More terms may be
        added to them later.
        """
        variable_shapes = [np.shape(variable) for _, variable in terms]
        shape = np.broadcast_shapes(np.shape(low), np.shape(high), *variable_shapes)
        rows = self.lp.rows(int(np.prod(shape)), _flat(low, shape), _flat(high, shape))
        rows = rows.reshape(shape)
        for coefficient, variable in terms:
            self.lp.add(rows, coefficient, variable)
        return rows

    def add_lagged(
        self, rows: np.ndarray, coefficient: Values, variable: np.ndarray, lag: int
    ) -> None:
        """Add to each hour's row the variable of `lag` hours before, where there is one."""
        if lag < self.hours:
            self.lp.add(rows[..., lag:], coefficient, variable[..., : self.hours - lag])


def _flat(values: Values, shape: tuple[int, ...]) -> np.ndarray:
    return np.broadcast_to(values, shape).ravel()
