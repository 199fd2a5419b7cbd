import gridward


def test_reproduce_has_three_cases_and_the_value_of_the_solution():
    cases, values = gridward.reproduce("preparation", quick=True).tables
    assert [row[2] for row in cases.rows[::2]] == [15_343_980, 15_065_320, 15_581_870]
    assert cases.rows[3][2] < cases.rows[1][2]  # partial restoration is cheaper
    assert len(values.rows) == 4
