import numpy as np
import pytest

from gridward import GridwardError
from gridward.hazards import make_climate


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
    landfalls = [0, 0, 0, 0, 0, 12, 21, 51, 75, 33, 2, 0]
    np.testing.assert_allclose(enso.monthly_rates, 1.64 * np.array(landfalls) / 194)


@pytest.mark.parametrize("rates", [[], [1] * 11, [-1] * 12, [np.nan] * 12, [21] * 12])
def test_bad_rates_are_refused(rates):
    with pytest.raises(GridwardError, match="rate"):
        make_climate("constant", monthly_rates=rates)
