import csv

import pytest

import gridward
from gridward.envs.registry import TASKS
from gridward.eval.report import show


@pytest.mark.parametrize("task", list(TASKS))
def test_a_plan_is_saved_with_a_sheet_per_table(task, tmp_path):
    report = gridward.plan(task, "small", episode=1)
    report.save(tmp_path)
    sheets = [list(csv.reader(path.open())) for path in tmp_path.glob("*.csv")]
    assert sorted(sheet[0] for sheet in sheets) == sorted(list(t.columns) for t in report.tables)
    cost = gridward.compare(task, "small", agents="reference", episodes=2)["reference"].costs[1]
    assert f"costs {show(cost)} " in report.summary
