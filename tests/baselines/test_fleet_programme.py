"""The agents for a resilience programme, against linear programming and enumeration."""

import itertools

import gymnasium
import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

import gridward
from gridward import GridwardError
from gridward.agents.play import play
from gridward.baselines import make_agent
from gridward.baselines.fleet.programme import annealing, last_round, loss_model
from gridward.baselines.fleet.programme.long_search import LongSearch
from gridward.baselines.fleet.programme.planner import Planner
from gridward.baselines.fleet.programme.work_order import situation_of
from gridward.envs.fleet.programme.columns import INSPECT
from gridward.envs.fleet.programme.model import programme_of


def make(**parameters):
    return gymnasium.make("gridward/Fleet-Challenge-v0", **parameters)


def start(seed, **parameters):
    """A programme's model, and the network and the goal of its first round."""
    env = make(**parameters)
    seen = env.problem.decode(env.reset(seed=seed)[0])
    programme = programme_of(env.problem)
    point = programme.operating_point(seen["buses"]["load_mw"])
    situation = situation_of(programme, seen, seen["assets"]["worn_chance"])
    network = loss_model.network_of(programme, point, loss_model.CAUTIOUS)
    return programme, network, Planner(env.problem)._goal(situation)


def lost_mw(network, goal, plan):
    return annealing.mean_lost_mw(network, goal, *annealing.flow_of(network, plan))


@pytest.mark.parametrize(("seed", "chance"), [(0, 0.3), (1, 0.6), (2, 0.9)])
def test_the_flow_over_firm_lines_is_the_maximum_after_any_changes(seed, chance):
    programme, network, goal = start(seed, rating_scale=0.7)
    ends = programme.grid.branches.ends
    buses = np.eye(len(network.spare_mw))
    balance = np.hstack([buses[:, ends[:, 1]] - buses[:, ends[:, 0]], buses, buses])
    is_shed = np.arange(balance.shape[1]) >= balance.shape[1] - len(buses)
    random = np.random.default_rng(seed)
    flow, workspace = annealing.flow_of(network, random.random(len(ends)) < chance)
    for branch in random.integers(len(ends), size=12):
        getattr(loss_model.flip, "py_func", loss_model.flip)(network, flow, branch)
        annealing.mean_lost_mw(network, goal, flow, workspace)
        rating_mw = network.rating_mw * flow.is_firm
        low = np.concatenate([-rating_mw, np.zeros(2 * len(buses))])
        high = np.concatenate([rating_mw, network.spare_mw.clip(0), np.full(len(buses), np.inf)])
        bounds = np.column_stack([low, high])
        shed = linprog(is_shed, A_eq=balance, b_eq=(-network.spare_mw).clip(0), bounds=bounds)
        assert (-flow.balance_mw).clip(0).sum() == pytest.approx(shed.fun, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_with_ample_capacity_the_loss_is_the_load_in_islands_with_no_generator(seed):
    programme, network, goal = start(seed)
    spare_mw = np.where(programme.capacity_mw > 0, 1e6, network.spare_mw)
    network = network._replace(rating_mw=network.rating_mw + 1e6, spare_mw=spare_mw, small_mw=1e6)
    plan = ~goal.is_open | (np.random.default_rng(seed).random(len(goal.is_open)) < 0.3)
    expected_mw = []
    for survives in np.unpackbits(goal.survival.view(np.uint8), axis=1).T:
        joined = np.zeros((len(spare_mw), len(spare_mw)))
        joined[tuple(programme.grid.branches.ends[plan | (survives > 0)].T)] = 1
        _, island = connected_components(joined, directed=False)
        expected_mw.append(-spare_mw[~np.isin(island, island[spare_mw > 0])].sum())
    assert lost_mw(network, goal, plan) == pytest.approx(np.mean(expected_mw))
    assert np.mean(expected_mw) > 10


@pytest.mark.parametrize("seed", range(3))
def test_annealing_finds_the_best_of_all_plans_on_a_small_grid(seed):
    _, network, goal = start(seed, grid="ieee14", assets=10, budget=9e6, rating_scale=1)
    choices = np.array(list(itertools.product((False, True), repeat=goal.is_open.sum())))
    plans = np.ones((len(choices), len(goal.is_open)), dtype=bool)
    plans[:, goal.is_open] = choices
    price = plans @ goal.price
    losses = goal.dollars_per_mw * np.array([lost_mw(network, goal, plan) for plan in plans])
    penalty = goal.shadow_price * (price - goal.money + goal.slack).clip(0) ** 2 / goal.slack / 2
    scores = np.log(price + ~plans @ goal.repair_cost + losses) + penalty

    draws = np.random.default_rng(seed).random((2000, annealing.DRAWS_PER_STEP))
    temperatures = np.geomspace(0.1, 0.005, len(draws))
    found, lowest = annealing.anneal(tuple(network), tuple(goal), plans[0], temperatures, draws)
    assert lowest.min() == pytest.approx(scores.min(), abs=0.01)
    assert lowest.min() == pytest.approx(scores[(plans == found).all(axis=1)].item(), abs=0.01)
    assert scores.min() < np.median(scores) - 0.1


def test_the_last_round_tries_a_doubtful_line_where_finding_wear_wastes_nothing():
    """With money for one sound line, a try at the better line is cheap and leaves the other."""
    _, network, goal = start(0, voll=0)
    branches = np.flatnonzero(goal.is_open)[:3]
    repair_cost = np.zeros_like(goal.repair_cost)
    repair_cost[branches] = [0.0, 20.0, 30.0]
    goal = goal._replace(repair_cost=repair_cost, money=6.0)
    is_worn = np.array([[False, False, False], [False, False, True]])
    lines = (branches, np.full(3, 0.1), np.full(3, 5.0), np.full(3, 15.0), is_worn)
    draws = np.random.default_rng(0).random((100, last_round.DRAWS_PER_STEP))
    assert last_round.best_list(tuple(network), tuple(goal), lines, 2, draws).tolist() == [2, 1]


def test_knowing_beats_planning_which_beats_the_rule():
    agents = ["informed", "reference", "rule", "random"]
    results = gridward.compare("fleet", preset="challenge", agents=agents, episodes=12)
    costs = [np.mean(result.costs) for result in map(results.__getitem__, agents)]
    assert costs == sorted(costs)


@pytest.mark.parametrize(
    "parameters",
    [{}, {"budget": 0}, {"budget": 1e9, "crews": 20}, {"voll": 0}, {"crews": 1, "assets": 1}],
)
def test_every_agent_keeps_to_the_mask(parameters):
    env = make(**{"assessment_storms": 1, "years": 2} | parameters)
    agents = [make_agent(name, env.problem) for name in ("rule", "reference")]
    for agent in [*agents, LongSearch(env.problem, runs=2)]:
        play(env, agent, 0)
        assert env.dynamics.illegal[0] == 0


def test_the_reference_inspects_and_the_informed_one_has_no_need():
    env = make(assessment_storms=1)
    inspections = {}
    for name in ("reference", "informed"):
        agent = make_agent(name, env.problem)
        observation, info = env.reset(seed=0)
        if name == "informed":
            agent.foresee(env.dynamics.scenario(0))
        for _ in range(env.problem.rounds - 1):
            observation, *_, info = env.step(agent.act(observation, info["action_mask"]))
        inspections[name] = np.count_nonzero(env.dynamics.jobs[0] == INSPECT)
    assert inspections["reference"] > inspections["informed"] == 0


@pytest.mark.parametrize(
    ("preset", "agent"),
    [("challenge", "index"), ("challenge", "pretrained"), ("ranked", "annealing")],
)
def test_an_agent_of_the_other_kind_of_episode_is_refused(preset, agent):
    with pytest.raises(GridwardError, match="cannot play this problem"):
        make_agent(agent, gridward.make_problem("fleet", preset))
