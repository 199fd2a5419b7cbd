import numpy as np
import pytest

from gridward.hazards import Lognormal, period_survival, storm_survival


@pytest.mark.parametrize("sigma", [0.0, 0.1])
def test_survival_matches_simulated_storms(sigma):
    random = np.random.default_rng(0)
    month = np.repeat(np.arange(200_000), random.poisson(1.64, 200_000))
    broken = random.lognormal(3.85, 0.427, len(month)) > random.lognormal(4.4, sigma, len(month))
    survived = 1 - len(np.unique(month[broken])) / 200_000
    assert period_survival(1.64, storm_survival(Lognormal(4.4, sigma))) == pytest.approx(
        survived, abs=0.003
    )
