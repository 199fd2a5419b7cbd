"""A `Task` names all of its parts, so a task from outside the package can supply any of them."""

import json
import shutil
from dataclasses import replace
from pkgutil import resolve_name

import pytest
import toy

import gridward
from gridward.baselines import make_agent
from gridward.envs.registry import TASKS, resolve_path
from gridward.tasks import BUILT_IN
from gridward.train import train

BRIEFLY = {"validation_episodes": 2, "envs": 2, "n_steps": 4, "batch_size": 8, "n_epochs": 1}


@pytest.fixture
def give_toy():
    """Registers the toy task, and gives a function that sets further parts of it."""
    for task in toy.registered():
        yield lambda task=task, **parts: TASKS.update(toy=replace(task, **parts))


@pytest.mark.parametrize("task", BUILT_IN, ids=lambda task: task.name)
def test_every_part_that_a_built_in_task_names_exists(task):
    code = [task.problem, task.dynamics, task.render, task.plan, task.reproduction, task.benchmark]
    assert all(callable(resolve_name(place)) for place in code if place)
    assert resolve_name(task.view).id == f"{task.name}-v1"
    assert resolve_path(task.training_settings).is_file()
    assert (resolve_path(task.pretrained) / "policy.json").is_file()


def test_an_outside_task_supplies_its_plan_and_its_reproduction(give_toy):
    with pytest.raises(gridward.GridwardError, match="no tables"):
        gridward.plan("toy", agent="random")
    with pytest.raises(gridward.GridwardError, match="no paper"):
        gridward.reproduce("toy")
    give_toy(plan="toy:tables", reproduction="toy:reproduce")
    assert gridward.plan("toy", agent="random").tables[0].rows == [[3]]
    assert gridward.reproduce("toy", quick=True).summary == "quick"


def test_an_outside_task_supplies_its_benchmark(give_toy, monkeypatch):
    # A new process would not know the task, so start-up cannot be timed.
    monkeypatch.setattr("gridward.studies.speed.footprint._seconds_to_run", lambda *_: 0.1)
    give_toy(benchmark="toy:targets")
    targets = gridward.bench("toy", quick=True).tables[-1].rows
    assert ("toy", "Turns", 3, "at most", 2, False, "counted") in targets


def test_an_outside_task_supplies_its_settings_and_its_shipped_policy(give_toy, tmp_path):
    (tmp_path / "toy.toml").write_text('algo = "maskable-ppo"\nwidth = 7\n')
    give_toy(training_settings=f"toy:{tmp_path / 'toy.toml'}")
    run = train("toy", steps=1, settings=BRIEFLY, out=tmp_path / "run")
    assert run.settings["width"] == 7
    give_toy(pretrained=f"toy:{run.folder}")
    shipped, trained = gridward.compare("toy", agents=["pretrained", run.folder], episodes=3).agents
    assert shipped.costs == trained.costs


def test_a_policy_names_its_view_by_id_and_outlives_a_newer_view(give_toy, tmp_path):
    give_toy(view="toy:FirstView")
    run = train("toy", steps=1, settings=BRIEFLY, out=tmp_path / "run")
    assert json.loads((run.folder / "policy.json").read_text())["network"]["view"] == "toy-v1"
    costs = gridward.compare("toy", agents=[run.folder], episodes=3).agents[0].costs

    give_toy(view="toy:SecondView", earlier_views=("toy:MovedFirstView",))
    assert gridward.compare("toy", agents=[run.folder], episodes=3).agents[0].costs == costs
    resumed = shutil.copytree(run.folder, tmp_path / "resumed")
    train("toy", steps=run.steps_done + 1, out=resumed, resume=True)
    assert json.loads((resumed / "policy.json").read_text())["network"]["view"] == "toy-v1"

    give_toy(view="toy:SecondView")
    with pytest.raises(gridward.GridwardError, match="has no view 'toy-v1'"):
        make_agent(run.folder, gridward.make_problem("toy"))
