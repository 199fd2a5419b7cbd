import pytest

import gridward
from gridward.studies.results import run_study as study
from gridward.train.start_run import new_run


def test_the_results_page_gives_every_agent_and_says_where_learning_loses(tmp_path, monkeypatch):
    def briefly(case, algo, teacher, steps, seed, changes, folder):
        settings = {"validation_episodes": 5, "envs": 4, "n_steps": 8, "batch_size": 32}
        settings |= {"rounds": 1, "lessons": 16, "updates": 1}
        return new_run(case, algo, teacher, 1, seed, settings, folder)

    plan = study.read_plan()["maintenance"] | {"episodes": 60}
    plan["slow"] = {"agents": ["periodic"], "episodes": 3}
    monkeypatch.setattr(study, "read_plan", lambda: {"maintenance": plan})
    monkeypatch.setattr(study, "new_run", briefly)
    headline, shipped, training, main, slow = gridward.results(tmp_path).tables
    direct = gridward.compare(
        "maintenance", "ranked", agents="rule,pretrained,reference", episodes=60
    )
    assert headline.rows[0][1] == direct["rule"].gap
    assert shipped.rows[0][1:4] == (
        direct["pretrained"].gap,
        direct["pretrained"].gap_ci95,
        "better",
    )
    assert [row[1] for row in training.rows] == ["from scratch", "imitation of backward-induction"]
    assert "loses clearly to the rule on maintenance (from scratch)" in training.note
    assert {row[0] for row in main.rows} >= {"random", "pretrained", "scratch-0", "imitation-0"}
    assert {row[0] for row in slow.rows} == {"reference", "periodic"}
    assert {row[3] for row in slow.rows} == {None}  # three episodes give no interval
    assert "](images/results-1.png)" in (tmp_path / "results.md").read_text()
    with pytest.raises(gridward.GridwardError, match="--resume"):
        gridward.results(tmp_path)
    assert gridward.results(tmp_path, resume=True).tables[0] == headline
