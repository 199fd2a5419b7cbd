import gymnasium
import pytest

from gridward import make_problem


def test_a_failed_component_pays_downtime_until_it_is_repaired():
    env = gymnasium.make(
        "gridward/Maintenance-v0", initial_state=5, component="bus 3", grid="ieee14"
    )
    env.reset(seed=0)
    *_, info = [env.step(0) for _ in range(52)][-1]
    assert info["cost"] == info["downtime_cost"] == pytest.approx(env.problem.downtime_cost.sum())
    lost_mwh = 94.2 * 0.614 * 8736
    assert (110 - 45) * lost_mwh < info["cost"] < 110 * lost_mwh  # less the fuel that is saved


def test_own_monthly_rates_keep_their_yearly_total():
    assert make_problem("maintenance", monthly_rates=range(12)).storm_rate.sum() == pytest.approx(
        66
    )
