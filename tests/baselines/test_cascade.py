import gymnasium
import numpy as np
import pytest

import gridward
from gridward.agents import play
from gridward.baselines import make_agent
from gridward.grid.cascade.closed_loop import Contingencies, run_cascades


@pytest.mark.parametrize("name", ["lp", "lp-true-topology"])
def test_the_agent_in_the_env_is_the_controller_that_scada_simulates(name):
    env = gymnasium.make("gridward/Cascade-v0", budget=36)
    problem, same = env.problem, []
    agent, control = make_agent(name, problem), problem.control(name == "lp")
    for seed in range(60):
        cost = play(env, agent, seed, clairvoyant=name != "lp").cost
        scenario = env.dynamics.scenario(0)
        events = Contingencies(scenario.failed[None], scenario.phase_rad[None])
        found = run_cascades(problem.system, problem.routes, problem.links, control, events)
        same.append(abs(found["lost_mw"][0] - cost) < 0.1)
    assert np.mean(same) > 0.9  # observations are single precision, which can turn a tie


def test_the_agents_fall_in_order_on_ranked():
    results = gridward.compare("cascade", "ranked", episodes=80)
    assert results["do-nothing"].cost > results["local"].cost > 1.05 * results["lp"].cost
    assert results["lp-true-topology"].kind == "oracle"


def test_with_everything_in_view_lp_prevents_every_trip():
    results = gridward.compare("cascade", agents="lp", network="microwave", episodes=50)
    assert results["lp"].metrics["trips"] == 0
