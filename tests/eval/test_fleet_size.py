import csv

import pytest

from gridward import GridwardError
from gridward.baselines.patrol import check_plan, synthesise
from gridward.envs.patrol.problem import AT_STATION, AWAY
from gridward.eval import fewest_uavs, fleet_size


@pytest.mark.parametrize("solver", ["z3", "local-search"])
def test_the_fewest_uavs_and_their_plan_as_csv(solver, tmp_path):
    found = fewest_uavs("small", solver=solver, uavs=3, required_surveilled=1, required_resilient=0)
    assert (found.uavs, found.proven) == (2, solver == "z3")
    assert not check_plan(found.problem, found.plan).violations
    found.report().save(tmp_path)
    rows = list(csv.DictReader((tmp_path / "trajectories.csv").open()))
    assert [row["UAV 2"] for row in rows] == [
        {AWAY: "away", AT_STATION: "station"}.get(p, str(p + 1)) for p in found.plan[1]
    ]
    with pytest.raises(GridwardError, match=r"no plan .* with 2 UAVs"):
        fewest_uavs("small", solver=solver, required_resilient=1)


def test_z3_out_of_time_gives_no_fleet():
    scores = {"required_surveilled": 0.1, "required_resilient": 0}  # which any rule would meet
    with pytest.raises(GridwardError, match="z3 found no plan"):
        fewest_uavs("small", solver="z3", solver_seconds=1e-6, **scores)


def test_running_out_of_time_on_a_smaller_fleet_proves_nothing(monkeypatch):
    def out_of_time_for_one_uav(problem, improve):
        if problem.uav_count == 1:
            problem = problem.model_copy(update={"solver_seconds": 1e-6})
        return synthesise(problem, improve=improve)

    monkeypatch.setattr(fleet_size, "synthesise", out_of_time_for_one_uav)
    found = fewest_uavs("small", solver="z3", required_surveilled=0.1, required_resilient=0)
    assert (found.uavs, found.proven) == (2, False)


@pytest.mark.parametrize(("tr", "uavs"), [(4, 2), (5, 1)])
def test_k_uavs_are_enough_only_where_a_late_first_visit_escapes_the_test(tr, uavs):
    scores = {"required_surveilled": 0, "required_resilient": 0.01}
    found = fewest_uavs("small", solver="z3", tr=tr, **scores)
    assert (found.uavs, found.proven) == (uavs, True)
    assert not check_plan(found.problem, found.plan).violations
