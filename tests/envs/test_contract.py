"""The contract that every registered id keeps."""

import copy
import inspect
import json
import multiprocessing
import pickle
import random
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3 import PPO
from stable_baselines3.common import env_checker
from stable_baselines3.common.vec_env import DummyVecEnv
from storm_variants import STORM_IDS

import gridward
from gridward import GridwardError
from gridward.baselines.lookup import baselines_of, names_of
from gridward.envs import GridwardVecEnv
from gridward.envs.registry import TASKS, make_case
from gridward.train import train

IDS = [task.env_id(preset) for task in TASKS.values() for preset in task.presets]
every_id = pytest.mark.parametrize("env_id", IDS + STORM_IDS)
every_task = pytest.mark.parametrize("task", list(TASKS))


def rollout(env, seed, masked=True):
    """The actions of one random episode, and what each step returned."""
    env.action_space.seed(seed % 1000)
    observation, info = env.reset(seed=seed)
    actions, steps = [], [(observation, 0.0, False, False, info)]
    while not steps[-1][2]:
        actions.append(
            env.action_space.sample(mask=steps[-1][4]["action_mask"] if masked else None)
        )
        steps.append(env.step(actions[-1]))
        assert len(steps) < 5000
    return actions, steps


def flat(mask):
    return np.zeros(0) if mask is None else np.hstack(mask if isinstance(mask, tuple) else [mask])


@every_id
def test_passes_both_checkers(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*unconventional shape")  # a row per line is meant
        check_env(gymnasium.make(env_id), skip_render_check=True)
        env_checker.check_env(gymnasium.make(env_id))


@every_id
@pytest.mark.parametrize("masked", [True, False])
def test_an_episode_keeps_to_its_spaces_and_returns_its_cost(env_id, masked):
    env = gymnasium.make(env_id)
    for seed in (0, 2**128 - 1):
        actions, steps = rollout(env, seed, masked)
        for observation, _, _, truncated, info in steps:
            assert observation in env.observation_space
            assert truncated is False
            mask = info["action_mask"]
            assert mask is None or all(
                m.any() for m in (mask if isinstance(mask, tuple) else [mask])
            )
        assert all(set(info) == {"action_mask", "action_mask_bool"} for *_, info in steps[:-1])
        final = steps[-1][4]
        total = sum(reward for _, reward, *_ in steps)
        assert total == pytest.approx(-final["cost"] / env.problem.cost_scale, rel=1e-12, abs=1e-12)
        assert np.isfinite([value for name, value in final.items() if "mask" not in name]).all()
        if "unavoidable_cost" in final:  # A comparison takes it to be a part of the cost.
            assert final["unavoidable_cost"] <= final["cost"] + 1e-6 * env.problem.cost_scale
        assert np.array_equal(env.action_masks(), flat(final["action_mask"]))
        with pytest.raises(gymnasium.error.ResetNeeded):
            env.step(actions[0])


@every_id
def test_a_masked_action_is_the_fallback_and_is_counted(env_id):
    env, twin = gymnasium.make(env_id), gymnasium.make(env_id)
    actions, steps = rollout(env, 5, masked=False)
    twin.reset(seed=5)
    dynamics, replaced = twin.dynamics, 0
    for action, expected in zip(actions, steps[1:], strict=True):
        if dynamics.mask.size:
            legal = twin.action_masks()[dynamics.actions.offsets[:-1] + np.ravel(action)]
            action = np.where(legal, action, dynamics.fallback[0]).reshape(np.shape(action))
            replaced += np.count_nonzero(~legal)
        played = twin.step(action)
        assert data_equivalence(played[:2], expected[:2], exact=True)
    assert steps[-1][4]["illegal_actions"] == played[4]["illegal_actions"] + replaced


@every_id
def test_an_action_outside_the_space_raises_and_changes_nothing(env_id):
    env = gymnasium.make(env_id)
    actions, steps = rollout(env, 1)
    env.reset(seed=1)
    good = np.asarray(actions[0])
    for bad in (good + 10**6, good - 10**6, good * np.nan, "north", None, [[good] * 2], 10**30):
        with pytest.raises(GridwardError, match="outside the action space"):
            env.step(bad)
    assert data_equivalence(env.step(actions[0]), steps[1], exact=True)


@every_id
def test_a_seed_fixes_the_episodes_whatever_was_played_before(env_id):
    used, fresh = gymnasium.make(env_id), gymnasium.make(env_id)
    states = random.getstate(), np.random.get_state()[1].copy()  # noqa: NPY002
    rollout(used, 7)
    fresh.reset(seed=7)
    assert data_equivalence(used.reset(), fresh.reset(), exact=True)
    assert data_equivalence(rollout(used, 9), rollout(fresh, 9), exact=True)
    assert random.getstate() == states[0]
    assert np.array_equal(np.random.get_state()[1], states[1])  # noqa: NPY002


@every_id
def test_the_vector_env_plays_the_same_episodes_as_single_envs(env_id):
    ours = gymnasium.make_vec(env_id, 3)
    theirs = gymnasium.make_vec(env_id, 3, vectorization_mode="sync")
    assert ours.metadata["autoreset_mode"] == theirs.metadata["autoreset_mode"]
    assert data_equivalence(ours.reset(seed=2**100)[0], theirs.reset(seed=2**100)[0], exact=True)
    ours.action_space.seed(0)
    finished = np.zeros(3)
    while finished.min() < 2:
        actions = ours.action_space.sample()
        (*mine, info), (*expected, their_info) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(mine, expected, exact=True)
        assert np.array_equal(
            info.pop("action_mask"), [flat(m) for m in their_info.pop("action_mask")]
        )
        assert data_equivalence(info, their_info, exact=True)
        finished += mine[2]


@every_id
def test_the_sb3_env_plays_the_same_episodes_as_single_envs(env_id):
    ours = GridwardVecEnv(**gymnasium.spec(env_id).kwargs, num_envs=2)
    theirs = DummyVecEnv([lambda: gymnasium.make(env_id)] * 2)
    assert ours.seed(4) == theirs.seed(4)
    assert data_equivalence(ours.reset(), dict(theirs.reset()), exact=True)
    ours.action_space.seed(0)
    finished = np.zeros(2)
    lengths = np.zeros(2)
    while finished.min() < 2:
        lengths += 1
        actions = np.array([ours.action_space.sample() for _ in range(2)])
        (seen, *mine, infos), (their_seen, *expected, their_infos) = (
            e.step(actions) for e in (ours, theirs)
        )
        assert data_equivalence([seen, *mine], [dict(their_seen), *expected], exact=True)
        assert np.array_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        for row in np.flatnonzero(mine[1]):
            episode_return = -infos[row]["cost"] / ours.problem.cost_scale
            episode = infos[row].pop("episode")
            assert (episode["r"], episode["l"]) == (episode_return, lengths[row])
            lengths[row] = 0
            del their_infos[row]["action_mask"], their_infos[row]["action_mask_bool"]
            assert data_equivalence(infos[row], their_infos[row], exact=True)
        finished += mine[1]


def halfway(env_id):
    """An env in mid-episode, its remaining actions, and what they return."""
    env = gymnasium.make(env_id)
    actions, steps = rollout(env, 3)
    env.reset(seed=3)
    half = len(actions) // 2
    for action in actions[:half]:
        env.step(action)
    return env, actions[half:], steps[half + 1 :]


@every_id
def test_copies_in_mid_episode_go_on_alike_and_apart(env_id):
    env, actions, expected = halfway(env_id)
    for each in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env):
        assert data_equivalence([each.step(action) for action in actions], expected, exact=True)


def test_every_env_goes_on_in_a_spawned_process():
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for env_id in IDS + STORM_IDS:
            env, actions, expected = halfway(env_id)
            assert data_equivalence(pool.apply(env.step, (actions[0],)), expected[0], exact=True)


@every_id
def test_the_picture_follows_the_episode(env_id):
    env = gymnasium.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    rollout(env, 0)
    assert (first.shape, first.dtype) == ((720, 1280, 3), np.uint8)
    assert (first != env.render()).mean() > 0.002


@every_id
def test_trains_under_plain_ppo(env_id):
    model = PPO(
        "MultiInputPolicy", gymnasium.make(env_id), n_steps=32, batch_size=32, n_epochs=1, seed=0
    )
    before = model.policy.parameters_to_vector()
    after = model.learn(32).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert not np.array_equal(before, after)


@every_id
def test_the_problem_is_frozen_and_survives_json(env_id):
    problem = gymnasium.make(env_id).problem
    stored = json.loads(problem.model_dump_json())
    assert gymnasium.make(env_id, **stored).problem == problem
    with pytest.raises(ValueError, match="frozen"):
        setattr(problem, next(iter(stored)), None)


@every_task
def test_a_task_has_the_standard_presets_and_agents(task):
    problem = make_case(task).problem
    assert tuple(problem.presets) == TASKS[task].presets
    assert {"small", "ranked"} <= set(problem.presets)
    assert {"random", "rule", "reference"} <= set(names_of(TASKS[task]))


@pytest.mark.parametrize("env_id", IDS)
def test_an_id_has_a_rule_and_at_most_one_reference(env_id):
    case = make_case(**gymnasium.spec(env_id).kwargs)
    kinds = [each.kind for each in baselines_of(case.task) if not each.obstacle(case.problem)]
    assert not names_of(case.task, case.problem)["rule"].obstacle(case.problem)
    assert kinds.count("reference") <= 1


@pytest.mark.parametrize(
    ("task", "preset", "name", "value"),
    [
        ("repair", "ranked", "scouts", 3),
        ("repair", "challenge", "survey_crews", 1),
        ("restoration", "ranked", "road_kmh", 5),
        ("restoration", "challenge", "horizon", 48),
        ("preparation", "ranked", "staging_sites", 2),
        ("preparation", "challenge", "weibull_shape", 2),
    ],
)
def test_a_parameter_of_a_tasks_other_variant_is_refused(task, preset, name, value):
    with pytest.raises(GridwardError, match=f"{name} (counts only|has no effect) with"):
        make_case(task, preset, {name: value})


@every_task
def test_no_parameter_shares_a_name_with_an_option(task):
    takers = (gridward.compare, gridward.headroom, gridward.watch, train)
    takers += (gymnasium.make, gymnasium.make_vec)
    options = {name for taker in takers for name in inspect.signature(taker).parameters}
    assert not options & set(type(make_case(task).problem).model_fields)


def test_making_and_stepping_envs_loads_no_heavy_package():
    script = (
        "import sys, gymnasium, gridward\n"
        "assert 'numba' not in sys.modules\n"
        f"for env in map(gymnasium.make, {IDS}):\n"
        "    env.reset(), env.step(env.action_space.sample())\n"
        "print({'torch', 'pandapower', 'z3', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
