import numpy as np
import pytest
from restoration_support import opening

import gridward
from gridward import make_problem
from gridward.envs.common.operation import HOURLY_COST, Operator
from gridward.grid import dispatch


@pytest.mark.parametrize(("task", "episodes"), [("restoration", 3), ("preparation", 12)])
def test_costs_do_not_depend_on_which_solver_breaks_ties(monkeypatch, task, episodes):
    """All 54 units have one price, and their outputs decide which are committed."""
    ours = gridward.compare(task, "ranked", agents="rule", episodes=episodes)["rule"]
    monkeypatch.setattr(dispatch, "least_cost", lambda *_: [np.nan])
    monkeypatch.setattr(dispatch, "_costs", lambda _, __, out, *___: np.full(len(out), np.nan))
    by_highs = gridward.compare(task, "ranked", agents="rule", episodes=episodes)["rule"]
    assert ours.costs == pytest.approx(by_highs.costs, abs=0.01)


def test_units_keep_their_times_ramps_and_stepped_costs():
    problem = make_problem("restoration", "small", horizon=20)
    operator, hourly_costs = Operator(problem), np.zeros(1, HOURLY_COST)
    units, history = operator.after_landfall(operator.dispatch.intact), []
    units = operator.run(
        units, operator.dispatch.intact, np.zeros(4, HOURLY_COST), np.array([True, True, False])
    )
    for on in ([1, 0, 0], [1, 0, 0], [1, 0, 0], [1, 1, 0], [1, 1, 1], [1, 1, 1], [1, 1, 1]):
        free = operator.may_switch(units, operator.dispatch.intact)[1]
        before, units = (
            units.output_mw,
            operator.run(units, operator.dispatch.intact, hourly_costs, np.array(on, dtype=bool)),
        )
        history.append((free, hourly_costs["switching_cost"][0]))
        assert np.all(
            (np.abs(units.output_mw - before) * units.on) <= problem.grid.generators.ramp_mw
        )
    assert history == [
        (True, 250),
        (False, 0),
        (True, 0),
        (True, 200),
        (False, 325),
        (False, 0),
        (True, 0),
    ]


def test_running_many_hours_at_once_is_running_them_one_by_one():
    problem = make_problem("restoration", "ranked")
    episode, hourly_costs = opening(problem), np.zeros((2, 30), HOURLY_COST)
    operator, units = episode.operator, episode.units
    for hour in range(30):
        units = operator.run(units, episode.down(), hourly_costs[0, hour : hour + 1])
    assert np.array_equal(
        operator.run(episode.units, episode.down(), hourly_costs[1]).hours, units.hours
    )
    assert hourly_costs[0].tolist() == hourly_costs[1].tolist()
