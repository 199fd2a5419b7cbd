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
from gridward.envs.actions import Mask
from gridward.envs.observations import Observation
from gridward.envs.problem import Problem
from gridward.envs.registry import get_task
from gridward.errors import GridwardError

Chooser = Callable[[Observation, np.ndarray], np.ndarray]  # a batch with its masks, to action rows


def algorithm_class(algo: str) -> Any:
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import A2C, DQN, PPO

    return {"maskable-ppo": MaskablePPO, "ppo": PPO, "a2c": A2C, "dqn": DQN}[algo]


@contextmanager
def one_thread() -> Iterator[None]:
    """Small networks run faster on one thread, and give the same numbers on any core count."""
    before = torch.get_num_threads()
    if before == 1:
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def best_slots(view: View[Any], actor: RowNetwork, sight: PolicyInput) -> np.ndarray:
    """Each actor's best legal slot, or for a Box every slot's score."""
    with torch.inference_mode():
        scores = actor({name: torch.from_numpy(x) for name, x in sight.inputs.items()}).numpy()
    if view.continuous:
        return scores
    return np.where(sight.legal, scores.reshape(sight.legal.shape), -np.inf).argmax(axis=2)


def choose_shared(
    view: View[Any], actor: RowNetwork, observations: Observation, masks: np.ndarray
) -> np.ndarray:
    sight = view.look(observations, masks)
    return view.to_env(sight, best_slots(view, actor, sight))


def choose_plain(policy: Any, algo: str, observations: Observation, masks: np.ndarray) -> Any:
    """For SB3's own network. It is shown the masks only if it trained with them."""
    extra = {"action_masks": masks} if algo == "maskable-ppo" else {}
    return policy.predict(observations, deterministic=True, **extra)[0].reshape(len(masks), -1)


def plain_arguments(network: Mapping[str, Any]) -> dict[str, Any]:
    return {"net_arch": [network["width"]] * network["depth"], "activation_fn": torch.nn.Tanh}


class LearnedAgent:
    def __init__(self, stored: StoredPolicy, problem: Problem) -> None:
        self._shape = problem.action_space().shape
        try:
            with np.load(io.BytesIO(stored.weights), allow_pickle=False) as arrays:
                weights = {name: torch.from_numpy(array) for name, array in arrays.items()}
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
        flat = np.hstack(mask) if isinstance(mask, tuple) else np.zeros(0) if mask is None else mask
        with one_thread():
            rows = self._choose({name: x[None] for name, x in observation.items()}, flat[None])
        return rows.reshape(self._shape or ())[()]


def _build(description: Mapping[str, Any], problem: Problem) -> tuple[torch.nn.Module, Chooser]:
    network, algo = description["network"], description["algo"]
    if network["kind"] == "plain":
        kind = algorithm_class(algo).policy_aliases["MultiInputPolicy"]
        spaces = problem.observation_space(), problem.action_space()
        policy = kind(*spaces, lambda _: 0.0, **plain_arguments(network))
        return policy, partial(choose_plain, policy, algo)
    task = get_task(description["task"])
    view = find_view(task, network["view"])(problem)
    actor = RowNetwork(
        network["inputs"], view.per_row, view.extra, network["width"], network["depth"]
    )
    view.look(*view.example())  # loads any compiled code before the clock runs
    return actor, partial(choose_shared, view, actor)
