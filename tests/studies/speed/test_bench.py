from functools import partial

import pytest

import gridward
from gridward.envs.registry import TASKS
from gridward.eval.report import Listing, Report
from gridward.studies.speed import footprint, scale, solvers
from gridward.studies.speed.bench import all_met
from gridward.studies.speed.measures import Target, in_own_processes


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
    short_horizons = [f"mpc-{k}" for k in range(1, 6)]
    literal = [f"literal-{name}" for name in short_horizons]
    assert agents == ["open-loop", *short_horizons, "mpc", *literal]
    monkeypatch.setattr(footprint, "SOAK_STEPS", 1000)
    assert len(footprint._soak("maintenance", "ranked", {})) == 3


def test_a_missed_target_fails_the_check():
    met = [Target("", 5, side, 10, "").met for side in ("at most", "at least")]
    assert met == [True, False]
    assert not all_met(Report("", "", [Listing("Targets", {"Met": ""}, [[flag] for flag in met])]))


def test_peak_memory_is_the_jobs_own():
    (_, busy_mb), (_, idle_mb) = in_own_processes([partial(exec, "b'x' * 300_000_000"), dict])
    assert busy_mb - idle_mb == pytest.approx(300, abs=10)  # two processes differ by a few pages
