import json

import numpy as np
import pytest

import gridward
from gridward.studies.papers.repair import gains


def test_eq_18_leaves_out_storms_that_cost_nothing():
    assert gains(np.array([5.0, 0.0, 12.0]), np.array([10.0, 0.0, 8.0])).tolist() == [0.5, -0.5]


def test_reproduce_repair_has_every_study(tmp_path):
    gridward.reproduce("repair", quick=True).save(tmp_path)
    horizons, marginal, _ = json.loads((tmp_path / "report.json").read_text())["tables"]
    assert [row["Lines"] for row in marginal["rows"]] == [7, 12, 15]
    fifth = [row for row in horizons["rows"] if row["Agent"] == "literal-mpc-5"]
    assert [row["Paper's gain"] for row in fifth] == [0.78, 0.71, 0.68]
    assert all(0.4 < row["Mean gain"] < 0.9 for row in fifth)
    names = ["open-loop", "literal-mpc-1", "literal-mpc-2", "literal-mpc-5"]
    played = gridward.compare("repair", agents=names, episodes=4)
    waiting, one, two, five = (np.array(played[name].costs) for name in names)
    assert fifth[0]["Mean gain"] == pytest.approx(gains(five, waiting).mean())
    assert fifth[0]["Cut in worst case"] == pytest.approx(1 - five.max() / waiting.max())
    assert marginal["rows"][0]["1 to 2"] == pytest.approx(gains(two, one).mean())
    assert (tmp_path / "report.html").read_text().count("<img") == 4
