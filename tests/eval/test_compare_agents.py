import json
import re
import shutil
import time
from types import SimpleNamespace

import numpy as np
import pytest
import toy

import gridward
from gridward import GridwardError
from gridward.agents import play
from gridward.agents.stored import shipped_policy
from gridward.baselines import make_agent
from gridward.envs import GridwardEnv
from gridward.envs.registry import TASKS
from gridward.envs.seeds import derive_seed
from gridward.eval import Comparison, statistics
from gridward.eval.comparison_report import verdict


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


def test_the_episodes_are_those_of_the_evaluation_seeds(results):
    env = GridwardEnv("repair")
    rule = make_agent("rule", env.problem)
    costs = [play(env, rule, derive_seed("evaluation", 3, index)).cost for index in range(20)]
    assert results["rule"].costs == costs


def test_a_difference_is_paired_and_its_verdict_follows_its_interval(results):
    differences = np.subtract(results["rule"].costs, results["random"].costs)
    mean, interval = results.difference("rule", "random")
    assert mean == pytest.approx(results["rule"].cost - results["random"].cost)
    assert interval == statistics.mean_interval(differences)
    assert verdict(results, "rule", "random") == "better"
    assert verdict(results, "random", "rule") == "worse"
    assert verdict(results, "rule", "rule") == "too close to call"


def test_an_agent_is_charged_for_its_planning_its_decisions_and_its_masked_actions(monkeypatch):
    def advance_clock(seconds):
        clock.seconds += seconds

    def stubborn(problem):
        def act(observation, mask):
            advance_clock(0.002)
            return int(mask.argmin())

        return SimpleNamespace(reset=lambda seed: advance_clock(0.1), act=act)

    def slow_step(env, action):
        advance_clock(7.0)
        return step(env, action)

    clock = SimpleNamespace(seconds=0.0)
    step = GridwardEnv.step
    monkeypatch.setattr(time, "perf_counter", lambda: clock.seconds)
    monkeypatch.setattr(GridwardEnv, "step", slow_step)
    [result] = gridward.compare("maintenance", weeks=10, agents=[stubborn], episodes=3).agents
    assert result.ms_per_decision == pytest.approx(100 / 10 + 2)
    assert result.illegal_actions == 3 * 10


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
        ({"agents": [object()]}, "which is not an agent"),
        ({"agents": [lambda problem: None], "workers": 2}, "cannot be sent"),
        ({"episodes": 0}, "episodes must be"),
    ],
)
def test_bad_requests_are_refused_before_playing(arguments, message):
    with pytest.raises(GridwardError, match=message):
        gridward.compare("repair", **arguments)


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


def test_resuming_with_fewer_episodes_reports_only_those(tmp_path, results):
    request = {"agents": "rule", "seed": 3, "out": tmp_path}
    gridward.compare("repair", episodes=5, **request)
    resumed = gridward.compare("repair", episodes=3, resume=True, **request)
    assert resumed["rule"].costs == results["rule"].costs[:3]


def test_resuming_plays_a_retrained_policy_again(tmp_path):
    policy = shutil.copytree(shipped_policy(TASKS["repair"]).folder, tmp_path / "policy")
    request = {"agents": {"policy": policy}, "episodes": 2}
    before = gridward.compare("repair", out=tmp_path / "out", **request)
    weights = dict(np.load(policy / "policy.npz"))
    weights["row_head.weight"] *= -1
    np.savez(policy / "policy.npz", **weights)
    resumed = gridward.compare("repair", out=tmp_path / "out", resume=True, **request)
    assert resumed["policy"].costs == gridward.compare("repair", **request)["policy"].costs
    assert resumed["policy"].costs != before["policy"].costs
