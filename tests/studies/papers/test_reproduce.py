from itertools import groupby

import pytest

import gridward


def test_reproduce_puts_the_thesiss_tables_beside_ours():
    tables = {
        t.title: t for task in ("maintenance", "hardening") for t in gridward.reproduce(task).tables
    }
    published = tables["Table 5.1 as published"]
    assert list(published.columns) == ["State", "Weeks 1-22", "Weeks 23-40", "Weeks 41-52"]
    assert published.rows[1] == ["2", "PM", "NA", "PM"]
    assert tables["Table 5.2: expected yearly cost ($)"].text[0][1:5] == [
        "10,317",
        "10,291",
        "10,317",
        "10,190",
    ]
    assert tables["Table 6.4: no hurricanes ($)"].text[1] == ["6", "37,830", "48,201", "38,028"]
    cycle = next(table for title, table in tables.items() if "scenario I:" in title)
    for _, theirs, ours, _, ignoring, *_ in cycle.rows:
        assert ours == pytest.approx(theirs, rel=0.02)
        assert ignoring >= ours - 1e-6
    # Ignoring the cycle loses something wherever there is a choice, which case 4 lacks.
    assert [row[-1] > 1e-6 for row in cycle.rows] == [True, True, True, False]
    for *_, ours, _, ignoring, _, loss in cycle.rows:
        assert ours * (1 + loss) == pytest.approx(ignoring)


def test_our_maintenance_tables_follow_from_the_optimal_policy():
    tables = {table.title: table for table in gridward.reproduce("maintenance").tables}
    assert tables["Table 5.1, ours"].rows[1] == ["2", "PM", "NA", "NA"]
    valued = tables["Table 5.1, ours with a terminal value"].rows[1][1:]
    assert [action for action, _ in groupby(valued)] == ["PM", "NA", "PM"]
    for _, _, without_pm, _, with_pm, _, saving in tables[
        "Table 5.2: expected yearly cost ($)"
    ].rows:
        assert with_pm * (1 + saving) == pytest.approx(without_pm)
    in_service, out = tables["The grid's yearly operating cost ($)"].rows
    assert in_service[2] < out[2]


@pytest.mark.parametrize("task", ["maintenance", "hardening"])
def test_the_report_says_that_its_figures_are_not_played(task):
    assert "not by playing episodes" in gridward.reproduce(task).summary
