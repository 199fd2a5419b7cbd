"""What earlier releases stored must open whole. Add samples for a new format, and change none."""

import json
import shutil
from pathlib import Path

import boards
import minari
import pandas
import pins
import pytest

import gridward
from gridward.agents.view import make_view
from gridward.envs.registry import TASKS, make_case
from gridward.eval import Comparison, board
from gridward.train import Run, train


@pytest.fixture
def stored(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("samples") / "format-1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def assert_alike(found, expected):
    """Compare two comparisons. Another SciPy may round the last digits of an interval otherwise."""
    as_stored = [json.loads(json.dumps(each.to_dict())) for each in (expected, found)]
    assert pins.differences(*as_stored) == []


def test_stored_results_with_no_plan_open_and_resume(tmp_path):
    shutil.copytree(Path(__file__).with_name("samples") / "format-2/results", tmp_path / "results")
    results = Comparison.open(tmp_path / "results")
    assert (results["milp"].costs, results["milp"].no_plan) == ([None, None], 2)
    assert results["priority"].cost == pytest.approx(320_444.05)
    resumed = gridward.compare(
        results.task,
        results.preset,
        agents="milp,priority",
        episodes=2,
        out=tmp_path / "results",
        resume=True,
        **results.parameters,
    )
    assert_alike(resumed, results)


def test_stored_policies_and_results_give_the_costs_that_they_gave(stored):
    results = Comparison.open("results")
    assert [agent.training for agent in results.agents] == ["imitation", "scratch", None]
    request = {"agents": [agent.name for agent in results.agents], "episodes": results.episodes}
    replayed = gridward.compare(results.task, results.preset, **request)
    for before, now in zip(results.agents, replayed.agents, strict=True):
        assert now.costs == pytest.approx(before.costs)
    resumed = gridward.compare(results.task, results.preset, **request, out="results", resume=True)
    assert_alike(resumed, results)


def test_a_stored_run_goes_on(stored):
    before = Run.open("run")
    after = train(before.task, steps=before.steps_done + 1, out="run", resume=True)
    assert after.history[:-1] == before.history
    assert after.steps_done > before.steps_done > 0


def test_what_was_stored_before_grids_kept_their_coordinates_goes_on(tmp_path, monkeypatch):
    sample = Path(__file__).with_name("samples") / "format-1-own-grid"
    shutil.copytree(sample, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    before = Comparison.open("results")
    assert "coordinates" not in before.parameters["grid"]
    request = {"grid": "grid", "agents": "rule,run", "episodes": 3, "workers": 1}
    resumed = gridward.compare("repair", "small", **request, out="results", resume=True)
    replayed = gridward.compare("repair", "small", **request)
    assert "coordinates" in resumed.parameters["grid"]
    for results in (resumed, replayed):
        assert results["rule"].costs == pytest.approx(before["rule"].costs)
    steps = Run.open("run").steps_done + 1
    assert train("repair", grid="grid", steps=steps, out="run", resume=True).steps_done >= steps


def test_a_stored_board_keeps_its_scores_and_its_participants(stored):
    assert board.verify("board.db") == board.Audit(attempts=2, episodes=8, faults=[])
    entries = boards.standings("board.db", "repair").values()
    expected = json.loads(Path("board.json").read_text())["entries"]
    for entry, before in zip(entries, expected, strict=True):
        assert before.items() <= entry.model_dump(mode="json").items()
        assert (entry.legacy, entry.ranked) == (True, False)
    with pytest.raises(gridward.GridwardError, match="participant already"):
        board.issue_token("board.db", "Sample lab")


def test_a_stored_contest_keeps_its_standings_and_its_records(tmp_path):
    shutil.copytree(Path(__file__).with_name("samples") / "board-2", tmp_path, dirs_exist_ok=True)
    db = tmp_path / "board.db"
    assert board.verify(db).faults == []
    assert board.verify_record(tmp_path / "record.json") == board.Audit(1, 40, [])
    entries = [
        entry.model_dump(mode="json") for entry in boards.standings(db, "maintenance").values()
    ]
    expected = json.loads((tmp_path / "board.json").read_text(encoding="utf-8"))["entries"]
    for entry, before in zip(entries, expected, strict=True):
        assert pins.differences(before, {key: entry[key] for key in before}) == []
    board.export_standings(db, tmp_path / "now.csv")
    tables = [pandas.read_csv(tmp_path / name) for name in ("now.csv", "standings.csv")]
    pandas.testing.assert_frame_equal(*tables)


def feature_sums(task):
    """What a policy is shown after a few fallback actions, summed over the rows."""
    case = make_case(task, "ranked")
    dynamics = case.dynamics(1)
    dynamics.reset([0])
    for _ in range({"outage": 0, "cascade": 0, "patrol": 20}.get(task, 3)):
        dynamics.step(dynamics.all_rows, dynamics.fallback.copy())
    inputs = make_view(case.problem).look(dynamics.observe(), dynamics.mask).inputs
    return [*inputs["rows"][0].sum(axis=0).tolist(), *inputs["status"][0].tolist()]


@pytest.mark.parametrize("task", list(TASKS))
def test_a_view_shows_what_stored_policies_were_trained_on(stored, task):
    expected = json.loads(Path("features.json").read_text())[task]
    assert feature_sums(task) == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_a_stored_dataset_replays_in_the_env_that_it_names(stored, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(Path("datasets").resolve()))
    dataset = minari.load_dataset("repair-v0")
    env = dataset.recover_environment()
    assert env.unwrapped.problem.damaged_lines == 3
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata([0, 1]), strict=True):
        env.reset(seed=int(about["seed"]))
        rewards = [env.step(action)[1] for action in episode.actions]
        assert rewards == pytest.approx(episode.rewards)
