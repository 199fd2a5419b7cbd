from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridward
from gridward.agents import play
from gridward.baselines import make_agent
from gridward.baselines.patrol import check_plan, urgent_walk
from gridward.envs import GridwardEnv

# A triangle with a dead end at point 3, and point 4, which no line reaches.
NEIGHBOURS = np.array([[1, 2, -1], [0, 2, -1], [0, 1, 3], [2, -1, -1], [-1, -1, -1]])


def test_the_walks_are_all_those_that_turn_back_only_at_a_dead_end():
    expected = [
        list(walk)
        for walk in product(range(4), repeat=6)
        if all(b in NEIGHBOURS[a] for a, b in pairwise(walk))
        if all(walk[i - 1] != walk[i + 1] or walk[i] == 3 for i in range(1, 5))
    ]
    assert urgent_walk.list_walks(NEIGHBOURS, 5).tolist() == [*expected, [4] * 6]


def test_walks_are_shorter_where_there_would_be_too_many(monkeypatch):
    three_steps = urgent_walk.list_walks(NEIGHBOURS, 3)
    monkeypatch.setattr(urgent_walk, "_MOST_WALKS", len(three_steps))
    assert np.array_equal(urgent_walk.list_walks(NEIGHBOURS, 18), three_steps)


@pytest.mark.parametrize("preset", ["small", "paper", "ranked"])
def test_the_best_rule_beats_the_rule_by_a_quarter(preset):
    results = gridward.compare("patrol", preset, agents="best-rule", reference="rule", episodes=2)
    assert results["best-rule"].agent == "urgent-walk"
    assert results["best-rule"].gap < -0.25


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans(), st.integers(1, 2), st.sampled_from([0, 0.05]))
def test_its_flights_are_legal_and_owe_nothing_to_earlier_ones(seed, repeat, stations, failures):
    env = GridwardEnv(
        "patrol",
        "small",
        uavs=[(1, 75, 200, 15, 3), (6, 70, 160, 12, 6)],
        segments=14,
        period=20,
        tc=8,
        tr=12,
        load_spread=0.5,
        failure_chance=failures,
        repeat=repeat,
        stations=stations,
    )
    agent = make_agent("urgent-walk", env.problem)
    assert play(env, agent, seed).illegal_actions == 0
    plan = env.dynamics.plan[0].copy()
    if not failures:
        broken = {violation.rule for violation in check_plan(env.problem, plan).violations}
        assert broken <= {"surveillance", "resilience"}
    play(env, agent, seed)
    assert np.array_equal(env.dynamics.plan[0], plan)
