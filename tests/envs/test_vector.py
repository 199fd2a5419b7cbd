"""Each autoreset mode, partial resets and shaping, against Gymnasium's own `SyncVectorEnv`."""

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from gridward import GridwardError
from gridward.envs import ExpectedCost, GridwardVecEnv, MaskInObservation


def pair(env_id, mode, shaped=False):
    wrap = ExpectedCost if shaped else lambda env: env
    ours = gymnasium.make_vec(env_id, 3, autoreset_mode=mode, expected_cost=shaped)
    theirs = SyncVectorEnv([lambda: wrap(gymnasium.make(env_id))] * 3, autoreset_mode=mode)
    assert data_equivalence(ours.reset(seed=5), theirs.reset(seed=5), exact=True)
    ours.action_space.seed(0)
    return ours, theirs


@pytest.mark.parametrize("shaped", [False, True])
@pytest.mark.parametrize("mode", list(AutoresetMode))
@pytest.mark.parametrize("env_id", ["gridward/Outage-Small-v0", "gridward/Hardening-Small-v0"])
def test_each_mode_plays_as_gymnasiums_does(env_id, mode, shaped):
    ours, theirs = pair(env_id, mode, shaped)
    assert ours.metadata["autoreset_mode"] is mode
    finished = np.zeros(3)
    while finished.min() < 3:
        actions = ours.action_space.sample()
        mine = ours.step(actions)
        expected = theirs.step(actions)
        for info in (mine[4], expected[4]):
            if "final_info" in info:  # Gymnasium has zeros for the envs that have not ended.
                for name in ("action_mask", "action_mask_bool"):
                    info["final_info"][name] = info["final_info"][name][mine[2]]
        assert data_equivalence(mine, expected)
        finished += mine[2]
        if mode is AutoresetMode.DISABLED and mine[2].any():
            with pytest.raises(ResetNeeded, match="reset_mask"):
                ours.step(actions)
            after = [envs.reset(options={"reset_mask": mine[2]})[0] for envs in (ours, theirs)]
            assert data_equivalence(*after, exact=True)


def test_a_partial_reset_takes_seeds_and_leaves_the_other_envs_alone():
    ours, theirs = pair("gridward/Repair-Small-v0", AutoresetMode.NEXT_STEP)
    for step in range(12):
        actions = ours.action_space.sample()
        assert data_equivalence(ours.step(actions), theirs.step(actions), exact=True)
        if step in (1, 6):
            chosen = np.array([True, True, False])
            after = [
                envs.reset(seed=[77, None, 99], options={"reset_mask": chosen})[0]
                for envs in (ours, theirs)
            ]
            assert data_equivalence(*after, exact=True)


def test_what_reset_cannot_use_is_refused():
    env_id = "gridward/Maintenance-v0"
    envs = gymnasium.make_vec(env_id, 2)
    with pytest.raises(ResetNeeded):
        envs.reset(options={"reset_mask": np.array([True, False])})
    for mask in ([0, 1], [True]):
        with pytest.raises(GridwardError, match="2 booleans"):
            envs.reset(options={"reset_mask": mask})
    for env in (envs, gymnasium.make(env_id)):
        with pytest.raises(GridwardError, match="got weeks"):
            env.reset(options={"weeks": 3})
    for_sb3 = GridwardVecEnv("maintenance")
    for_sb3.set_options({"weeks": 3})
    with pytest.raises(GridwardError, match="got weeks"):
        for_sb3.reset()
    with pytest.raises(GridwardError, match="SameStep"):
        gymnasium.make_vec(env_id, 2, autoreset_mode="same")


def test_the_boolean_mask_inverts_to_the_illegal_actions():
    env = gymnasium.make("gridward/Maintenance-v0")
    for info in (env.reset(seed=0)[1], gymnasium.make_vec(env.spec.id, 2).reset(seed=0)[1]):
        assert np.array_equal(~info["action_mask_bool"], info["action_mask"] == 0)


@pytest.mark.parametrize(("library", "key"), [("tianshou", "mask"), ("rllib", "action_mask")])
@pytest.mark.parametrize("flatten", [True, False])
def test_the_mask_in_the_observation_is_the_present_one(library, key, flatten):
    env = MaskInObservation(gymnasium.make("gridward/Repair-Small-v0"), library, flatten)
    observation, info = env.reset(seed=0)
    for _ in range(3):
        assert observation in env.observation_space
        assert np.array_equal(observation[key], info["action_mask"])
        observation, *_, info = env.step(int(observation[key].argmax()))


def test_an_unknown_keyword_is_the_type_error_that_libraries_probe_for():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as raised:
        gymnasium.make("gridward/Maintenance-v0", frameskip=1)
    assert isinstance(raised.value, GridwardError)
