import json
import subprocess
import sys
import time

import numpy as np
import pandapower.networks
import pytest
import toy
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import gridward
from gridward import GridwardError
from gridward.agents import play
from gridward.baselines import make_agent
from gridward.envs import GridwardEnv, GridwardVecEnv
from gridward.envs.seeds import derive_seed
from gridward.train import Run, train
from gridward.train.model import Model
from gridward.train.validation import Validation

toy_task = pytest.fixture(toy.registered, name="toy_task")


QUICK = {"validation_episodes": 30, "checkpoints": 3}
BRIEF = QUICK | {"envs": 4, "n_steps": 8, "batch_size": 32}  # A rollout has 32 steps.


def weights(run):
    return dict(np.load(run.folder / "policy.npz"))


def test_a_short_demo_beats_random_and_open_loop(tmp_path):
    results = gridward.demo(tmp_path, steps=12_000, episodes=60)
    for rival in ("random", "open-loop"):
        assert results.difference("policy", rival)[1][1] < 0
    assert "policy, episode by episode" in (tmp_path / "report.html").read_text()

    run = Run.open(tmp_path / "policy")
    logged = {}
    for name in ("policy", "reference"):
        events = EventAccumulator(str(run.folder / "tensorboard" / name)).Reload()
        logged[name] = [event.value for event in events.Scalars("validation/cost")]
    assert logged["policy"] == pytest.approx([entry["cost"] for entry in run.history])
    assert logged["reference"] == pytest.approx([run.yardstick_cost] * 2)


@pytest.mark.parametrize("algo", ["maskable-ppo", "ppo", "a2c", "dqn"])
def test_the_stored_policy_is_the_best_checkpoint(tmp_path, algo):
    run = train("repair", "small", algo=algo, steps=4000, settings=QUICK, out=tmp_path)
    env = GridwardEnv("repair", "small")
    agent = make_agent(tmp_path, env.problem)
    costs = [play(env, agent, derive_seed("validation", 0, index)).cost for index in range(30)]
    assert np.mean(costs) == pytest.approx(run.best_cost)
    longer = train("repair", steps=run.steps_done + 1, out=tmp_path, resume=True)
    assert longer.history[:-1] == run.history


def test_a_worse_checkpoint_never_replaces_the_best_even_after_resuming(tmp_path, monkeypatch):
    def scripted_cost(validation, choose):
        _, actor = choose.args
        validated.append({name: array.numpy().copy() for name, array in actor.state_dict().items()})
        return [2.0, 1.0, 3.0, 4.0, 1.5][len(validated) - 1]

    def stored_checkpoints(run):
        stored = weights(run)
        return [all(np.array_equal(stored[n], each[n]) for n in stored) for each in validated]

    validated = []
    monkeypatch.setattr(Validation, "policy_cost", scripted_cost)
    run = train("maintenance", steps=128, settings=BRIEF | {"checkpoints": 4}, out=tmp_path)
    assert stored_checkpoints(run) == [False, True, False, False]
    run = train("maintenance", steps=160, out=tmp_path, resume=True)
    assert stored_checkpoints(run) == [False, True, False, False, False]
    assert run.best_cost == 1


@pytest.mark.parametrize("yardstick", ["rule", "reference"])
def test_the_yardstick_is_that_agents_cost_on_the_validation_episodes(tmp_path, yardstick):
    settings = BRIEF | {"yardstick": yardstick}
    run = train("maintenance", "ranked", steps=1, settings=settings, out=tmp_path)
    env = GridwardEnv("maintenance", "ranked")
    agent = make_agent(yardstick, env.problem)
    costs = [play(env, agent, derive_seed("validation", 0, index)).cost for index in range(30)]
    assert run.yardstick_cost == pytest.approx(np.mean(costs))


def test_training_sees_shaped_rewards(tmp_path):
    def first_rewards(envs):
        envs.seed(0)
        envs.reset()
        return envs.step(np.zeros(4, dtype=int))[1].tolist()

    settings = BRIEF | {"yardstick": "rule"}
    run = train("hardening", "small", steps=1, settings=settings, out=tmp_path)
    seen = first_rewards(Model(run).sb3.get_env().unwrapped)
    assert seen == first_rewards(GridwardVecEnv("hardening", 4, "small", expected_cost=True))
    assert seen != first_rewards(GridwardVecEnv("hardening", 4, "small"))


def test_a_seed_fixes_the_policy_and_training_stays_in_its_own_seeds(tmp_path):
    # The learning rate is zero by the last update, so a run of one rollout keeps its first weights.
    runs = [
        train("repair", "small", steps=steps, settings=BRIEF, seed=seed, out=tmp_path / str(index))
        for index, (seed, steps) in enumerate([(1, 96), (1, 96), (2**127, 96), (1, 1)])
    ]
    first, again, other_seed, untrained = (
        np.concatenate([array.ravel() for array in weights(run).values()]) for run in runs
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other_seed)
    assert not np.array_equal(first, untrained)
    env = Model(runs[2]).sb3.get_env().unwrapped
    env.reset()
    assert set(env.dynamics.keys[:, 1] >> 61) == {1}


def test_a_killed_run_resumes_from_its_checkpoint(tmp_path):
    command = [sys.executable, "-m", "gridward", "train", "repair", "--out", str(tmp_path)]
    with subprocess.Popen([*command, "--preset", "small", "--steps", "30000"]) as process:
        while process.poll() is None and not (
            (tmp_path / "run.json").exists() and Run.open(tmp_path).history
        ):
            time.sleep(0.02)
        process.kill()
    killed = Run.open(tmp_path)
    assert 0 < killed.steps_done < 30_000
    subprocess.run([*command, "--resume"], check=True)
    finished = Run.open(tmp_path)
    assert finished.history[: len(killed.history)] == killed.history
    assert 30_000 <= finished.steps_done < 30_000 + 4096
    assert train("repair", out=tmp_path, resume=True).history == finished.history


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(
        "repair",
        "small",
        steps=1,
        settings=QUICK | {"network": "plain"},
        out=tmp_path_factory.mktemp("run"),
        grid=pandapower.networks.case9(),
    )


def test_a_run_keeps_its_own_grid(run):
    assert len(Run.open(run.folder).case().problem.grid.buses) == 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "in use"),
        ({"resume": True, "algo": "dqn"}, "started with algo maskable-ppo"),
        ({"resume": True, "settings": {"gamma": 0.5}}, "started with gamma 1.0"),
        ({"resume": True, "imitate": "mpc"}, "started with imitate None"),
        ({"resume": True, "crews": 2}, "started with crews 1"),
        ({"resume": True, "preset": "paper"}, "started with preset small"),
    ],
)
def test_a_run_is_never_overwritten_or_changed_midway(run, arguments, message):
    before = (run.folder / "run.json").read_bytes()
    with pytest.raises(GridwardError, match=message):
        train("repair", out=run.folder, **arguments)
    assert (run.folder / "run.json").read_bytes() == before


def test_a_plain_policy_says_when_it_does_not_fit(run):
    with pytest.raises(GridwardError, match=r"trained with observations .*\[4, 10\]"):
        gridward.compare("repair", agents=[run.folder])


def test_damaged_pickled_or_newer_policies_are_refused(run, tmp_path):
    problem, description = run.case().problem, json.loads((run.folder / "policy.json").read_text())
    (tmp_path / "policy.json").write_text(json.dumps(description))
    np.savez(tmp_path / "policy.npz", **dict.fromkeys(weights(run), np.array([{}])))
    with pytest.raises(GridwardError, match=r"damaged.*pickle"):
        make_agent(tmp_path, problem)
    (tmp_path / "policy.json").write_text(json.dumps(description | {"format": 99}))
    with pytest.raises(GridwardError, match="Upgrade"):
        make_agent(tmp_path, problem)


@pytest.mark.parametrize(("preset", "algo"), [("multi", "maskable-ppo"), ("box", "ppo")])
def test_the_algorithm_follows_the_action_space(toy_task, tmp_path, preset, algo):
    with pytest.raises(GridwardError, match="dqn needs a Discrete"):
        train("toy", preset, algo="dqn", out=tmp_path)
    assert train("toy", preset, steps=20_000, out=tmp_path).algo == algo
    results = gridward.compare("toy", preset, agents={"policy": tmp_path, "random": "random"})
    assert results.difference("policy", "random")[1][1] < 0
