import numpy as np
import pytest
from scipy import stats

from gridward.hazards import (
    Lognormal,
    line_damage,
    period_survival,
    storm_survival,
    substation_damage,
)


@pytest.mark.parametrize("sigma", [0.0, 0.1])
def test_survival_matches_simulated_storms(sigma):
    random = np.random.default_rng(0)
    month = np.repeat(np.arange(200_000), random.poisson(1.64, 200_000))
    broken = random.lognormal(3.85, 0.427, len(month)) > random.lognormal(4.4, sigma, len(month))
    survived = 1 - len(np.unique(month[broken])) / 200_000
    assert period_survival(1.64, storm_survival(Lognormal(4.4, sigma))) == pytest.approx(
        survived, abs=0.003
    )


def test_a_substations_fragility_is_lognormal_and_a_lines_is_quadratic():
    gusts = [0, 40, 80, 160, 200]
    np.testing.assert_allclose(
        substation_damage(gusts, Lognormal(np.log(110), 0.3)),
        stats.lognorm.cdf(gusts, 0.3, scale=110),
    )
    assert line_damage(gusts, breaking_gust=160).tolist() == [0, 1 / 16, 1 / 4, 1, 1]
