import numpy as np

import gridward
from gridward.studies.papers.outage import percentage_improvement


def test_reproduce_outage_has_every_setting():
    improvement, ratios, exact = gridward.reproduce("outage", quick=True).tables
    assert [row[0] for row in improvement.rows] == [row[0] for row in ratios.rows]
    assert (len(ratios.rows), [row[0] for row in exact.rows]) == (4, [14, 57, 118])
    assert [row[-1] for row in exact.rows] == [1, 1, 1]
    gains = percentage_improvement(np.array([0.6, 0.2]), np.array([0.4, 0.0]))
    np.testing.assert_allclose(gains, [50, np.nan])
