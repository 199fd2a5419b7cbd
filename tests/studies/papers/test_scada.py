import gridward


def test_reproduce_serves_more_with_a_larger_budget():
    _, budgets, methods = gridward.reproduce("scada", quick=True).tables
    assert budgets.rows[0][1] > budgets.rows[-1][1]
    assert min(methods.rows, key=lambda row: row[1])[0] == "random"
