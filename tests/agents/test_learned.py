import json
import shlex

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import gridward
from gridward import GridwardError
from gridward.agents.network import RowNetwork
from gridward.agents.stored import shipped_policy
from gridward.agents.view import make_view
from gridward.baselines import make_agent
from gridward.baselines.lookup import default_agents
from gridward.envs.registry import TASKS, make_case
from gridward.studies.results.run_study import read_plan
from gridward.tasks import BUILT_IN

every_task = pytest.mark.parametrize("task", list(TASKS))


@given(st.permutations(range(6)))
def test_reordering_the_rows_reorders_their_scores_and_nothing_else(order):
    torch.manual_seed(0)
    network = RowNetwork({"rows": (9, 3), "status": (2,), "links": (9, 9)}, 2, 1, 8, 2)
    rows, status, links = torch.randn(1, 6, 3), torch.randn(1, 2), torch.rand(1, 6, 6).round()
    before = network({"rows": rows, "status": status, "links": links})[0]
    after = network(
        {"rows": rows[:, order], "status": status, "links": links[:, order][:, :, order]}
    )[0]
    torch.testing.assert_close(after[:-1].view(6, 2), before[:-1].view(6, 2)[order])
    torch.testing.assert_close(after[-1], before[-1])


@pytest.mark.parametrize(
    ("task", "preset"),
    [(task.name, preset) for task in BUILT_IN for preset in (0, "small")]
    + [(task.name, "challenge") for task in BUILT_IN if task.challenge_view],
)
def test_a_view_is_finite_offers_only_legal_actions_and_treats_episodes_apart(task, preset):
    case = make_case(task, preset or None)
    view, dynamics = make_view(case.problem), case.dynamics(3)
    random = np.random.default_rng(0)
    dynamics.reset([0, 1, 2])
    for _ in range(60):
        observations = dynamics.observe()
        sight = view.look(observations, dynamics.mask)
        alone = view.look({name: x[2:] for name, x in observations.items()}, dynamics.mask[2:])
        for name, inputs in sight.inputs.items():
            assert np.abs(inputs).max() < 50
            np.testing.assert_allclose(alone.inputs[name], inputs[2:], atol=1e-5)
        scores = random.normal(size=sight.legal.shape)
        chosen = scores[:, 0] if view.continuous else np.where(sight.legal, scores, -9).argmax(2)
        actions = view.to_env(sight, chosen)
        assert view.continuous or np.array_equal(view.from_env(sight, actions), chosen)
        dynamics.step(dynamics.all_rows, actions)
        assert not dynamics.illegal.any()
        if dynamics.done.any():
            dynamics.restart(np.flatnonzero(dynamics.done))


@every_task
def test_the_pretrained_policy_is_small_says_how_it_was_made_and_beats_chance(task):
    assert sum(path.stat().st_size for path in (shipped_policy(TASKS[task]).folder).iterdir()) < 2e6
    training = json.loads((shipped_policy(TASKS[task]).folder / "policy.json").read_text())[
        "training"
    ]
    assert shlex.split(training["command"])[:5] == ["gridward", "train", task, "--preset", "ranked"]
    assert training["imitate"] in (None, read_plan()[task]["teacher"])
    assert training["seconds"] < 20 * 60
    episodes = {"maintenance": 100, "hardening": 20, "fleet": 12, "cascade": 12}.get(task, 4)
    results = gridward.compare(task, "ranked", agents="pretrained,random", episodes=episodes)
    assert results["pretrained"].cost < 0.9 * results["random"].cost
    assert results["pretrained"].illegal_actions == 0


@pytest.mark.parametrize("task", [task.name for task in BUILT_IN if task.challenge_pretrained])
def test_the_policy_of_a_challenge_beats_the_best_rule(task):
    results = gridward.compare(task, "challenge", agents="pretrained,best-rule", episodes=40)
    assert results.difference("pretrained", "best-rule")[1][1] < 0
    assert results["pretrained"].illegal_actions == 0
    assert "pretrained-challenge" in default_agents(make_case(task, "unseen"))
    assert "pretrained-challenge" not in default_agents(make_case(task, "ranked"))


def test_a_policy_from_39_buses_plays_118_with_more_crews():
    results = gridward.compare(
        "repair",
        "ranked",
        grid="ieee118",
        crews=2,
        damaged_lines=40,
        agents="pretrained,random",
        episodes=4,
    )
    assert results["pretrained"].cost < 0.6 * results["random"].cost


def test_pretrained_refuses_what_it_cannot_see_and_plays_by_default_only_on_ranked():
    with pytest.raises(GridwardError, match=r"check_cost 0\.2, and cannot see that this is 5"):
        make_agent("pretrained", gridward.make_problem("outage", "ranked", check_cost=5))
    for changes, expected in (({}, True), ({"weeks": 4}, False)):
        played = gridward.compare("maintenance", "ranked", episodes=1, **changes).agents
        assert any(agent.name == "pretrained" for agent in played) == expected
