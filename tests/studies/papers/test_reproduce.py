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
