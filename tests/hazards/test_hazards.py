import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gridward import GridwardError
from gridward.hazards import Lognormal, gas_level, make_climate, period_survival, storm_survival
from gridward.hazards.outlook import Outlook
from gridward.hazards.wear import Beliefs, wear_matrix


@pytest.mark.parametrize("sigma", [0.0, 0.1])
def test_survival_matches_simulated_storms(sigma):
    random = np.random.default_rng(0)
    month = np.repeat(np.arange(200_000), random.poisson(1.64, 200_000))
    broken = random.lognormal(3.85, 0.427, len(month)) > random.lognormal(4.4, sigma, len(month))
    survived = 1 - len(np.unique(month[broken])) / 200_000
    assert period_survival(1.64, storm_survival(Lognormal(4.4, sigma))) == pytest.approx(
        survived, abs=0.003
    )


@pytest.mark.parametrize("name", ["constant", "cycle", "enso"])
def test_every_climate_has_the_asked_long_run_rate(name):
    climate = make_climate(name, 0.3)
    assert (climate.rates(120) @ climate.long_run).mean() == pytest.approx(0.3)
    own = make_climate(name, monthly_rates=range(12))
    np.testing.assert_allclose(
        (own.rates(60) @ own.long_run).reshape(5, 12).mean(axis=0), range(12)
    )


def test_seasons_follow_the_counted_figures():
    cycle, enso = make_climate("cycle", 1.68 / 12), make_climate("enso")
    np.testing.assert_allclose(
        cycle.rates(60).reshape(5, 12).sum(axis=1), [2.33, 1.62, 1.85, 0.9, 1.7]
    )
    np.testing.assert_allclose(
        enso.phase_factor / enso.phase_factor[1] * 1.64, [0.89, 1.64, 2.34], atol=0.01
    )
    np.testing.assert_allclose(enso.long_run, np.array([27, 58, 32]) / 117, atol=0.012)
    assert enso.monthly_rates[8] / enso.monthly_rates.sum() == pytest.approx(75 / 194)


@pytest.mark.parametrize("rates", [[], [1] * 11, [-1] * 12, [np.nan] * 12, [21] * 12])
def test_bad_rates_are_refused(rates):
    with pytest.raises(GridwardError, match="rate"):
        make_climate("constant", monthly_rates=rates)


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


def test_beliefs_cross_the_thesiss_thresholds_and_freeze_after_39_steps():
    beliefs = Beliefs.trace(wear_matrix(), 120, epsilon=0.01)
    path = [0]
    while beliefs.successor[path[-1]] != path[-1]:
        path.append(beliefs.successor[path[-1]])
    assert beliefs.chance[path[3:5], 0] == pytest.approx([0.904, 0.875], abs=0.001)
    assert len(path) == 39


@pytest.mark.parametrize(
    ("gases", "level"),
    [
        ({"hydrogen": 100}, 1),
        ({"hydrogen": 101}, 2),
        ({"methane": 1000, "acetylene": 1}, 3),
        ({"acetylene": 81}, 4),
        ({"carbon_dioxide": 2400}, 1),
        (
            {
                "hydrogen": 700,
                "methane": 400,
                "ethylene": 100,
                "ethane": 100,
                "acetylene": 50,
                "carbon_monoxide": 571,
            },
            3,
        ),
        (
            {
                "hydrogen": 1800,
                "methane": 1000,
                "ethylene": 200,
                "ethane": 150,
                "acetylene": 80,
                "carbon_monoxide": 1400,
            },
            3,
        ),
    ],
)
def test_gas_levels_of_table_6_1(gases, level):
    assert gas_level(**gases) == level


def test_a_bad_gas_reading_is_refused():
    with pytest.raises(GridwardError, match="Did you mean 'hydrogen'"):
        gas_level(hydrogene=5)
    with pytest.raises(GridwardError, match="0 ppm or more"):
        gas_level(ethane=float("nan"))
