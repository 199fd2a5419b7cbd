"""The agents of the search of a storm-hit area."""

import copy
import itertools

import numpy as np
import pytest
from outage_support import TINY_SEARCH

import gridward
from gridward import GridwardError
from gridward.agents import play
from gridward.baselines import make_agent
from gridward.baselines.outage.search.greedy import allocate_scores, make_rule
from gridward.baselines.outage.search.simulation import Future, Present, simulate
from gridward.envs import GridwardEnv
from gridward.envs.outage.search.belief import Belief


def test_a_simulated_shift_costs_what_the_env_charges_the_rule():
    """The lines are independent here, so the simulation loses nothing by keeping their chances."""
    independent = {"trip_chance_inside": 0.4, "trip_chance_outside": 0.4}
    env = GridwardEnv("outage", "challenge", **TINY_SEARCH | independent)
    routes = env.problem.routes
    rule = make_agent("rule", env.problem)
    for seed in range(8):
        env.reset(seed=seed)
        episodes = env.dynamics.episodes
        now = Present(
            routes,
            make_rule(routes),
            Belief(*(array[0] for array in env.dynamics.beliefs)),
            episodes.weight[0],
            int(episodes.crews["substation"][0]),
            np.float32(env.problem.shift_min),
        )
        future = Future(episodes.out[0], np.zeros_like(now.weight), allocate_scores(routes))
        # The same priority on every line changes no choice, and must not change the cost.
        cost, _ = simulate(now, np.full_like(now.weight, 4), future)
        assert cost == pytest.approx(play(env, rule, seed).cost, abs=1e-4)


def test_the_informed_planner_pays_only_for_the_outages_that_it_misses():
    env = GridwardEnv("outage", "challenge", area_lines=32, storm_cells=1, shift_min=100)
    episode = play(env, make_agent("informed", env.problem), seed=0, clairvoyant=True)
    missed = env.dynamics.episodes.out[0] & (env.dynamics.seen["lines"]["patrolled"][0] == 0)
    assert episode.cost == pytest.approx(env.dynamics.episodes.weight[0, missed].sum())
    assert 0 < episode.cost != pytest.approx(env.dynamics.cost[0])


def test_the_reference_beats_the_rule_and_knowing_the_outages_helps():
    smaller = {"area_lines": 32, "storm_cells": 1, "swath_length_km": 8, "shift_min": 150}
    agents = ["rule", "reference", "informed"]
    results = gridward.compare("outage", "challenge", agents=agents, episodes=8, **smaller)
    costs = [np.mean(results[agent].costs) for agent in agents]
    assert all(worse > better for worse, better in itertools.pairwise(costs))


@pytest.mark.parametrize("name", ["rule", "reference"])
def test_an_agent_repeats_itself_and_takes_only_legal_actions(name):
    env = GridwardEnv("outage", "challenge", shift_min=120)
    agent = make_agent(name, env.problem)
    observation, info = env.reset(seed=1)
    agent.reset(5)
    twin = copy.deepcopy(agent)
    done = False
    while not done:
        action = agent.act(observation, info["action_mask"])
        assert twin.act(observation, info["action_mask"]) == action
        observation, _, done, _, info = env.step(action)
    assert info["illegal_actions"] == 0


@pytest.mark.parametrize(
    ("preset", "agent"),
    [("challenge", "bayes"), ("ranked", "pretrained-challenge"), ("ranked", "greedy")],
)
def test_an_agent_of_the_other_problem_is_refused(preset, agent):
    with pytest.raises(GridwardError, match="cannot play this problem"):
        make_agent(agent, gridward.make_problem("outage", preset))
