import gymnasium
import numpy as np
import pytest
from scada_support import SMALL, connected_networks

import gridward
from gridward.envs import ExpectedCost, ReliabilityReward
from gridward.envs.scada.dynamics import summarise_outcomes
from gridward.grid.cascade.closed_loop import OUTCOME


def test_masks_allow_exactly_the_links_of_some_affordable_connected_network():
    connected = connected_networks()
    env = gymnasium.make("gridward/Scada-Small-v0", cascades=1)
    affordable = connected[SMALL.design.price[connected].sum(axis=1) <= 2.4 + 1e-9]
    env.action_space.seed(0)
    for seed in range(15):
        info, links = env.reset(seed=seed)[1], env.dynamics.links[0]
        while "cost" not in info:
            ahead = affordable[(affordable[:, links > 0] == links[links > 0]).all(axis=1)]
            legal = [(ahead == kind).any(axis=0) & (links == 0) for kind in (1, 2)]
            assert info["action_mask"].tolist() == [
                *np.ravel(legal),
                (ahead == links).all(axis=1).any(),
            ]
            *_, info = env.step(env.action_space.sample(mask=info["action_mask"]))
        assert (affordable == links).all(axis=1).any()


@pytest.mark.parametrize("wrapper", [ExpectedCost, ReliabilityReward])
def test_wrapped_returns_are_the_cost_and_the_reliability(wrapper):
    env, total = wrapper(gymnasium.make("gridward/Scada-Small-v0")), 0.0
    info = env.reset(seed=0)[1]
    while "cost" not in info:
        _, reward, *_, info = env.step(info["action_mask"].argmax())
        total += reward
    at_first = SMALL.design.bus_weight[SMALL.routes.centre]
    shaped = {ExpectedCost: -info["cost"] / SMALL.cost_scale}
    assert total == pytest.approx(shaped.get(wrapper, info["reliability"] - at_first))


def test_the_reliability_reward_is_refused_on_another_task():
    with pytest.raises(gridward.GridwardError, match="scada"):
        ReliabilityReward(gymnasium.make("gridward/Cascade-Small-v0"))


def test_the_metrics_pool_islands_and_decisions_over_the_cascades():
    outcomes = np.zeros(2, OUTCOME)
    outcomes["lost_mw"] = [0, SMALL.demand_mw / 2]
    outcomes["trips"] = [0, 3]
    outcomes["decisions"] = [1, 4]
    outcomes["islands"] = [1, 7]
    outcomes["valuable_islands"] = [1, 3]
    outcomes["observable_islands"] = [1, 1]
    outcomes["scored_islands"] = [1, 9]
    outcomes["identified_islands"] = [1, 6]
    outcomes["misses"] = [0, 10]
    outcomes["false_alarms"] = [0, 1]
    assert summarise_outcomes(SMALL, outcomes) == pytest.approx(
        {
            "served_share": 0.75,
            "trips": 1.5,
            "valuable_share": 0.5,
            "observable_share": 0.25,
            "island_accuracy": 0.7,
            "misses": 2,
            "false_alarms": 0.2,
        }
    )
