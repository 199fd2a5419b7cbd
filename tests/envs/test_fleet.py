import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridward import GridwardError, make_problem
from gridward.envs.fleet.scenario import draw_storms


@given(st.integers(0, 10**6))
def test_no_agent_can_overspend_or_overwork(seed):
    env = gymnasium.make("gridward/Fleet-v0", budget=35_000, crews=5, years=2, wear_speed=3)
    env.reset(seed=seed)
    env.action_space.seed(seed)
    done = False
    while not done:
        action = env.action_space.sample() if seed % 2 else int(env.action_masks().argmax())
        _, _, done, _, _ = env.step(action)
    spent = env.dynamics.accounts["spent"][0]
    assert spent.reshape(2, -1).sum(axis=1).max() <= 35_000
    assert (spent[:, 0] / 100 + spent[:, 2] / 10_000).max() <= 5


def test_storms_hit_neighbours_together_at_the_stated_rates():
    problem = make_problem("fleet")
    hit = draw_storms(problem, np.random.default_rng(0), 100_000) > problem.strength
    np.testing.assert_allclose(hit.mean(axis=0), problem.damage_chance[:, 0], rtol=0.1)
    here, near, far = map(problem.grid.branch_index, ("5-6", "6-7", "29-38"))
    assert hit[hit[:, here], near].mean() > 0.6 > 0.3 > hit[hit[:, here], far].mean()


def test_overlap_is_the_load_that_only_a_joint_outage_cuts():
    problem = make_problem("fleet")
    both = problem.grid.outage("14-15,15-16")  # bus 15's two feeders
    costs = problem.overlap_costs(np.array([both, problem.grid.outage("14-15")]))
    assert costs == pytest.approx([110 * 24 * 320 * 0.614, 0], rel=1e-3)


def test_bad_assets_are_refused():
    for assets in (0, 47, "1-2,2-1", []):
        with pytest.raises(GridwardError, match="assets"):
            make_problem("fleet", assets=assets)
