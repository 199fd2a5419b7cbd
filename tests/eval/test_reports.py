import csv
import json
from functools import partial

import numpy as np
import pytest

import gridward
from gridward.envs.registry import TASKS
from gridward.eval.report import Listing, Report, show
from gridward.studies.papers.outage import percentage_improvement
from gridward.studies.papers.repair import gains
from gridward.studies.results import run_study as study
from gridward.studies.speed import footprint, scale, solvers
from gridward.studies.speed.bench import all_met
from gridward.studies.speed.measures import Target, in_own_processes
from gridward.train.start_run import new_run


@pytest.mark.parametrize(
    ("value", "spec", "text"),
    [
        (1234567.8, "", "1,234,568"),
        (0.012345, "", "0.01235"),
        (0, "", "0"),
        (-1e-9, "+.1%", "+0.0%"),
        ((0.1, 0.25), ".0%", "10% to 25%"),
        (None, "", "-"),
    ],
)
def test_numbers_are_shown_plainly(value, spec, text):
    assert show(value, spec) == text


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


def test_bench_reports_each_target_without_judging_the_clock():
    rates, peers, training, targets = gridward.bench("repair", quick=True).to_dict()["tables"]
    assert {row["Grid"] for row in peers["rows"]} == {"case39"}
    assert 0 < training["rows"][0]["Env's share"] < 1
    assert [row["Env"] for row in rates["rows"]][:2] == ["CartPole-v1", "gridward/Repair-v0"]
    assert [row["Target"] for row in targets["rows"]] == [0.5, 100, 60, 1000, 2]
    assert all(row["Measured"] > 0 for row in targets["rows"])


def test_bench_measures_memory_large_grids_and_optimisers(monkeypatch):
    outage = [TASKS["outage"]]
    (row,), (peak, growth) = (table := scale.large_grid(outage, 1))[0].rows, table[1]
    assert row[2] > row[1] > 0
    assert (peak[1].measured, peak[1].met, growth[1].limit) == (row[-1], True, 23)
    agents = [row[1] for row in solvers.episodes([TASKS["repair"]], 0)[0].rows]
    assert agents == ["open-loop", *(f"mpc-{k}" for k in range(1, 6)), "mpc"]
    monkeypatch.setattr(footprint, "SOAK_STEPS", 1000)
    assert len(footprint._soak("maintenance", "ranked", {})) == 3


def test_the_results_page_gives_every_agent_and_says_where_learning_loses(tmp_path, monkeypatch):
    def briefly(case, algo, teacher, steps, seed, changes, folder):
        settings = {"validation_episodes": 5, "envs": 4, "n_steps": 8, "batch_size": 32}
        settings |= {"rounds": 1, "lessons": 16, "updates": 1}
        return new_run(case, algo, teacher, 1, seed, settings, folder)

    plan = study.read_plan()["maintenance"] | {"episodes": 60}
    plan["slow"] = {"agents": ["periodic"], "episodes": 3}
    monkeypatch.setattr(study, "read_plan", lambda: {"maintenance": plan})
    monkeypatch.setattr(study, "new_run", briefly)
    headline, shipped, training, main, slow = gridward.results(tmp_path).tables
    direct = gridward.compare(
        "maintenance", "ranked", agents="rule,pretrained,reference", episodes=60
    )
    assert headline.rows[0][1] == direct["rule"].gap
    assert shipped.rows[0][1:4] == (
        direct["pretrained"].gap,
        direct["pretrained"].gap_ci95,
        "better",
    )
    assert [row[1] for row in training.rows] == ["from scratch", "imitation of backward-induction"]
    assert "loses clearly to the rule on maintenance (from scratch)" in training.note
    assert {row[0] for row in main.rows} >= {"random", "pretrained", "scratch-0", "imitation-0"}
    assert {row[0] for row in slow.rows} == {"reference", "periodic"}
    assert {row[3] for row in slow.rows} == {None}  # three episodes give no interval
    assert "](images/results-1.png)" in (tmp_path / "results.md").read_text()
    with pytest.raises(gridward.GridwardError, match="--resume"):
        gridward.results(tmp_path)
    assert gridward.results(tmp_path, resume=True).tables[0] == headline


def test_a_missed_target_fails_the_check():
    met = [Target("", 5, side, 10, "").met for side in ("at most", "at least")]
    assert met == [True, False]
    assert not all_met(Report("", "", [Listing("Targets", {"Met": ""}, [[flag] for flag in met])]))


def test_peak_memory_is_the_jobs_own():
    (_, busy_mb), (_, idle_mb) = in_own_processes([partial(exec, "b'x' * 300_000_000"), dict])
    assert busy_mb - idle_mb == pytest.approx(300, abs=10)  # two processes differ by a few pages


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


@pytest.mark.parametrize("task", list(TASKS))
def test_a_plan_is_saved_with_a_sheet_per_table(task, tmp_path):
    report = gridward.plan(task, "small", episode=1)
    report.save(tmp_path)
    sheets = [list(csv.reader(path.open())) for path in tmp_path.glob("*.csv")]
    assert sorted(sheet[0] for sheet in sheets) == sorted(list(t.columns) for t in report.tables)
    cost = gridward.compare(task, "small", agents="reference", episodes=2)["reference"].costs[1]
    assert f"costs {show(cost)} " in report.summary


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
