"""Learned policies, stored as `policy.json` and `policy.npz`. Loading one unpickles nothing."""

import io
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch

from gridward.envs.actions import Mask
from gridward.envs.observations import Observation
from gridward.envs.problem import Problem
from gridward.envs.registry import Case
from gridward.errors import GridwardError, unknown
from gridward.files import read_versioned, write_atomically, write_json

POLICY_FORMAT = 1
ALGORITHMS = ("maskable-ppo", "ppo", "a2c", "dqn")
_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU}


def algorithm_class(algo: str) -> Any:
    from sb3_contrib import MaskablePPO
    from stable_baselines3 import A2C, DQN, PPO

    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, ALGORITHMS)
    return dict(zip(ALGORITHMS, (MaskablePPO, PPO, A2C, DQN), strict=True))[algo]


def policy_arguments(network: Mapping[str, Any]) -> dict[str, Any]:
    """SB3's `policy_kwargs` for a network as `policy.json` describes it."""
    return {
        "net_arch": list(network["layers"]),
        "activation_fn": _ACTIVATIONS[network["activation"]],
    } | ({"log_std_init": network["log_std"]} if "log_std" in network else {})


@contextmanager
def one_thread() -> Iterator[None]:
    """Small networks run faster on one thread, and give the same numbers on any core count."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def choose(policy: Any, algo: str, observation: Observation, masks: np.ndarray | None) -> Any:
    """A policy's most likely actions. It is shown the masks only if it trained with them."""
    extra = {"action_masks": masks} if algo == "maskable-ppo" else {}
    return policy.predict(observation, deterministic=True, **extra)[0]


def save_policy(
    folder: Path,
    case: Case,
    algo: str,
    network: Mapping[str, Any],
    weights: Mapping[str, torch.Tensor],
) -> None:
    description = {
        "format": POLICY_FORMAT,
        "task": case.task.name,
        "preset": case.preset,
        "algo": algo,
        "network": dict(network),
        "spaces": _spaces(case.problem),
    }
    arrays: dict[str, Any] = {name: tensor.cpu().numpy() for name, tensor in weights.items()}
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    write_atomically(folder / "policy.npz", content.getvalue())
    write_json(folder / "policy.json", description)


def misfit(folder: Path, task: str, problem: Problem) -> str | None:
    """Why the policy in `folder` cannot play this problem, if it cannot."""
    description = read_versioned(folder / "policy.json", POLICY_FORMAT)
    if description.get("task") != task:
        return f"it was trained on the task {description.get('task')}"
    trained, wanted = description.get("spaces", {}), _spaces(problem)
    for name in wanted:
        if trained.get(name) != wanted[name]:
            return f"it was trained with {name} {trained.get(name)}, and these are {wanted[name]}"
    return None


class LearnedAgent:
    """Plays a stored policy, always taking its most likely action."""

    def __init__(self, folder: Path, problem: Problem) -> None:
        description = read_versioned(folder / "policy.json", POLICY_FORMAT)
        try:
            self._algo = description["algo"]
            kind = algorithm_class(self._algo).policy_aliases["MultiInputPolicy"]
            with torch.random.fork_rng():
                self._policy = kind(
                    problem.observation_space(),
                    problem.action_space(),
                    lambda _: 0.0,
                    **policy_arguments(description["network"]),
                )
            with np.load(folder / "policy.npz", allow_pickle=False) as arrays:
                self._policy.load_state_dict({k: torch.from_numpy(v) for k, v in arrays.items()})
        except (OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile) as error:
            raise GridwardError(f"The policy in {folder} is damaged: {error}") from error

    def reset(self, seed: int) -> None:
        """The policy has no memory and no randomness."""

    def act(self, observation: Observation, mask: Mask) -> Any:
        flat = None if mask is None else np.hstack(mask if isinstance(mask, tuple) else [mask])
        with one_thread():
            return choose(self._policy, self._algo, observation, flat)


def _spaces(problem: Problem) -> dict[str, Any]:
    shapes = {name: list(box.shape or ()) for name, box in problem.observation_space().items()}
    space: Any = problem.action_space()
    choices = getattr(space, "n", getattr(space, "nvec", None))
    actions = {"box": list(space.shape)} if choices is None else np.asarray(choices).tolist()
    return {"observations": shapes, "actions": actions}
