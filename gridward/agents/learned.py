"""Playing a learned policy. It always takes its most likely action."""

import io
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import torch

from gridward.agents.network import RowNetwork
from gridward.agents.stored import StoredPolicy
from gridward.agents.view import PolicyInput, View, find_view
from gridward.envs.actions import Mask, flat_mask
from gridward.envs.observations import Observation
from gridward.envs.problem import Problem
from gridward.envs.registry import get_task
from gridward.errors import GridwardError

# A batch policy takes a batch of observations with their flat masks, and gives a row of actions
# for each.
BatchPolicy = Callable[[Observation, np.ndarray], np.ndarray]


def algorithm_class(algo: str) -> Any:
    """The Stable-Baselines3 class of an algorithm, by its name in `gridward train`."""
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import A2C, DQN, PPO

    return {"maskable-ppo": MaskablePPO, "ppo": PPO, "a2c": A2C, "dqn": DQN}[algo]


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
    if view.continuous:
        return scores
    return np.where(policy_input.legal, scores.reshape(policy_input.legal.shape), -np.inf).argmax(
        axis=2
    )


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


class LearnedAgent:
    """A stored policy as an agent. A policy that cannot be loaded raises a `GridwardError`."""

    def __init__(self, stored: StoredPolicy, problem: Problem) -> None:
        self._action_shape = problem.action_space().shape
        try:
            with np.load(io.BytesIO(stored.weights), allow_pickle=False) as arrays:
                weights = {name: torch.from_numpy(array) for name, array in arrays.items()}
            # Building a network draws random weights, which must not disturb the user's stream.
            with torch.random.fork_rng():
                network, self._choose = _build(stored.description, problem)
            network.load_state_dict(weights)
        except (
            EOFError,
            KeyError,
            TypeError,
            ValueError,
            RuntimeError,
            zipfile.BadZipFile,
        ) as error:
            cause = " ".join(str(error).split())[:200]
            raise GridwardError(f"The policy in {stored.folder} is damaged: {cause}") from error

    def reset(self, seed: int) -> None:
        """The policy has no memory and no randomness."""

    def act(self, observation: Observation, mask: Mask) -> Any:
        batch = {name: table[None] for name, table in observation.items()}
        with one_thread():
            rows = self._choose(batch, flat_mask(mask)[None])
        # Indexing with () turns a Discrete action into a scalar, and leaves any other as it is.
        return rows.reshape(self._action_shape or ())[()]


def _build(description: Mapping[str, Any], problem: Problem) -> tuple[torch.nn.Module, BatchPolicy]:
    """The network that a `policy.json` describes, without its weights, and its batch policy."""
    network = description["network"]
    algo = description["algo"]
    if network["kind"] == "plain":
        policy_class = algorithm_class(algo).policy_aliases["MultiInputPolicy"]
        policy = policy_class(
            problem.observation_space(),
            problem.action_space(),
            lr_schedule=lambda _: 0.0,
            **plain_arguments(network),
        )
        return policy, partial(choose_plain, policy, algo)
    task = get_task(description["task"])
    view = find_view(task, network["view"])(problem)
    actor = RowNetwork(
        network["inputs"], view.per_row, view.extra, network["width"], network["depth"]
    )
    # This loads any compiled code now, so that the first decision is not charged for it.
    view.look(*view.example())
    return actor, partial(choose_shared, view, actor)
