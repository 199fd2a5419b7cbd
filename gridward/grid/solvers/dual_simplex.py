"""The dual simplex method on a dense tableau, for programmes whose rows are added as needed.

Variables are numbered: first the units (generation or load at a bus), then one per tableau row.
`tableau[i, j]` is the change in row i's basic variable per unit of column j's variable.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, kernel, nonnegative

TOLERANCE_MW = 1e-8
_SMALLEST_PIVOT = 1e-9
_SAME_RATIO = 1e-10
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
    queue: np.ndarray  # with `ratio`, room for choosing a column
    ratio: np.ndarray


@jit()
def allocate(rows: int, units: int) -> Simplex:
    numbers = (np.empty(units + rows), np.empty(units + rows), np.empty(units + rows))
    variables = (np.empty(units, np.int64), np.empty(rows, np.int64))
    stated = np.empty((1 + rows, units + 1))
    choosing = (np.empty(units, np.int64), np.empty(units))
    return Simplex(
        np.empty((rows, units)), np.empty(units), *variables, *numbers, stated, *choosing
    )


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
    for _ in range(20 * (rows + len(lp.reduced_cost))):
        row, change = -1, TOLERANCE_MW
        for i in range(rows):
            if abs(_shortfall(lp, i)) > abs(change):
                row, change = i, _shortfall(lp, i)
        if row < 0:
            return True
        column = _entering(lp, rows, row, change)
        if column < 0:
            return False
        _move(lp, rows, column, _shortfall(lp, row) / lp.tableau[row, column])
        exchange(lp, rows, row, column)
    return False


@kernel
def _entering(lp: Simplex, rows: int, row: int, change: float) -> int:
    """The cheapest column that can make the row's whole change, or -1.

    Cheaper ones go to their other bound on the way (the long-step rule). So a column that barely
    touches the row is no pivot, which would fill the tableau with rounding.
    """
    queue, count = lp.queue, 0
    for j in range(len(lp.reduced_cost)):
        size = abs(lp.tableau[row, j])
        if size > _SMALLEST_PIVOT and abs(_room(lp, row, j, change)) > TOLERANCE_MW:
            lp.ratio[j] = np.rint(abs(lp.reduced_cost[j]) / size / _SAME_RATIO)
            queue[count], count = j, count + 1
    for at in range(count // 2 - 1, -1, -1):
        _sift(lp, row, at, count)
    left = abs(change)
    while count:
        column, room = queue[0], _room(lp, row, queue[0], change)
        left -= abs(room * lp.tableau[row, column])
        if left <= TOLERANCE_MW:
            return column
        _move(lp, rows, column, room)
        queue[0], count = queue[count - 1], count - 1
        _sift(lp, row, 0, count)
    return -1


@kernel
def _sift(lp: Simplex, row: int, at: int, count: int) -> None:
    """Sink a column in the queue, a binary heap. numba's own heapq needs a new list each time."""
    queue, column = lp.queue, lp.queue[at]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += child + 1 < count and _precedes(lp, row, queue[child + 1], queue[child])
        if not _precedes(lp, row, queue[child], column):
            break
        queue[at], at = queue[child], child
    queue[at] = column


@jit(inline="always")
def _precedes(lp: Simplex, row: int, a: int, b: int) -> bool:
    """The cheaper column, then the stronger, then the first."""
    a, b = nonnegative(a), nonnegative(b)
    if lp.ratio[a] != lp.ratio[b]:
        return lp.ratio[a] < lp.ratio[b]
    size_a, size_b = abs(lp.tableau[row, a]), abs(lp.tableau[row, b])
    return size_a > size_b if size_a != size_b else a < b


@jit(inline="always")
def _shortfall(lp: Simplex, row: int) -> float:
    v = lp.row_variable[row]
    return min(max(lp.value[v], lp.low[v]), lp.high[v]) - lp.value[v]


@jit(inline="always")
def _room(lp: Simplex, row: int, column: int, change: float) -> float:
    """How far the column's variable can go in the direction that helps the row."""
    v = nonnegative(lp.column_variable[column])
    return (lp.high[v] if lp.tableau[row, column] * change > 0 else lp.low[v]) - lp.value[v]


@jit(inline="always")
def _move(lp: Simplex, rows: int, column: int, step: float) -> None:
    lp.value[lp.column_variable[column]] += step
    for i in range(rows):
        lp.value[lp.row_variable[i]] += lp.tableau[i, column] * step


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
