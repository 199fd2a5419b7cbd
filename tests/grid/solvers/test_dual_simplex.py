import numpy as np
import pytest

from gridward.grid.solvers.dual_simplex import add_row, allocate, is_optimal, reoptimise


def test_the_simplex_does_not_pivot_on_a_free_unit_that_barely_helps():
    lp = allocate(1, 2)  # 5 MW at 1e-8 of the effect for nothing, or 5 MW at a price
    lp.value[:], lp.low[:], lp.high[:], lp.column_variable[:] = 0, 0, 5, (0, 1)
    lp.reduced_cost[:] = 0, 3
    add_row(lp, 0, np.arange(2), np.array([1e-8, 1]), -2.0, 0.0)
    assert reoptimise(lp, 1)
    assert lp.column_variable.tolist() == [0, 2]  # only the second unit was ever exchanged
    assert lp.value[:2] == pytest.approx([5, 2 - 5e-8], abs=1e-14)


@pytest.mark.parametrize(
    ("outputs", "optimal"), [(None, True), ((2, 4), False), ((5, 0), False), ((6, 0), False)]
)
def test_the_simplex_tells_an_optimum_from_a_dearer_or_infeasible_point(outputs, optimal):
    lp = allocate(1, 2)  # two units of 5 MW, at prices 1 and 3, must give 6 MW
    lp.value[:], lp.low[:], lp.high[:], lp.column_variable[:] = 0, 0, 5, (0, 1)
    lp.cost[:] = lp.reduced_cost[:] = 1, 3
    add_row(lp, 0, np.arange(2), np.ones(2), -6.0, 0.0)
    assert reoptimise(lp, 1)
    assert lp.value[:2].tolist() == [5, 1]
    lp.value[:2] = outputs or lp.value[:2]
    assert is_optimal(lp, 1) == optimal
