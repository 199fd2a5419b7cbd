"""Playing a network that is still in torch, as training and users' own SB3 models need."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch

from gridward.agents.learned import best_legal_slots
from gridward.agents.network import RowNetwork
from gridward.agents.view import PolicyInput, View
from gridward.envs.observations import Observation

# A batch policy takes a batch of observations with their flat masks, and gives a row of actions
# for each.
BatchPolicy = Callable[[Observation, np.ndarray], np.ndarray]


def algorithm_class(algo: str) -> Any:
    """The Stable-Baselines3 class of an algorithm, by its name in `gridward train`."""
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import A2C, DQN, PPO

    masked = dict.fromkeys(("maskable-ppo", "group-ppo"), MaskablePPO)
    return (masked | {"ppo": PPO, "a2c": A2C, "dqn": DQN})[algo]


@contextmanager
def one_thread() -> Iterator[None]:
    """Run torch on one thread. Small networks are faster so, and the same on any core count."""
    before = torch.get_num_threads()
    if before == 1:
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def best_slots(view: View[Any], actor: RowNetwork, policy_input: PolicyInput) -> np.ndarray:
    """Each actor's best legal slot, or for a Box every slot's score."""
    device = actor.rows.weight.device
    with torch.inference_mode():
        inputs = policy_input.inputs
        tensors = {name: torch.from_numpy(array).to(device) for name, array in inputs.items()}
        scores = actor(tensors).cpu().numpy()
    return best_legal_slots(view, policy_input, scores)


def choose_shared(
    view: View[Any], actor: RowNetwork, observations: Observation, masks: np.ndarray
) -> np.ndarray:
    """The batch policy of the shared network, which sees the task through a view."""
    policy_input = view.look(observations, masks)
    return view.to_env(policy_input, best_slots(view, actor, policy_input))


def choose_plain(policy: Any, algo: str, observations: Observation, masks: np.ndarray) -> Any:
    """The batch policy of SB3's own network. It is shown masks only if it trained with them."""
    extra = {"action_masks": masks} if algo == "maskable-ppo" else {}
    return policy.predict(observations, deterministic=True, **extra)[0].reshape(len(masks), -1)


def plain_arguments(network: Mapping[str, Any]) -> dict[str, Any]:
    """The `policy_kwargs` of SB3's own network, from a run's width and depth."""
    return {"net_arch": [network["width"]] * network["depth"], "activation_fn": torch.nn.Tanh}
