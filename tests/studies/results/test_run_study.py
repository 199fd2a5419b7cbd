import pytest

import gridward
from gridward.studies.results import run_study as study
from gridward.studies.results.outcome import Outcome
from gridward.studies.results.page import results_page
from gridward.train.start_run import new_run


def test_the_results_page_gives_every_agent_and_says_where_learning_loses(tmp_path, monkeypatch):
    def briefly(case, algo, teacher, steps, seed, changes, folder):
        settings = {"validation_episodes": 5, "envs": 4, "n_steps": 8, "batch_size": 32}
        settings |= {"rounds": 1, "lessons": 16, "updates": 1}
        return new_run(case, algo, teacher, 1, seed, settings, folder)

    plan = study.read_plan()["maintenance"] | {"episodes": 60}
    plan["slow"] = [
        {"agents": ["periodic"], "episodes": 3},
        {"agents": ["periodic"], "episodes": 20, "preset": "small"},
    ]
    monkeypatch.setattr(study, "read_plan", lambda: {"maintenance": plan})
    monkeypatch.setattr(study, "new_run", briefly)
    tables = gridward.results(tmp_path).tables
    headline, to_rule, to_optimiser, training, main, few, enough = tables
    agents = "rule,best-rule,best-optimiser,pretrained"
    direct = gridward.compare("maintenance", "ranked", agents=agents, episodes=60)
    assert headline.rows[0][1:4] == [agent.gap for agent in direct.agents[:3]]
    for table, alias in ((to_rule, "best-rule"), (to_optimiser, "best-optimiser")):
        shipped, best = gridward.compare(
            "maintenance", "ranked", agents="pretrained", reference=alias, episodes=60
        ).agents
        assert table.rows[0][1:4] == (best.agent, shipped.gap, shipped.gap_ci95)
    assert [row[1] for row in training.rows] == ["from scratch", "imitation of backward-induction"]
    assert "loses clearly to the best rule on maintenance (from scratch)" in training.note
    assert {row[0] for row in main.rows} >= {"random", "pretrained", "scratch-0", "imitation-0"}
    assert {row[0] for row in few.rows} == {"reference", "periodic"}
    assert {cell for row in few.rows for cell in row[3:6]} == {None}  # Three episodes give no gap.
    assert enough.title.endswith("20 episodes of small")
    assert None not in [cell for row in enough.rows for cell in row]
    assert "](images/results-1.png)" in (tmp_path / "results.md").read_text()
    with pytest.raises(gridward.GridwardError, match="--resume"):
        gridward.results(tmp_path)
    shipped_only = gridward.results(tmp_path, train=False, resume=True).tables
    assert shipped_only[0] == headline
    assert shipped_only[3].rows == [row for row in main.rows if not row[0].endswith("-0")]


def test_a_shipped_policy_that_loses_to_the_best_rule_is_said_to():
    agents = {"pretrained": "random", "good": "rule", "best": "reference"}
    main = gridward.compare("maintenance", "ranked", agents=agents, episodes=30)
    aliases = {"rule": "pretrained", "best-rule": "good", "best-optimiser": "best"}
    headline, to_rule, *_ = results_page([Outcome(main, {}, aliases, {})]).tables
    assert headline.rows[0][-2:] == ["worse", "worse"]
    assert "The shipped policy loses to the best rule on maintenance." in to_rule.note
