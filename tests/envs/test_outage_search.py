"""The search of a storm-hit area, which the presets `challenge` and `unseen` play."""

import copy
import itertools
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from histories import random_history
from outage_support import TINY_SEARCH

import gridward
from gridward import GridwardError
from gridward.agents.side_by_side import step_until_done
from gridward.baselines import make_agent
from gridward.envs import GridwardEnv
from gridward.envs.registry import make_case
from gridward.grid import dc_flow


def enumerated_posterior(problem, lines):
    """Every set of tripped lines, and its probability by Bayes' rule on the whole joint law."""
    sets = np.array(list(itertools.product([False, True], repeat=len(lines))))
    chance = problem.chance_in_swath.astype(float)
    per_line = np.where(sets[:, :, None], chance, 1 - chance)
    by_cell = per_line.reshape(len(sets), problem.storm_cells, -1, chance.shape[1])
    probability = by_cell.prod(axis=2).mean(axis=2).prod(axis=1) * np.exp(sets @ lines["evidence"])
    probability *= sets[:, lines["tripped"] > 0].all(axis=1)
    probability *= ~sets[:, lines["in_service"] > 0].any(axis=1)
    return sets, probability / probability.sum()


@pytest.mark.parametrize("seed", range(8))
def test_the_chances_are_those_of_enumeration(seed):
    env = GridwardEnv("outage", "challenge", **TINY_SEARCH)
    for observation in random_history(env, seed, 3).observations:
        lines = env.problem.decode(observation)["lines"]
        sets, probability = enumerated_posterior(env.problem, lines)
        expected = (probability @ sets) * (1 - lines["patrolled"])
        np.testing.assert_allclose(lines["chance"], expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_history_is_resumed_with_draws_from_the_joint_posterior(seed):
    env = GridwardEnv("outage", "challenge", **TINY_SEARCH)
    history = random_history(env, seed, seed)
    dynamics = make_case("outage", "challenge", TINY_SEARCH).dynamics(6000)
    dynamics.start_from(history, dynamics.all_rows, range(6000))
    lines = env.problem.decode(history.observations[-1])["lines"]
    sets, probability = enumerated_posterior(env.problem, lines)
    drawn = dynamics.episodes.out.astype(float)
    both_out = (sets.T * probability) @ sets
    np.testing.assert_allclose(drawn.T @ drawn / len(drawn), both_out, atol=0.03)


@pytest.mark.parametrize("steps", [0, 25])
def test_the_chances_are_calibrated_on_the_preset(steps):
    dynamics = make_case("outage", "challenge").dynamics(400)
    dynamics.reset(range(400))
    rule = make_agent("rule", dynamics.problem)
    for _ in range(steps):
        actions = rule.act_batch(dynamics.observe(), dynamics.mask)
        dynamics.step(dynamics.all_rows, actions[:, None])
    lines = dynamics.seen["lines"]
    is_unknown = lines["tripped"] + lines["in_service"] == 0
    chance = lines["chance"][is_unknown]
    out = dynamics.episodes.out[is_unknown]
    for low, high in itertools.pairwise([0, 0.08, 0.15, 0.3, 0.6, 1.01]):
        in_bin = (low <= chance) & (chance < high)
        assert in_bin.sum() > 500
        assert out[in_bin].mean() == pytest.approx(chance[in_bin].mean(), abs=0.03)


def test_the_cost_is_on_average_the_weight_that_was_really_missed():
    dynamics = make_case("outage", "challenge").dynamics(400)
    dynamics.reset(range(400))
    rule = make_agent("rule", dynamics.problem)
    step_until_done(dynamics, lambda seen, masks, rows: rule.act_batch(seen, masks)[:, None])
    error = dynamics.cost - dynamics.metrics(dynamics.all_rows)["missed_weight"]
    assert abs(error.mean()) < 4 * error.std() / np.sqrt(len(error))
    assert error.std() > 0.5


def test_the_weights_follow_the_flows_of_the_whole_grid():
    """The loads are drawn again with NumPy, and the flow is solved by the general solver."""
    env = GridwardEnv("outage", "challenge", load_spread=0.3)
    weight = env.problem.decode(env.reset(seed=4)[0])["lines"]["weight"]
    grid = env.problem.grid
    area = env.problem.area
    load_mw = grid.buses.load_mw
    normal = np.zeros(len(load_mw))
    normal[load_mw != 0] = env.dynamics.random(0).standard_normal(np.count_nonzero(load_mw))
    new_load_mw = load_mw * np.exp(0.3 * normal - 0.3**2 / 2)
    before = dc_flow(grid)
    extra_generation_mw = (before.injection_mw + load_mw) * (new_load_mw.sum() / load_mw.sum() - 1)
    buses = replace(grid.buses, load_mw=new_load_mw - extra_generation_mw)
    after = dc_flow(replace(grid, buses=buses))
    flow_mw = np.bincount(area.circuit_line, np.abs(after.flow_mw[area.circuits]))
    mean_mw = np.abs(before.flow_mw[area.circuits]).sum() / len(flow_mw)
    np.testing.assert_allclose(weight, 0.5 + 0.5 * flow_mw / mean_mw, rtol=1e-4)


def test_an_action_takes_its_drive_and_its_work_and_shows_its_own_lines():
    env = GridwardEnv("outage", "challenge")
    area = env.problem.area
    history = random_history(env, 2, 12)
    states = [env.problem.decode(observation) for observation in history.observations]
    assert min(history.actions) < len(area.ends) <= max(history.actions)
    for action, before, after in zip(history.actions, states, states[1:], strict=False):
        here_km = area.position_km[int(before["status"]["substation"])]
        straight_km = np.linalg.norm(area.position_km - here_km, axis=1)
        if action < len(area.ends):
            first, last = sorted(area.ends[action], key=lambda end: straight_km[end])
            length_km = np.linalg.norm(area.position_km[first] - area.position_km[last])
            work_min = 3 + np.ceil(60 * length_km / 35)
            shown = np.arange(len(area.ends)) == action
        else:
            first = last = action - len(area.ends)
            work_min = 5
            shown = (area.ends == first).any(axis=1)
        spent_min = before["status"]["minutes_left"] - after["status"]["minutes_left"]
        assert spent_min == np.ceil(60 * 1.2 * straight_km[first] / 50) + work_min
        assert after["status"]["substation"] == last
        known = [(s["lines"]["tripped"] + s["lines"]["in_service"]) > 0 for s in (before, after)]
        assert np.array_equal(known[1], known[0] | shown)
        assert np.array_equal(after["lines"]["tripped"], known[1] & env.dynamics.episodes.out[0])


@pytest.mark.parametrize("seed", range(3))
def test_lines_that_are_never_seen_change_nothing(seed):
    env = GridwardEnv("outage", "challenge")
    env.action_space.seed(seed)
    _, info = env.reset(seed=seed)
    twin = copy.deepcopy(env)
    actions = []
    steps = []
    while not steps or not steps[-1][2]:
        actions.append(env.action_space.sample(mask=info["action_mask"]))
        steps.append(env.step(actions[-1]))
        info = steps[-1][4]
    lines = env.problem.decode(steps[-1][0])["lines"]
    twin.dynamics.episodes.out[0] ^= lines["tripped"] + lines["in_service"] == 0
    for action, step in zip(actions, steps, strict=True):
        played = twin.step(action)
        assert data_equivalence(played[:4], step[:4], exact=True)
        assert np.array_equal(played[4]["action_mask"], step[4]["action_mask"])
    assert played[4]["missed_weight"] != info["missed_weight"]


def test_the_test_of_generalisation_has_the_same_spaces_and_other_lines():
    seen, unseen = (gymnasium.make(f"gridward/Outage-{p}-v0") for p in ("Challenge", "Unseen"))
    assert seen.action_space == unseen.action_space
    assert seen.observation_space == unseen.observation_space
    assert not set(seen.problem.area.bus_numbers) & set(unseen.problem.area.bus_numbers)


@pytest.mark.parametrize(
    ("preset", "parameters", "message"),
    [
        ("challenge", {"flow": "ac"}, "flow counts only without area_lines"),
        ("ranked", {"shift_min": 60}, "shift_min counts only with area_lines"),
        ("challenge", {"storm_cells": 5}, "must divide area_lines"),
        ("challenge", {"storm_cells": 1}, "at most 64 lines"),
        ("challenge", {"shift_min": 3}, "shift_min must be at least"),
        ("challenge", {"grid": "ieee14", "area_lines": 192}, "ieee14 has only"),
        ("challenge", {"area_centre_bus": 1}, "no bus"),
    ],
)
def test_a_problem_that_cannot_be_played_is_refused(preset, parameters, message):
    with pytest.raises(GridwardError, match=message):
        gridward.make_problem("outage", preset, **parameters)


def test_the_area_and_the_shift_shrink_to_fit_a_small_grid():
    problem = gridward.make_problem("outage", "challenge", grid="ieee118")
    assert (problem.area_lines, problem.storm_cells, problem.shift_min) == (128, 4, 960)
