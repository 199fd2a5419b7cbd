import numpy as np
import pytest
import toy

import gridward
from gridward import GridwardError
from gridward.train import Run, imitation, sweep, train

toy_task = pytest.fixture(toy.registered, name="toy_task")
QUICK = {"validation_episodes": 20, "rounds": 2, "lessons": 320, "updates": 5, "lesson_batch": 16}


def test_imitation_reaches_the_exact_optimum_and_is_labelled(tmp_path):
    settings = {"validation_episodes": 200, "rounds": 2, "lessons": 4000, "updates": 300}
    run = train(
        "maintenance", "ranked", imitate="reference", steps=0, settings=settings, out=tmp_path
    )
    assert [entry["round"] for entry in run.history] == [1, 2]
    assert "--imitate reference --steps 0 --seed 0 --tune validation_episodes=200" in run.command
    results = gridward.compare(
        "maintenance", "ranked", agents=[tmp_path, "reference"], episodes=300
    )
    assert results.agents[0].gap < 0.02
    assert "learned (imitation)" in results.report().html()


@pytest.mark.parametrize(
    "task",
    ["repair", "fleet", "patrol", "outage", "restoration", "preparation", "cascade", "scada"],
)
def test_each_task_imitates_its_reference_and_then_fine_tunes(task, tmp_path):
    settings = QUICK | {
        "lessons": 48,
        "envs": 4,
        "n_steps": 8,
        "batch_size": 32,
        "validation_episodes": 2,
    }
    run = train(task, "small", imitate="reference", steps=64, settings=settings, out=tmp_path)
    assert (run.rounds_done, run.steps_done) == (2, 64)
    [played] = gridward.compare(task, "small", agents=[tmp_path], episodes=2).agents
    assert (played.training, played.illegal_actions) == ("imitation", 0)


def test_dagger_labels_the_states_that_the_policy_reaches_in_training_episodes(
    tmp_path, monkeypatch
):
    def spy(collector, count, teacher_plays):
        lessons = collect(collector, count, teacher_plays)
        assert set(collector.dynamics.keys[:, 1] >> 61) == {1}  # the tag of training seeds
        # The rule never maintains, and this policy always does.
        maintained.append(int((collector.dynamics.history["action"] == 1).sum()))
        return lessons

    collect, maintained = imitation.DaggerCollector.collect, []
    monkeypatch.setattr(imitation.DaggerCollector, "collect", spy)
    monkeypatch.setattr(
        imitation,
        "best_slots",
        lambda view, actor, policy_input: policy_input.legal[..., 1:].argmax(2) + 1,
    )
    train("maintenance", "ranked", imitate="rule", steps=0, settings=QUICK, out=tmp_path)
    assert maintained[0] == 0 < maintained[1]


def test_imitation_resumes_at_the_round_that_it_had_reached(tmp_path, monkeypatch):
    def dies_in_the_second_round(collector, count, teacher_plays):
        if not teacher_plays:
            raise KeyboardInterrupt
        return collect(collector, count, teacher_plays)

    collect = imitation.DaggerCollector.collect
    with monkeypatch.context() as patch:
        patch.setattr(imitation.DaggerCollector, "collect", dies_in_the_second_round)
        with pytest.raises(KeyboardInterrupt):
            train("maintenance", imitate="rule", steps=0, settings=QUICK, out=tmp_path)
    killed = Run.open(tmp_path)
    finished = train("maintenance", out=tmp_path, resume=True)
    assert (killed.rounds_done, finished.rounds_done, finished.history[:1]) == (
        1,
        2,
        killed.history,
    )


def test_a_teacher_has_its_own_settings_and_the_flat_network_learns_a_timetable(tmp_path):
    brief = {"lessons": 800, "updates": 150, "validation_episodes": 4}
    problem = {"failure_chance": 0.05}
    run = train("patrol", "small", imitate="timetable", settings=brief, out=tmp_path, **problem)
    assert (run.settings["network"], run.steps) == ("flat", 0)
    results = gridward.compare(
        "patrol", "small", agents={"policy": tmp_path, "plan": "timetable"}, episodes=20, **problem
    )
    assert results["policy"].costs == results["plan"].costs
    with pytest.raises(GridwardError, match="it was trained with observations"):
        gridward.compare("patrol", agents=[tmp_path], episodes=1)


def test_a_task_without_a_view_can_imitate_too(toy_task, tmp_path):
    settings = QUICK | {"updates": 150}
    train("toy", "box", imitate="toy:aims_at_the_target", steps=0, settings=settings, out=tmp_path)
    results = gridward.compare("toy", "box", agents=[tmp_path, toy.aims_at_the_target])
    assert results.agents[0].cost == pytest.approx(results.agents[1].cost, rel=0.2)


def test_a_sweep_makes_the_runs_that_train_would(tmp_path):
    settings = {"gamma": [0.5, 0.9], "validation_episodes": [20], "envs": [8]}
    common = {"steps": 1, "out": tmp_path / "sweep", "settings": settings}
    first = sweep("maintenance", seeds=[3], **common)
    runs = sweep("maintenance", seeds=[3, 4], resume=True, workers=2, **common)
    assert [run.folder.name for run in runs][:3] == [
        "gamma=0.5-seed-3",
        "gamma=0.5-seed-4",
        "gamma=0.9-seed-3",
    ]
    assert runs[::2] == first
    chosen = {"gamma": 0.9, "validation_episodes": 20, "envs": 8}
    alone = train("maintenance", steps=1, seed=4, settings=chosen, out=tmp_path / "alone")
    ours, theirs = (np.load(run.folder / "policy.npz") for run in (runs[3], alone))
    assert all(np.array_equal(ours[name], theirs[name]) for name in theirs)
    with pytest.raises(GridwardError, match="in use"):
        sweep("maintenance", seeds=[3], **common)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"imitate": "bound"}, "cannot teach"),
        ({"imitate": "mpc", "algo": "dqn"}, "needs the shared network"),
        ({"steps": 0}, "steps must be"),
        ({"settings": {"gama": 1}}, "Did you mean 'gamma'"),
        ({"settings": {"gamma": 2}}, "gamma: must be at least 0 and at most 1"),
        ({"settings": {"envs": 4000, "n_steps": 4000}}, "envs times n_steps"),
    ],
)
def test_bad_requests_leave_nothing(tmp_path, arguments, message):
    with pytest.raises(GridwardError, match=message):
        train("repair", out=tmp_path / "run", **arguments)
    assert not (tmp_path / "run").exists()
