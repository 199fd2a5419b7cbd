import gymnasium
import numpy as np
import pytest

from gridward.baselines import make_agent
from gridward.envs import ExpectedCost
from gridward.eval.board.boards import case_of
from gridward.eval.board.controls import control_costs, usual_controls
from gridward.eval.board.rules import FALLBACK


@pytest.mark.parametrize(
    ("task", "preset"),
    [
        ("hardening", "ranked"),
        ("fleet", "ranked"),
        ("fleet", "challenge"),
        ("maintenance", "challenge"),
    ],
)
def test_the_expected_cost_keeps_the_mean(task, preset):
    case = case_of(task, preset)
    seeds = range(150)
    luck = control_costs(case, FALLBACK, seeds, realised=True) - control_costs(
        case, FALLBACK, seeds
    )
    assert abs(luck.mean()) < 3 * luck.std() / len(seeds) ** 0.5


def test_an_episode_is_charged_what_the_shaped_env_charges_even_in_a_reused_row():
    env = ExpectedCost(gymnasium.make("gridward/Hardening-Ranked-v0"))
    problem = env.unwrapped.problem
    agent = make_agent("rule", problem)
    costs = control_costs(case_of("hardening", "ranked"), "rule", range(260))
    for seed in (0, 1, 258, 259):
        observation, info = env.reset(seed=seed)
        total, done = 0.0, False
        while not done:
            observation, reward, done, _, info = env.step(
                agent.act(observation, info["action_mask"])
            )
            total -= reward * problem.cost_scale
        assert costs[seed] == pytest.approx(total)
        assert not np.isclose(total, info["cost"])


def test_controls_go_by_their_own_names_and_are_played_once():
    assert usual_controls(case_of("maintenance", "ranked")) == ["run-to-failure", "control-limit"]
    assert usual_controls(case_of("repair", "ranked")) == ["greedy"]
