from itertools import combinations

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pettingzoo.test import parallel_api_test, parallel_seed_test

from gridward import GridwardError, make_problem
from gridward.agents import play
from gridward.baselines import make_agent
from gridward.baselines.patrol import check_plan
from gridward.baselines.patrol.checker import is_resilient, is_surveilled
from gridward.envs import ExpectedCost, GridwardEnv, GridwardParallelEnv
from gridward.envs.patrol.criticality import cluster
from gridward.grid import dc_flow

POINT_3 = [(7, 1), (14, 4), (38, 2), (50, 3), (64, 1), (74, 1)]
POINT_2 = [(5, 1), (8, 2), (25, 2), (27, 2), (37, 3), (48, 3), (56, 5), (81, 1), (88, 2)]


@pytest.mark.parametrize(("visits", "resilient"), [(POINT_3, True), (POINT_2, False)])
def test_the_case_studys_visit_lists(visits, resilient):
    assert is_surveilled(visits, 91, 25)
    assert is_resilient(visits, 91, 25, 45, 2) == resilient

    dynamics = GridwardEnv("patrol").dynamics
    dynamics.reset([0])
    for step in range(2, 92):  # put UAVs down on point 40 at those steps
        dynamics.state.uavs["point"] = [[39 if (step, uav) in visits else 0 for uav in range(1, 6)]]
        dynamics._step_without_moving(dynamics.all_rows)
    assert dynamics.state.points[0, 39][["surveilled", "resilient"]].tolist() == (1, resilient)


def test_paper_keeps_what_table_1_gives():
    problem = make_problem("patrol")
    space = problem.airspace
    assert (space.points, (space.neighbours >= 0).sum() // 2, problem.weights.max()) == (59, 65, 3)
    assert [(points + 1).tolist() for points in space.line_points[:5]] == [
        [1, 15, 16, 17, 2],
        [1, 18, 19, 20, 5],
        [2, 21, 3],
        [2, 22, 23, 24, 4],
        [2, 25, 26, 5],
    ]
    there, back = (space.climb_ratio[a][space.neighbours[a] == b] for a, b in ((16, 1), (1, 16)))
    assert (there, back) == pytest.approx((1.12, 1 / 1.12))
    assert problem.grid.buses.load_mw[[3, 4, 6, 8, 9]].tolist() == [93, 66, 66, 91, 93]


def test_criticality_comes_from_real_outages():
    problem = make_problem("patrol")
    grid, index, levels = (
        problem.grid,
        problem.criticality.performance_index(),
        problem.criticality.levels(),
    )
    for line, out in enumerate(np.eye(20, dtype=bool)):
        if grid.branch_names[line] == "7-8":
            assert levels[line] == 3  # its loss cuts bus 8 off
        else:
            assert index[line] == pytest.approx(
                ((dc_flow(grid, out).flow_mw / grid.branches.rating_mw) ** 2).sum()
            )
    for bus in range(14):
        assert (
            problem.weights[bus]
            == levels[(grid.branches.from_bus == bus) | (grid.branches.to_bus == bus)].max()
        )


@given(st.integers(0, 10**6), st.floats(0.02, 0.6))
def test_clustering_takes_the_fewest_levels_that_fit(seed, distance):
    values = np.sort(np.random.default_rng(seed).random(8))
    for cuts in range(8):
        best = min(
            (np.split(values, at) for at in combinations(range(1, 8), cuts)),
            key=lambda parts: sum(p.var() * len(p) for p in parts),
        )
        if max(np.abs(part - part.mean()).max() for part in best) <= distance:
            break
    assert cluster(values, np.ones(8, dtype=int), distance).tolist() == [
        n for n, part in enumerate(best, 1) for _ in part
    ]


@given(
    st.integers(0, 10**6),
    st.sampled_from(["random", "greedy"]),
    st.booleans(),
    st.sampled_from([0, 0.02]),
    st.integers(1, 3),
    st.integers(0, 2),
)
def test_the_checker_and_the_env_agree(seed, agent, repeat, failure_chance, stations, k):
    uavs = [
        (1, 150, 200, 15, 3),
        (7, 90, 120, 12, 6),
        (12, 260, 300, 9.5, 0),
        (3, 100, 400, 10, 20),
    ]
    env = GridwardEnv(
        "patrol",
        grid="ieee14",
        segments=26,
        uavs=uavs,
        period=30,
        tc=12,
        tr=14,
        k=k,
        stations=stations,
        repeat=repeat,
        failure_chance=failure_chance,
        load_spread=0.4,
    )
    episode, dynamics = (
        play(env, make_agent(agent, env.problem), seed, agent_seed=seed),
        env.dynamics,
    )
    points, metrics = dynamics.state.points[0], episode.metrics
    verdict = check_plan(env.problem, dynamics.plan[0], points["weight"])
    assert {v.rule for v in verdict.violations} <= {"repeat", "surveillance", "resilience"}
    assert verdict.surveilled == set(np.flatnonzero(points["surveilled"]) + 1)
    assert verdict.resilient == set(np.flatnonzero(points["resilient"]) + 1)
    assert episode.cost == pytest.approx(
        100 * (2 - verdict.surveilled_share - verdict.resilient_share)
    )
    assert metrics["requirements_met"] == (not verdict.violations)
    assert (episode.illegal_actions, dynamics.state.fuel.min() >= 0) == (0, True)

    def worst_age(point):
        visited = [
            np.delete(dynamics.plan[0] == point, lost, axis=0).any(axis=0)
            for lost in map(list, combinations(range(4), k))
        ]
        return max(np.diff(np.flatnonzero([True, *steps, True])).max() - 1 for steps in visited)

    assert metrics["worst_age"] == max(map(worst_age, range(len(points))))
    assert metrics["worst_resilient_age"] == max(
        (worst_age(p - 1) for p in verdict.resilient), default=0
    )


def test_points_are_paid_for_as_they_are_lost():
    env = gymnasium.make("gridward/Patrol-v0")
    env.reset(seed=0)
    rewards = [env.step(env.problem.fleet.start)[1] for _ in range(60)]
    assert np.flatnonzero(rewards)[:2].tolist() == [25 - 2, 46 - 2]  # steps TC and 1 + TR


def test_ranked_varies_its_criticality_and_loses_uavs():
    envs = gymnasium.make_vec("gridward/Patrol-Ranked-v0", 300)
    weights = envs.problem.decode(envs.reset(seed=0)[0])["points"]["weight"]
    assert len(np.unique(weights, axis=0)) > 100
    *_, info = [envs.step(envs.action_space.sample()) for _ in range(90)][-1]
    assert info["failed_uavs"].mean() == pytest.approx(6 * (1 - 0.998**90), rel=0.15)


@pytest.mark.parametrize("preset", ["small", "ranked"])
def test_the_parallel_env(preset):
    parallel_api_test(GridwardParallelEnv("patrol", preset), 200)
    parallel_seed_test(lambda: GridwardParallelEnv("patrol", preset))
    team, single = GridwardParallelEnv("patrol", preset), GridwardEnv("patrol", preset)
    observations, _ = team.reset(seed=3)
    single.reset(seed=3)
    while team.agents:
        actions = {
            a: team.action_space(a).sample(observations[a]["action_mask"]) for a in team.agents
        }
        observations, rewards, *_ = team.step(actions)
        assert set(rewards.values()) == {single.step(list(actions.values()))[1]}
        assert observations["agent_1"] in team.observation_space("agent_1")
    assert team.state() in team.state_space


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"uavs": 33}, "1 to 32"),
        ({"uavs": [(60, 900, 1200, 15, 3)]}, "point from 1 to 59"),
        ({"uavs": [(14, 20, 1200, 15, 3)]}, "needs 150 fuel"),
        ({"uavs": [(14, float("nan"), 1200, 15, 3)]}, "uavs|fuel"),
        ({"segments": 19}, "segments must be 20 to"),
        ({"segments": 10**9}, "segments must be 20 to"),
        ({"tr": 91}, "tr less"),
        ({"stations": [15]}, "no bus 15"),
        ({"stations": 0}, "stations must be"),
        ({"line_weights": [1, 2]}, "20 entries"),
    ],
)
def test_impossible_patrols_are_refused(parameters, message):
    with pytest.raises(GridwardError, match=message):
        make_problem("patrol", **parameters)


def test_shaping_leaves_the_return_as_it_is():
    env = ExpectedCost(gymnasium.make("gridward/Patrol-Ranked-v0"))
    agent, (observation, info) = make_agent("greedy", env.unwrapped.problem), env.reset(seed=1)
    rewards = []
    while "cost" not in info:
        observation, reward, *_, info = env.step(agent.act(observation, info["action_mask"]))
        rewards.append(reward)
    assert sum(rewards) == pytest.approx(-info["cost"] / 20)
    assert np.count_nonzero(rewards) > 80
