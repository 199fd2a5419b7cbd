import csv
import json
import re
from types import SimpleNamespace

import numpy as np
import pytest
import toy
from PIL import Image

import gridward
from gridward import GridwardError
from gridward.baselines import make_agent
from gridward.eval import Comparison, statistics


@pytest.fixture(scope="module")
def results():
    return gridward.compare("repair", agents="random,rule,reference,bound", episodes=20, seed=3)


def test_the_document_has_the_published_fields(results):
    document = json.loads(json.dumps(results.to_dict()))
    assert {"format": 1, "task": "repair", "preset": "paper", "seed": 3}.items() <= document.items()
    assert (document["env_id"], document["unit"], document["episodes"]) == (
        "gridward/Repair-v0",
        "MWh",
        20,
    )
    random, rule, reference, _ = document["agents"]
    assert [agent["kind"] for agent in document["agents"]] == [
        "random",
        "rule",
        "reference",
        "bound",
    ]
    assert rule["cost"] == pytest.approx(np.mean(rule["costs"]))
    assert rule["gap"] == pytest.approx(rule["cost"] / reference["cost"] - 1)
    assert random["gap_ci95"][0] < random["gap"] < random["gap_ci95"][1]
    assert reference["gap_ci95"] == [0, 0]
    assert reference["ms_per_decision"] > 0


def test_agents_meet_the_same_storms(results):
    assert len({agent.metrics["initial_loss_mw"] for agent in results.agents}) == 1


def test_costs_depend_on_neither_workers_nor_company_nor_episode_count(results):
    other = gridward.compare("repair", agents="mpc,random", episodes=9, seed=3, workers=2)
    assert other["random"].costs == results["random"].costs[:9]
    assert other["mpc"].costs == results["reference"].costs[:9]
    assert gridward.compare("repair", agents="mpc", episodes=9)["mpc"].costs != other["mpc"].costs


@pytest.mark.parametrize("workers", [1, 2])
def test_an_agent_that_raises_is_reported_and_the_rest_are_kept(workers):
    agents = ["toy:raises", toy.first_legal, "rule"] + ["toy:kills_its_process", "mpc"] * (
        workers > 1
    )
    results = gridward.compare("repair", agents=agents, episodes=3, workers=workers)
    assert [agent.name for agent in results.agents] == ["first_legal", "rule", "mpc"][: workers + 1]
    assert re.match(
        r"KeyError: '<b>lost</b>' \(episode 0, toy.py line \d+\)", results.failures[0]["error"]
    )
    assert len(results.failures) == workers


def test_only_a_built_in_bound_is_shown_the_scenario():
    class Curious:
        def __init__(self, problem):
            self.act = toy.first_legal(problem)

        def reset(self, seed):
            seeds.append(seed)

        def foresee(self, scenario):
            raise AssertionError("was shown the scenario")

        def report(self):
            return {"finish_h": -1, "own": 2}

    seeds = []
    result = gridward.compare("repair", agents=[Curious], episodes=2)["Curious"]
    assert [seed >> 125 for seed in seeds] == [4, 4]
    assert result.metrics["finish_h"] > 0
    assert result.metrics["own"] == 2


def test_saved_results_open_again_and_keep_text_as_text(tmp_path):
    name = "=SUM(A1)<script>$\\oops$"
    agents = {name: toy.first_legal, "_mpc": "mpc", "broken": toy.raises}
    results = gridward.compare("repair", agents=agents, episodes=5, out=tmp_path, crews=2)
    assert Comparison.open(tmp_path) == results
    assert results.parameters == {"crews": 2}
    page = (tmp_path / "report.html").read_text()
    assert "<script" not in page
    assert "<b>" not in page
    assert page.count("data:image/svg+xml") == 2
    assert not re.search(r'(src|href)="(?!data:)', page)
    episodes, summary = (
        list(csv.reader((tmp_path / f"{n}.csv").open())) for n in ("episodes", "summary")
    )
    assert episodes[0][1] == summary[1][0] == f"'{name}"
    assert [float(row[2]) for row in episodes[1:]] == results["_mpc"].costs


def test_results_are_not_replaced_unasked(tmp_path, results):
    results.save(tmp_path)
    with pytest.raises(GridwardError, match="--overwrite"):
        gridward.compare("repair", episodes=10**6, out=tmp_path)
    assert Comparison.open(tmp_path) == results
    gridward.compare("repair", agents="rule", episodes=1, out=tmp_path, overwrite=True)
    assert Comparison.open(tmp_path)["rule"].ci95 is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agents": "gredy"}, "Did you mean 'greedy'"),
        ({"agents": "rule,rule"}, "twice"),
        ({"agents": ""}, "at least one"),
        ({"agents": "toy:absent"}, "Cannot import toy:absent"),
        ({"agents": "runs/absent"}, "no folder"),
        ({"agents": [object()]}, "not by a object"),
        ({"agents": [lambda problem: None], "workers": 2}, "cannot be sent"),
        ({"episodes": 0}, "episodes must be"),
    ],
)
def test_bad_requests_are_refused_before_playing(arguments, message):
    with pytest.raises(GridwardError, match=message):
        gridward.compare("repair", **arguments)


def test_intervals_cover_the_truth_about_95_times_in_100():
    random, means, gaps = np.random.default_rng(0), 0, 0
    for _ in range(200):
        reference = random.exponential(1.0, 100)
        costs = reference * random.uniform(1.0, 1.4, 100)
        low, high = statistics.mean_interval(costs)
        means += low < 1.2 < high
        low, high = statistics.gap_interval(costs, reference)
        gaps += low < 0.2 < high
        assert high - low < 0.12  # unpaired, it would be about 0.7
    assert 180 <= means <= 198
    assert 180 <= gaps <= 198


def test_degenerate_samples_give_no_false_numbers():
    assert statistics.mean_interval([3.0, 3.0, 3.0]) == (3, 3)
    assert statistics.gap([1, 2], [0, 0]) is None
    assert statistics.gap_interval([1, 2, 3], [0, 0, 1]) is None


def test_watch_draws_the_episode_that_compare_played(tmp_path, results):
    episode = gridward.watch("repair", agent="rule", out=tmp_path / "a.gif", seed=3, episode=2)
    assert episode.cost == results["rule"].costs[2]
    assert Image.open(tmp_path / "a.gif").n_frames == episode.decisions + 1


def test_an_interrupted_comparison_resumes_without_playing_anything_twice(tmp_path, results):
    def counted(problem):
        rule = make_agent("rule", problem)

        def reset(seed):
            begun.append(seed)
            if len(begun) == 8:
                raise KeyboardInterrupt

        return SimpleNamespace(reset=reset, act=rule.act)

    begun, request = [], {"agents": ["reference", counted], "episodes": 20, "out": tmp_path}
    with pytest.raises(KeyboardInterrupt):
        gridward.compare("repair", seed=3, **request)
    with (tmp_path / "episodes.jsonl").open("a") as journal:
        journal.write('{"agent": "counted", "epi')  # a kill in mid-line
    for changed, message in (({"seed": 3}, "--resume"), ({"resume": True}, "seed 3, not 0")):
        with pytest.raises(GridwardError, match=message):
            gridward.compare("repair", **request, **changed)
    for _ in range(2):
        resumed = gridward.compare("repair", seed=3, resume=True, **request)
        assert len(begun) == 21
        assert resumed["counted"].costs == results["rule"].costs
        assert resumed["counted"].gap_ci95 == results["rule"].gap_ci95
