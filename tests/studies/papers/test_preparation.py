import numpy as np
import pytest

import gridward
from gridward.grid.solvers.highs import Outcome, Programme


def test_reproduce_has_three_cases_and_the_value_of_the_solution():
    cases, values = gridward.reproduce("preparation", quick=True).tables
    played = {
        case: gridward.compare(
            "preparation",
            agents="stochastic,expected-value",
            episodes=4,
            sampled_scenarios=100,
            **parameters,
        )
        for case, parameters in {"I": {}, "II": {"restoration": "partial", "crews": 210}}.items()
    }
    ours = {row[0]: row for row in cases.rows if row[1] == "ours"}
    for case, agent in {
        "I": played["I"]["stochastic"],
        "II": played["II"]["stochastic"],
        "III": played["I"]["expected-value"],
    }.items():
        metrics = ("total_cost", "booked_cost", "hired_cost", "lost_mwh", "peak_booked_crews")
        assert [ours[case][2], *ours[case][4:]] == pytest.approx(
            [agent.metrics[name] for name in metrics]
        )
    assert ours["II"][2] < ours["I"][2]  # Partial restoration is cheaper.

    # The thesis's own figures must agree with each other: each value is case III's total less one.
    thesis = {row[0]: row[2] for row in cases.rows if row[1] == "thesis"}
    assert [row[0] for row in values.rows] == ["I", "I", "II", "II"]
    for case, _, published, saving, _ in values.rows[::2]:
        assert published == thesis["III"] - thesis[case]
        assert saving == pytest.approx(
            played[case]["expected-value"].cost - played[case]["stochastic"].cost
        )
    assert all(0.8 < ours[case][2] / thesis[case] < 1.25 for case in thesis)


def test_reproduce_gives_no_figure_for_a_plan_that_was_not_found(monkeypatch):
    nothing = Outcome(None, np.inf, -np.inf, np.empty(0))
    monkeypatch.setattr(Programme, "optimise", lambda *_: nothing)
    with pytest.raises(gridward.GridwardError, match="no plan"):
        gridward.reproduce("preparation", quick=True)
