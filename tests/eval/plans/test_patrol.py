import gridward


def test_the_refuelling_schedule_lists_every_trip():
    tables = {table.title: table for table in gridward.plan("patrol", agent="greedy").tables}
    trips, steps = tables["Refuelling"].rows, tables["Trajectories"].rows
    assert len(trips) == dict(tables["Metrics"].rows)["refuels"] > 0
    for uav, leaves, point, _, refuels, back, to in trips:
        assert [steps[step - 1][2 * uav - 1] for step in (leaves, refuels)] == [point, "station"]
        assert back is None or steps[back - 1][2 * uav - 1] == to
