"""The shared machinery, on a task from outside the package."""

import gymnasium
import numpy as np
import pytest
import toy
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st

import gridward
from gridward import GridwardError
from gridward.envs.philox import uniforms
from gridward.envs.registry import make_case
from gridward.envs.seeds import derive_seed, first_key, fresh_seed, generator

toy_task = pytest.fixture(toy.registered, name="toy_task")


@pytest.mark.parametrize("env_id", ["gridward/Toy-v0", "gridward/Toy-Box-v0"])
def test_an_outside_task_gets_single_and_vector_envs(toy_task, env_id):
    check_env(gymnasium.make(env_id), skip_render_check=True)
    ours, theirs = (gymnasium.make_vec(env_id, 2, mode) for mode in ("vector_entry_point", "sync"))
    ours.reset(seed=1), theirs.reset(seed=1)
    for _ in range(9):
        actions = ours.action_space.sample()
        assert ours.step(actions)[1].tolist() == theirs.step(actions)[1].tolist()


def test_each_dimension_is_masked_by_itself(toy_task):
    env = gymnasium.make("gridward/Toy-v0")
    observation, info = env.reset(seed=0)
    assert [mask.tolist() for mask in info["action_mask"]] == [[1, 0, 1], [1, 1]]
    action = np.array([1, 1])
    *_, info = [env.step(action) for _ in range(3)][-1]
    target = env.problem.decode(observation)["status"]["target"]
    assert (info["cost"], info["illegal_actions"]) == (pytest.approx(3 * (target + 1)), 3)
    assert action.tolist() == [1, 1]


def test_a_row_that_starts_on_a_new_seed_keeps_nothing_of_its_last_episode(toy_task):
    dynamics = make_case("toy").dynamics(2)
    dynamics.reset([7, 8])
    for _ in range(3):
        dynamics.step(dynamics.all_rows, np.ones((2, 2), dtype=np.int64))
    dynamics.start(np.array([1]), [7])
    assert dynamics.illegal.tolist() == [3, 0]
    assert dynamics.done.tolist() == [True, False]
    assert dynamics.cost[0] > dynamics.cost[1] == 0
    assert len(set(dynamics.seen["status"]["target"])) == 1


@pytest.mark.parametrize("action", [[1.5, 0], [np.nan, 0], [0.0]])
def test_a_continuous_action_must_be_in_its_box(toy_task, action):
    env = gymnasium.make("gridward/Toy-Box-v0")
    env.reset()
    with pytest.raises(GridwardError, match="outside"):
        env.step(action)


def test_an_outside_task_is_compared_in_workers(toy_task):
    one, two = (gridward.compare("toy", episodes=4, workers=workers) for workers in (1, 2))
    assert one["random"].costs == two["random"].costs
    assert one["random"].gap is None


def test_every_bit_of_a_seed_counts(toy_task):
    env = gymnasium.make("gridward/Toy-v0")
    targets = {env.reset(seed=1 << bit)[0]["status"][0] for bit in range(128)}
    assert len(targets | {env.reset()[0]["status"][0]}) == 129


@pytest.mark.parametrize("seed", [-1, 2**128, 1.5, "7"])
def test_a_bad_seed_is_refused(toy_task, seed):
    with pytest.raises(GridwardError, match="seed must be a whole number"):
        gymnasium.make("gridward/Toy-v0").reset(seed=seed)


@given(st.integers(0, 2**128 - 1), st.integers(0, 10**6))
def test_purposes_own_separate_ranges_of_seeds(seed, index):
    purposes = ("training", "validation", "evaluation", "agent")
    assert [derive_seed(purpose, seed, index) >> 125 for purpose in purposes] == [1, 2, 3, 4]
    assert fresh_seed() >> 125 == 0


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"crew": 2}, "Did you mean 'crews'"),
        ({"crews": 0}, "crews: must be at least 1 and at most 20, not 0"),
        ({"crews": True}, "crews: must be a whole number"),
        ({"severity": "mild"}, "severity: must be 'light' or 'high', not 'mild'"),
        ({"road_speed_kmh": float("nan")}, "road_speed_kmh"),
        ({"grid": 39}, "grid: A grid is a built-in name"),
        ({"preset": "rank"}, "Did you mean 'ranked'"),
    ],
)
def test_a_bad_parameter_is_named(parameters, message):
    with pytest.raises(GridwardError, match=message):
        gridward.make_problem("repair", **parameters)


@given(st.integers(0, 2**128 - 1), st.integers(0, 2**40))
def test_compiled_draws_equal_numpys_philox(seed, episode):
    keys = np.array([[*first_key(seed)[:2], episode]], dtype=np.uint64)
    ours = [draw for block in range(3) for draw in uniforms(keys, 0, block)]
    assert ours == generator(keys[0]).random(12).tolist()
