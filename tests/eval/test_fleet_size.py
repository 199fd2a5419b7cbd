import csv

import pytest

from gridward import GridwardError
from gridward.baselines.patrol import check_plan
from gridward.envs.patrol.problem import AT_STATION, AWAY
from gridward.eval import fewest_uavs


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
