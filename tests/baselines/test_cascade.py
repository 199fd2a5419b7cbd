from itertools import combinations
from pathlib import Path

import gymnasium
import numpy as np
import pandapower.networks
import pytest

import gridward
from gridward.agents import play
from gridward.baselines import make_agent
from gridward.baselines.cascade import agents
from gridward.grid.cascade.closed_loop import Contingencies, run_cascades
from gridward.grid.cascade.preventive_control import optimal_command
from gridward.grid.cascade.simulator import apply_command, count_overloads, fail_buses, run_relays
from gridward.grid.cascade.telemetry import measure

# At a budget of 36, Eq. 1 has several optima in these episodes. The single precision of the env's
# observations and actions leads `lp` to another one, which changes the cost by 10 to 40 MW.
TIED_SEEDS = [1773, 2440, 3020, 3626, 3814]


def simulated_cost(problem, name, scenario):
    events = Contingencies(scenario.failed[None], scenario.phase_rad[None])
    control = problem.control(name == "lp")
    return run_cascades(problem.system, problem.routes, problem.links, control, events)["lost_mw"][
        0
    ]


@pytest.mark.parametrize("name", ["lp", "lp-true-topology"])
def test_the_agent_in_the_env_is_the_controller_that_scada_simulates(name):
    env = gymnasium.make("gridward/Cascade-v0", budget=36)
    agent = make_agent(name, env.problem)
    for seed in range(60):
        cost = play(env, agent, seed, clairvoyant=name != "lp").cost
        expected = simulated_cost(env.problem, name, env.dynamics.scenario(0))
        assert cost == pytest.approx(expected, abs=0.002), seed


@pytest.mark.parametrize("seed", TIED_SEEDS)
def test_in_double_precision_the_agent_breaks_ties_as_scada_does(seed, monkeypatch):
    monkeypatch.setattr(agents, "read_measurements", lambda problem, measured: measured)
    monkeypatch.setattr(agents, "command_to_action", lambda command: command)
    env = gymnasium.make("gridward/Cascade-v0", budget=36)
    env.reset(seed=seed)
    problem, scenario = env.problem, env.dynamics.scenario(0)
    system, agent = problem.system, make_agent("lp", problem)
    agent.reset(0)
    state = fail_buses(system, scenario.failed)
    while count_overloads(system, state):
        measured = measure(system, problem.routes, problem.links, state, scenario.phase_rad)
        apply_command(system, state, measured.reach, agent.act(measured, None))
        run_relays(system, state, problem.period_s)
    cost = problem.demand_mw - state.load_mw.sum()
    assert cost == pytest.approx(simulated_cost(problem, "lp", scenario), abs=1e-9)


def test_the_agents_fall_in_order_on_ranked():
    results = gridward.compare("cascade", "ranked", episodes=80)
    assert results["do-nothing"].cost > results["local"].cost > 1.05 * results["lp"].cost
    assert results["lp-true-topology"].kind == "oracle"
    assert results["shift-factors"].cost < 1.07 * results["lp"].cost < results["local"].cost
    assert results["lp-rollout"].cost < 0.985 * results["lp"].cost


def test_with_everything_in_view_lp_prevents_every_trip():
    results = gridward.compare("cascade", agents="lp", network="microwave", episodes=50)
    assert results["lp"].metrics["trips"] == 0


def cost_of_giving_up(problem, scenario, lines):
    """The cost of Eq. 1 on the true grid, with limits at the relays' pickup but none on `lines`."""
    system = problem.system
    limit_mw = 1.0099 * system.rating_mw
    limit_mw[list(lines)] = np.inf
    state = fail_buses(system, scenario.failed)
    while count_overloads(system, state):
        measured = measure(system, problem.routes, problem.links, state, scenario.phase_rad)
        command = optimal_command(system._replace(rating_mw=limit_mw), state, measured, 100.0)
        apply_command(system, state, measured.reach, command)
        run_relays(system, state, problem.period_s)
    return problem.demand_mw - state.load_mw.sum()


def test_on_small_the_rule_sheds_nearly_the_least_that_saves_every_line():
    env = gymnasium.make("gridward/Cascade-Small-v0")
    for seed in range(15):
        episode = play(env, make_agent("best-rule", env.problem), seed)
        least = cost_of_giving_up(env.problem, env.dynamics.scenario(0), [])
        assert episode.metrics["trips"] == 0
        assert least - 1e-3 <= episode.cost <= least + 0.5


def test_the_rollout_is_as_good_as_trying_every_one_or_two_overloaded_lines():
    env = gymnasium.make("gridward/Cascade-v0", network="microwave")
    problem, savings = env.problem, []
    agent = make_agent("best-optimiser", problem)
    for seed in (0, 1, 2, 72, 81, 92, 95, 103):
        cost = play(env, agent, seed).cost
        scenario = env.dynamics.scenario(0)
        flow_mw = fail_buses(problem.system, scenario.failed).flow_mw
        overloaded = np.flatnonzero(np.abs(flow_mw) > 1.01 * problem.system.rating_mw)
        plans = [plan for size in range(3) for plan in combinations(overloaded, size)]
        costs = [cost_of_giving_up(problem, scenario, plan) for plan in plans]
        assert cost <= min(costs) + 0.05, seed
        savings.append(costs[0] - min(costs))
    assert max(savings) > 10  # Letting a line trip does pay in some of these episodes.


@pytest.mark.parametrize(
    "setting",
    [
        lambda: {"grid": Path(__file__).parents[1] / "grid/formats/awkward.m"},
        lambda: {"grid": pandapower.networks.case33bw()},
        lambda: {"network": "none", "periods": 2},
        lambda: {"periods": 1, "trip_delay_s": 0},
    ],
    ids=["awkward", "feeder", "blind", "one command"],
)
def test_the_best_agents_lose_no_more_than_doing_nothing_on_other_problems(setting):
    names = "do-nothing,shift-factors,lp-rollout"
    results = gridward.compare("cascade", "ranked", agents=names, episodes=5, **setting())
    assert results.failures == []
    assert max(agent.cost for agent in results.agents) <= results["do-nothing"].cost + 1e-3
