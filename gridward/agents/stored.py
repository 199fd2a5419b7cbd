"""A policy on disk: `policy.json`, which describes it, and `policy.npz`. Neither is a pickle."""

import hashlib
import io
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from gymnasium import spaces
from pydantic_core import to_jsonable_python

from gridward.agents.view import find_view
from gridward.envs.problem import Problem
from gridward.envs.registry import Task, resolve_path
from gridward.envs.stored_parameters import agrees, in_brief
from gridward.errors import GridwardError
from gridward.files import read_versioned, write_atomically, write_json

POLICY_FORMAT = 1
_REQUIRED_FIELDS = {
    "task": str,
    "algo": str,
    "network": dict,
    "spaces": dict,
    "problem": dict,
    "training": dict,
}


@dataclass(frozen=True)
class StoredPolicy:
    """A policy's files, held in memory so that they can be sent to a machine without the folder.

    Attributes:
        folder: Where it was read from.
        description: The content of `policy.json`.
        weights: The bytes of `policy.npz`.
    """

    folder: Path
    description: dict[str, Any]
    weights: bytes

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Read the policy in a folder. A missing or damaged file raises a `GridwardError`."""
        if not (folder / "policy.json").exists():
            raise GridwardError(f"{folder} holds no policy.json, so it is not a trained policy.")
        description = read_versioned(folder / "policy.json", POLICY_FORMAT)
        for name, kind in _REQUIRED_FIELDS.items():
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
        """A hash of the weights, by which a resumed comparison notices that they changed."""
        return hashlib.sha256(self.weights).hexdigest()[:16]

    @property
    def teacher(self) -> str | None:
        """The agent that the policy imitated, or None if it learned from scratch."""
        return self.description["training"].get("imitate")

    def shape_mismatch(self, task: Task, problem: Problem) -> str | None:
        """Why the policy's network cannot take this problem's spaces, or None if it can."""
        if self.description["task"] != task.name:
            return f"it was trained on the task {self.description['task']}"
        view = self.description["network"].get("view")
        if view and not find_view(task, view).suits(problem):
            return f"it was trained on the view {view}, which cannot show this problem"
        if not view:
            trained = self.description["spaces"]
            for name, wanted in spaces_of(problem).items():
                if trained.get(name) != wanted:
                    return f"it was trained with {name} {trained.get(name)}, and these are {wanted}"
        return None

    def problem_mismatch(self, task: Task, problem: Problem) -> str | None:
        """Like `shape_mismatch`, but also for a changed parameter that the policy cannot see."""
        trained = self.description["problem"]
        for name, value in unseen_parameters(task, problem, self.description["network"]).items():
            # A parameter that is newer than the policy behaved as its default does.
            default = type(problem).model_fields[name].default
            before = trained[name] if name in trained else to_jsonable_python(default, fallback=str)
            if not agrees(before, value):
                return (
                    f"it was trained with {name} {in_brief(name, before)}, and cannot see that "
                    f"this is {in_brief(name, value)}. Train a policy on this problem"
                )
        return self.shape_mismatch(task, problem)


def shipped_policy(task: Task) -> StoredPolicy | None:
    """The policy that `pretrained` plays on `ranked`, if the task has one."""
    return StoredPolicy.open(resolve_path(task.pretrained)) if task.pretrained else None


def save_policy(folder: Path, description: dict[str, Any], weights: Mapping[str, Any]) -> None:
    """Write a policy's two files. The description goes last, since it marks a whole policy."""
    content = io.BytesIO()
    np.savez_compressed(content, **weights)
    write_atomically(folder / "policy.npz", content.getvalue())
    write_json(folder / "policy.json", {"format": POLICY_FORMAT} | description)


def unseen_parameters(task: Task, problem: Problem, network: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters whose change a policy would not notice, with their values.

    A policy without a view has learned one problem, so for it that is all of them.
    """
    if network["view"]:
        return problem.model_dump(
            mode="json", include=set(find_view(task, network["view"]).blind_to)
        )
    return problem.model_dump(mode="json", exclude={"solver_seconds"})


def spaces_of(problem: Problem) -> dict[str, Any]:
    """The shapes of a problem's observations and actions, as `policy.json` holds them."""
    shapes = {name: list(box.shape or ()) for name, box in problem.observation_space().items()}
    space = problem.action_space()
    if isinstance(space, spaces.Box):
        actions: Any = {"box": list(space.shape)}
    else:
        actions = (space.n if isinstance(space, spaces.Discrete) else space.nvec).tolist()
    return {"observations": shapes, "actions": actions}
