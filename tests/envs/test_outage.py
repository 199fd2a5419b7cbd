import gymnasium
import numpy as np
import pandapower as pp
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from oracles import elements, pandapower_case, switch
from outage_support import cases, squared

from gridward import GridwardError, make_problem
from gridward.baselines.outage.evidence import read_evidence
from gridward.envs import ExpectedCost, GridwardEnv
from gridward.grid import islands, load_grid
from gridward.grid.ac import AcModel
from gridward.grid.dcflow import dc_flow


@given(st.integers(0, 2**128 - 1), st.sampled_from(["ieee14", "ieee57"]))
def test_an_episode_follows_eqs_9_to_16(seed, grid):
    env = GridwardEnv("outage", grid=grid, noise=0, load_spread=0)
    observation, _ = env.reset(seed=seed)
    problem, out = env.problem, env.dynamics.lines["out"][0]
    lines = problem.decode(observation)["lines"]
    assert 1 <= out.sum() <= 5
    assert not islands(problem.grid, out).any()
    np.testing.assert_allclose(
        lines["flow_after_mw"][~out], dc_flow(problem.grid, out).flow_mw[~out], atol=1e-3
    )
    for line in np.flatnonzero(out):
        observation, *_ = env.step(line)
    assert np.abs(problem.decode(observation)["buses"]["residual_mw"]).max() < 1e-6
    assert env.step(2 * len(out))[4]["cost"] == 0


def test_the_noise_has_its_stated_size_and_sums_to_zero():
    noise = np.array(
        [
            (evidence.residual(out), np.full(14, noise_mw))
            for evidence, noise_mw, out in cases(400, noise=0.2)
        ]
    )
    assert np.abs(noise[:, 0].sum(axis=1)).max() < 0.01
    assert (noise[:, 0] / noise[:, 1]).std() == pytest.approx(np.sqrt(13 / 14), rel=0.03)


def test_gain_and_evidence_follow_from_the_residual_and_a_checked_line_is_masked():
    env = GridwardEnv("outage", noise=0.3)
    env.reset(seed=1), env.step(3)
    observation, *_, info = env.step(20 + 7)
    assert np.flatnonzero(~info["action_mask"].astype(bool)).tolist() == [7, 27]
    seen = env.problem.decode(observation)
    evidence, lines = read_evidence(env.problem, seen), seen["lines"]
    flags, variance = lines["flagged"].astype(bool), seen["status"]["noise_mw"] ** 2
    toggled = np.array([squared(evidence, each) for each in flags ^ np.eye(20, dtype=bool)])
    gain = (squared(evidence, flags) - toggled) / (2 * variance)
    np.testing.assert_allclose(lines["gain"], np.sign(gain) * np.log1p(abs(gain)), atol=1e-3)
    columns = evidence.matrix()
    ridge = evidence.residual(flags) @ columns / ((columns**2).sum(axis=0) + variance)
    np.testing.assert_allclose(lines["evidence"], (flags + ridge).clip(-3, 3), atol=1e-3)
    misfit = np.log1p(squared(evidence, flags) / 14 / variance)
    assert seen["status"]["misfit"] == pytest.approx(misfit, abs=1e-3)


def test_only_a_check_tells_whether_a_flag_is_right():
    env, twin = (gymnasium.make("gridward/Outage-v0") for _ in range(2))
    env.reset(seed=0), twin.reset(seed=0)
    twin.dynamics.lines["out"] ^= True
    for line in (0, 5, 0, 7):
        assert data_equivalence(env.step(line), twin.step(line), exact=True)
    (ours, reward, *_), (theirs, *_) = env.step(20 + 7), twin.step(20 + 7)
    assert (ours["lines"][7, 0] + theirs["lines"][7, 0], reward) == (1, -0.2)


@given(st.integers(0, 10**6))
def test_cost_is_wrong_lines_plus_checks_with_or_without_shaping(seed):
    env, info, total = ExpectedCost(gymnasium.make("gridward/Outage-Small-v0")), {}, 0
    env.reset(seed=seed), env.action_space.seed(seed)
    while "cost" not in info:
        _, reward, *_, info = env.step(env.action_space.sample())
        total += reward
    assert info["cost"] == pytest.approx(
        info["misses"] + info["false_alarms"] + 0.2 * info["checks"]
    )
    assert total == pytest.approx(-info["cost"])


def test_the_ac_option_gives_pandapowers_angles():
    grid, net = load_grid("ieee14"), pandapower_case("ieee14")
    out = grid.outage("4-7,2-3")
    switch(net, elements(net, grid), out)
    pp.runpp(net, numba=False)
    angles = AcModel(grid).angles(out, dc_flow(grid).injection_mw, grid.buses.load_mvar)
    np.testing.assert_allclose(angles, np.radians(net.res_bus.va_degree), atol=1e-7)
    ac, dc = (
        np.mean([squared(e, out) for e, _, out in cases(8, flow=flow)]) for flow in ("ac", "dc")
    )
    assert ac > 10 * dc


@pytest.mark.parametrize(
    "parameters", [{"max_outages": 8}, {"max_outages": 30, "grid": "ieee57"}, {"min_outages": 6}]
)
def test_outages_that_cannot_be_drawn_are_refused(parameters):
    with pytest.raises(GridwardError, match="max_outages"):
        make_problem("outage", **parameters)
