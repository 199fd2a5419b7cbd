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
        # The largest counts are cut off, and are all but never reached.
        few_storms = np.indices(outlook.shape(month))[2].ravel() < 3
        expected = outlook.transition(month) @ later
        np.testing.assert_allclose(expected[few_storms], now[few_storms], atol=1e-8)


def test_the_forecast_comes_in_may_and_the_phase_is_known_in_november():
    outlook = Outlook(make_climate("enso"), 12)
    assert [month for month in range(12) if outlook.shape(month)[1] > 1] == [4, 5, 6, 7, 8, 9]
    assert [month for month in range(12) if outlook.belief(month).min() == 0] == [10, 11]


def test_the_chain_gives_the_poisson_chance_of_surviving_a_year():
    climate = make_climate("enso", 0.5)
    outlook = Outlook(climate, 12)
    surviving = np.linalg.multi_dot([outlook.transition(month, 0.7) for month in range(12)])
    by_phase = np.exp(-0.3 * climate.rates(12).sum(axis=0))
    np.testing.assert_allclose(surviving, climate.transition * by_phase, atol=1e-9)
