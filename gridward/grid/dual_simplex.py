"""The dual simplex method on a dense tableau, for programmes whose rows are added as needed.

Variables are numbered: first the units (generation or load at a bus), then one per tableau row.
`tableau[i, j]` is the change in row i's basic variable per unit of column j's variable.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, kernel

TOLERANCE_MW = 1e-8
_SMALLEST_PIVOT = 1e-9
_PROVEN_TO_MW = 1e-6


class Simplex(NamedTuple):
    tableau: np.ndarray
    reduced_cost: np.ndarray  # per column
    column_variable: np.ndarray
    row_variable: np.ndarray
    value: np.ndarray  # per variable; a unit's is its injection
    low: np.ndarray
    high: np.ndarray
    stated: np.ndarray  # the costs and then each row as it was added, with its constant last


@jit()
def allocate(rows: int, units: int) -> Simplex:
    numbers = (np.empty(units + rows), np.empty(units + rows), np.empty(units + rows))
    variables = (np.empty(units, np.int64), np.empty(rows, np.int64))
    stated = np.empty((1 + rows, units + 1))
    return Simplex(np.empty((rows, units)), np.empty(units), *variables, *numbers, stated)


@kernel
def add_row(
    lp: Simplex, row: int, unit_bus: np.ndarray, per_bus: np.ndarray, value: float, bound: float
) -> None:
    """Add a variable that changes by `per_bus` with each injection and must stay within ±bound."""
    units, constant = len(unit_bus), value
    for j in range(units):
        lp.stated[1 + row, j] = per_bus[unit_bus[j]]
        constant -= per_bus[unit_bus[j]] * lp.value[j]
    lp.stated[1 + row, units] = constant
    for j in range(units):
        variable = lp.column_variable[j]
        lp.tableau[row, j] = per_bus[unit_bus[variable]] if variable < units else 0.0
    for i in range(row):
        if lp.row_variable[i] < units:
            weight = per_bus[unit_bus[lp.row_variable[i]]]
            for j in range(units):
                lp.tableau[row, j] += weight * lp.tableau[i, j]
    lp.row_variable[row] = units + row
    lp.value[units + row], lp.low[units + row], lp.high[units + row] = value, -bound, bound


@kernel
def restore_bounds(lp: Simplex, rows: int) -> bool:
    """Take dual simplex steps until every basic variable is within its bounds."""
    columns = len(lp.reduced_cost)
    for _ in range(20 * (rows + columns)):
        row, change = -1, TOLERANCE_MW
        for i in range(rows):
            v = lp.row_variable[i]
            needed = min(max(lp.value[v], lp.low[v]), lp.high[v]) - lp.value[v]
            if abs(needed) > abs(change):
                row, change = i, needed
        if row < 0:
            return True

        # The cheapest column that can help enters; of equally cheap ones, the strongest.
        column, best_ratio, best_size = -1, np.inf, 0.0
        for j in range(columns):
            v, size = lp.column_variable[j], abs(lp.tableau[row, j])
            rising = lp.tableau[row, j] * change > 0
            room = lp.high[v] - lp.value[v] if rising else lp.value[v] - lp.low[v]
            if size > _SMALLEST_PIVOT and room > TOLERANCE_MW:
                ratio = abs(lp.reduced_cost[j]) / size
                if ratio < best_ratio - 1e-12 or (ratio < best_ratio + 1e-12 and size > best_size):
                    column, best_ratio, best_size = j, ratio, size
        if column < 0:
            return False
        step = change / lp.tableau[row, column]
        lp.value[lp.column_variable[column]] += step
        for i in range(rows):
            lp.value[lp.row_variable[i]] += lp.tableau[i, column] * step
        exchange(lp, rows, row, column)
    return False


@kernel
def is_optimal(lp: Simplex, rows: int) -> bool:
    """Whether the rows as stated hold, and the duality gap is nil. It uses up the stated costs.

    Rounding can ruin a tableau unnoticed. Any prices give a true bound, so none of it is trusted.
    """
    units, cost, gap, dearest = len(lp.reduced_cost), lp.stated[0], 0.0, 0.0
    for unit in range(units):
        dearest = max(dearest, abs(cost[unit]))
    for i in range(rows):
        value, price, v = lp.stated[1 + i, units], 0.0, units + i
        for j in range(units):
            value += lp.stated[1 + i, j] * lp.value[j]
            if lp.column_variable[j] == v:
                price = lp.reduced_cost[j]
        if not lp.low[v] - _PROVEN_TO_MW <= value <= lp.high[v] + _PROVEN_TO_MW:
            return False
        gap += abs(price * (value - (lp.low[v] if price > 0 else lp.high[v])))
        for j in range(units):
            cost[j] -= price * lp.stated[1 + i, j]
    for j in range(units):
        if not lp.low[j] - _PROVEN_TO_MW <= lp.value[j] <= lp.high[j] + _PROVEN_TO_MW:
            return False
        gap += abs(cost[j] * (lp.value[j] - (lp.low[j] if cost[j] > 0 else lp.high[j])))
    return gap <= _PROVEN_TO_MW * dearest


@jit(error_model="numpy", inline="always")
def exchange(lp: Simplex, rows: int, row: int, column: int) -> None:
    """Swap a row's basic variable with a column's."""
    tableau, columns = lp.tableau, len(lp.reduced_cost)
    inverse = 1.0 / tableau[row, column]
    for j in range(columns):
        tableau[row, j] *= -inverse
    tableau[row, column] = inverse
    for i in range(rows):
        weight = tableau[i, column]
        if i != row and weight != 0.0:
            tableau[i, column] = 0.0
            for j in range(columns):
                tableau[i, j] += weight * tableau[row, j]
    weight, lp.reduced_cost[column] = lp.reduced_cost[column], 0.0
    for j in range(columns):
        lp.reduced_cost[j] += weight * tableau[row, j]
    lp.row_variable[row], lp.column_variable[column] = (
        lp.column_variable[column],
        lp.row_variable[row],
    )
