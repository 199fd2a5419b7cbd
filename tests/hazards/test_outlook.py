import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gridward.hazards import make_climate
from gridward.hazards.outlook import Outlook


@given(st.lists(st.integers(0, 2), min_size=5, max_size=5), st.integers(0, 2), st.integers(0, 2))
def test_the_storm_count_carries_all_that_bayes_rule_does(counts, last, forecast):
    climate = make_climate("enso", monthly_rates=[0, 0, 0, 0, 0.3, 0.1, 0.9, 0.5, 1.2, 1, 0, 0])
    joint = climate.transition[last] * np.where(np.arange(3) == forecast, 0.8, 0.1)
    joint = joint * stats.poisson.pmf(np.array(counts)[:, None], climate.rates(9)[4:]).prod(axis=0)
    np.testing.assert_allclose(
        Outlook(climate, 12).belief(9)[last, forecast, sum(counts)], joint / joint.sum()
    )


@pytest.mark.parametrize("accuracy", [0.0, 0.8, 1.0])
def test_beliefs_about_a_year_are_a_martingale(accuracy):
    outlook = Outlook(make_climate("enso", forecast_accuracy=accuracy), 24)
    for month in range(11):
        now, later = (outlook.belief(t).reshape(-1, 3) for t in (month, month + 1))
        np.testing.assert_allclose(outlook.transition(month).sum(axis=1), 1)
        np.testing.assert_allclose((outlook.transition(month) @ later)[:3], now[:3], atol=1e-9)
