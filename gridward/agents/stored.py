"""A policy on disk: `policy.json`, which describes it, and `policy.npz`. Neither is a pickle."""

import hashlib
import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from gridward.agents.view import find_view
from gridward.envs.problem import Problem
from gridward.envs.registry import Task, resolve_path
from gridward.errors import GridwardError
from gridward.files import read_versioned, write_atomically, write_json

POLICY_FORMAT = 1
_FIELDS = {
    "task": str,
    "algo": str,
    "network": dict,
    "spaces": dict,
    "problem": dict,
    "training": dict,
}


@dataclass(frozen=True)
class StoredPolicy:
    """Held whole in memory, so that it can be sent to a machine that lacks the folder."""

    folder: Path
    description: dict[str, Any]
    weights: bytes

    @classmethod
    def open(cls, folder: Path) -> Self:
        if not (folder / "policy.json").exists():
            raise GridwardError(f"{folder} holds no policy.json, so it is not a trained policy.")
        description = read_versioned(folder / "policy.json", POLICY_FORMAT)
        for name, kind in _FIELDS.items():
            if not isinstance(description.get(name), kind):
                raise GridwardError(f"The policy in {folder} is damaged: it has no {name}.")
        try:
            return cls(folder, description, (folder / "policy.npz").read_bytes())
        except OSError as error:
            raise GridwardError(
                f"Cannot read {folder / 'policy.npz'}: {error.strerror}."
            ) from error

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.weights).hexdigest()[:16]

    @property
    def teacher(self) -> str | None:
        return self.description["training"].get("imitate")

    def misfit(self, task: Task, problem: Problem) -> str | None:
        """Why the policy cannot play this problem, if it cannot."""
        if self.description["task"] != task.name:
            return f"it was trained on the task {self.description['task']}"
        if not self.description["network"].get("view"):
            trained = self.description["spaces"]
            for name, wanted in spaces_of(problem).items():
                if trained.get(name) != wanted:
                    return f"it was trained with {name} {trained.get(name)}, and these are {wanted}"
        return None

    def unsuited(self, task: Task, problem: Problem) -> str | None:
        """`misfit`, or else why the policy would play this problem as if it were another."""
        trained = self.description["problem"]
        for name, value in unseen_parameters(task, problem, self.description["network"]).items():
            if trained.get(name) != value:
                value = value.get("name") if isinstance(value, dict) else value  # a grid
                return (
                    f"it was trained with {name} {trained.get(name)}, and cannot see that this is "
                    f"{value}. Train a policy on this problem"
                )
        return self.misfit(task, problem)


def shipped_policy(task: Task) -> StoredPolicy | None:
    """The policy that `pretrained` plays, if the task has one."""
    return StoredPolicy.open(resolve_path(task.pretrained)) if task.pretrained else None


def save_policy(folder: Path, description: dict[str, Any], weights: Mapping[str, Any]) -> None:
    content = io.BytesIO()
    np.savez_compressed(content, **weights)
    write_atomically(folder / "policy.npz", content.getvalue())
    write_json(folder / "policy.json", {"format": POLICY_FORMAT} | description)


def unseen_parameters(task: Task, problem: Problem, network: Mapping[str, Any]) -> dict[str, Any]:
    """A policy without a view has learned one problem, and can see no change to it."""
    if network["view"]:
        return problem.model_dump(
            mode="json", include=set(find_view(task, network["view"]).blind_to)
        )
    return problem.model_dump(mode="json", exclude={"solver_seconds"})


def spaces_of(problem: Problem) -> dict[str, Any]:
    shapes = {name: list(box.shape or ()) for name, box in problem.observation_space().items()}
    space: Any = problem.action_space()
    choices = getattr(space, "n", getattr(space, "nvec", None))
    actions = {"box": list(space.shape)} if choices is None else np.asarray(choices).tolist()
    return {"observations": shapes, "actions": actions}
