import numpy as np
import pytest

import gridward
from gridward.envs.restoration.problem import THESIS_DAMAGE
from gridward.studies.papers.restoration import PUBLISHED_STARTS, TABLE_3_9, play_published


@pytest.mark.parametrize(
    ("crews", "lost_load_cost"), [(125, 16.01e6), (75, 16.73e6), (50, 25.10e6)]
)
def test_the_published_schedules_cost_what_was_independently_computed(crews, lost_load_cost):
    metrics = play_published(crews)
    assert metrics["lost_load_cost"] == pytest.approx(lost_load_cost, rel=0.002)
    assert metrics["total_cost"] == pytest.approx(1000 * TABLE_3_9[crews].total_cost, rel=0.03)


@pytest.mark.parametrize("crews", PUBLISHED_STARTS)
def test_wages_follow_the_shifts_and_two_published_schedules_overdraw_their_pool(crews):
    busy, wages = np.zeros(120), 0
    for (name, hours), first in zip(THESIS_DAMAGE, PUBLISHED_STARTS[crews], strict=False):
        size, extra = (12, 0) if name.startswith("bus") else (18, 5)
        for hour in range(first - 1, first - 1 + hours):
            busy[hour] += size
            wages += size * (60 + extra + 10 * (hour % 24 // 8))
    assert (busy.max() > crews) == (crews in (50, 75))
    assert (play_published(crews)["crew_cost"] == wages) == (crews > 75)


def test_reproduce_solves_the_thesiss_case_within_1_percent_of_its_bound():
    row = next(
        row
        for row in gridward.reproduce("restoration", quick=True).tables[1].rows
        if row[1] == "milp"
    )
    assert abs(row[-2]) < 0.03
    assert 0 < row[-1] < 0.01


def test_reproduce_gives_no_figure_and_no_picture_for_a_solve_without_a_plan(monkeypatch):
    monkeypatch.setattr("gridward.studies.papers.restoration._SOLVER_SECONDS", 1e-9)
    report = gridward.reproduce("restoration", quick=True)
    assert len(report.parts) == len(report.tables) == 2
    for table in report.tables:
        [row] = [row for row in table.rows if row[1].startswith("milp")]
        assert list(row[1:]) == ["milp: no plan", *[None] * 7]
    assert "milp: no plan" in report.html()
