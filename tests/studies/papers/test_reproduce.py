import json

import numpy as np
import pytest

import gridward
from gridward.studies.papers.outage import percentage_improvement
from gridward.studies.papers.repair import gains


def test_eq_18_leaves_out_storms_that_cost_nothing():
    assert gains(np.array([5.0, 0.0, 12.0]), np.array([10.0, 0.0, 8.0])).tolist() == [0.5, -0.5]


def test_reproduce_repair_has_every_study(tmp_path):
    gridward.reproduce("repair", quick=True).save(tmp_path)
    horizons, marginal, _ = json.loads((tmp_path / "report.json").read_text())["tables"]
    assert [row["Lines"] for row in marginal["rows"]] == [7, 12, 15]
    fifth = [row for row in horizons["rows"] if row["Agent"] == "mpc-5"]
    assert [row["Paper's gain"] for row in fifth] == [0.78, 0.71, 0.68]
    assert all(0.4 < row["Mean gain"] < 0.9 for row in fifth)
    assert (tmp_path / "report.html").read_text().count("<img") == 4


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


def test_reproduce_patrol_has_the_case_study_and_every_trend():
    case_study, trends = gridward.reproduce("patrol", quick=True).tables
    assert [row[0] for row in case_study.rows] == ["paper", "z3", "local-search"]
    assert {row[0] for row in trends.rows} == {"4a", "4b", "5a", "5b", *(f"6{c}" for c in "abcdef")}
    assert [row[-1] for row in trends.rows if row[0] in ("5a", "5b")] == ["falls"] * 2 + [
        "rises"
    ] * 2


def test_reproduce_outage_has_every_setting():
    improvement, ratios, exact = gridward.reproduce("outage", quick=True).tables
    assert [row[0] for row in improvement.rows] == [row[0] for row in ratios.rows]
    assert (len(ratios.rows), [row[0] for row in exact.rows]) == (4, [14, 57, 118])
    gains = percentage_improvement(np.array([0.6, 0.2]), np.array([0.4, 0.0]))
    np.testing.assert_allclose(gains, [50, np.nan])
