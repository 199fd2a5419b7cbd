"""How a policy looks at a task: as rows with the same features, however many there are."""

from abc import ABC, abstractmethod
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from gridward.envs.actions import Actions
from gridward.envs.observations import Observation
from gridward.envs.problem import Problem
from gridward.envs.registry import Case, Task, task_of
from gridward.errors import GridwardError

if TYPE_CHECKING:
    from torch import Tensor

P = TypeVar("P", bound=Problem)
Seen = dict[str, np.ndarray]


class Features(NamedTuple):
    """For a batch of episodes. The policy scores `per_row` slots in each row, and then `extra`."""

    rows: np.ndarray  # episodes, rows, features
    status: np.ndarray  # episodes, features
    actions: np.ndarray  # what each slot stands for, or -1; one list for all episodes, or each
    links: np.ndarray | None = None  # episodes, rows, rows: which rows hear from which
    sample_weight: np.ndarray | None = (
        None  # how much each decision matters, which weighs its lesson
    )
    context: Any = None  # whatever the view's own `to_env` needs


class PolicyInput(NamedTuple):
    inputs: dict[str, np.ndarray]  # the network's
    actions: np.ndarray  # episodes, actors, slots
    legal: np.ndarray  # the same shape
    sample_weight: np.ndarray | None
    context: Any


class View(ABC, Generic[P]):
    """Turns observations into features. It may use the public problem, but solves nothing.

    The slots are shared evenly among the dimensions of a MultiDiscrete action. For a Box, a view
    has its own `to_env`, `from_env` and `loss`. Stored policies depend on the features, so a
    released view never changes: a better one is a new class with a new `id`, and the task lists
    the old one among its `earlier_views`.
    """

    id: ClassVar[str]  # Stored policies name the view by this, as in `repair-v1`.
    per_row: int
    extra: int
    blind_to: ClassVar[tuple[str, ...]] = ()  # parameters that matter, and that no feature shows

    def __init__(self, problem: P) -> None:
        self.problem = problem
        self._space = Actions(problem.action_space())
        self.continuous = self._space.continuous
        self.actors = 1 if self.continuous else self._space.width

    @abstractmethod
    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        """`seen` is a batch of decoded observations, and `mask` their flat masks."""

    def look(self, observations: Observation, masks: np.ndarray) -> PolicyInput:
        found, count = self.features(self.problem.decode(observations), masks), len(masks)
        actions = np.broadcast_to(found.actions, (count, found.actions.shape[-1]))
        actions = actions.reshape(count, self.actors, -1)
        legal = actions >= 0
        if not self.continuous:
            places = actions + self._space.offsets[:-1, None]
            legal &= masks[np.arange(count)[:, None, None], places] > 0
        inputs = {"rows": found.rows, "status": found.status}
        if found.links is not None:
            inputs["links"] = found.links.astype(np.float32)
        return PolicyInput(inputs, actions, legal, found.sample_weight, found.context)

    def example(self) -> tuple[Observation, np.ndarray]:
        """The observation and the mask that open one episode, as a batch."""
        dynamics = Case(task_of(self.problem), "", self.problem).dynamics(1)
        dynamics.reset([0])
        return dynamics.observe(), dynamics.mask

    def to_env(self, sight: PolicyInput, chosen: np.ndarray) -> np.ndarray:
        """Rows of env actions, from each actor's slot, or for a Box from every slot's score."""
        chosen = chosen.reshape(len(sight.actions), self.actors, 1)
        return np.take_along_axis(sight.actions, chosen, axis=2)[..., 0]

    def from_env(self, sight: PolicyInput, actions: np.ndarray) -> np.ndarray:
        """A teacher's actions as labels: each actor's slot, or -1 where no legal one fits."""
        matches = (sight.actions == actions[..., None]) & sight.legal
        return np.where(matches.any(axis=2), matches.argmax(axis=2), -1)

    def loss(self, scores: "Tensor", label: "Tensor", legal: "Tensor") -> "Tensor":
        """How far the network's scores are from the labels."""
        chances = scores.view(legal.shape).masked_fill(~legal, -1e9).log_softmax(2)
        return -(chances.gather(2, label.clamp(min=0)[..., None])[..., 0] * (label >= 0)).mean()


class FlatView(View[Problem]):
    """The whole observation is one row, so its size is fixed. A task without a view gets this."""

    extra = 0

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        sizes = [self._space.width] if self.continuous else np.diff(self._space.offsets)
        slots = np.arange(max(sizes))
        self._slots = np.where(slots < np.c_[sizes], slots, -1).ravel()
        self.per_row = len(self._slots)

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        scaled = [
            (seen[name].view(float).reshape(len(mask), -1) * table.factors.ravel())
            for name, table in sorted(self.problem.observation_tables().items())
        ]
        row = np.hstack(scaled, dtype=np.float32)[:, None]
        return Features(row, np.zeros((len(mask), 1), np.float32), self._slots)

    def to_env(self, sight: PolicyInput, chosen: np.ndarray) -> np.ndarray:
        box = self._space.space
        if isinstance(box, spaces.Box):
            return chosen.clip(box.low.ravel(), box.high.ravel())
        return super().to_env(sight, chosen)

    def from_env(self, sight: PolicyInput, actions: np.ndarray) -> np.ndarray:
        return actions.astype(np.float32) if self.continuous else super().from_env(sight, actions)

    def loss(self, scores: "Tensor", label: "Tensor", legal: "Tensor") -> "Tensor":
        if self.continuous:
            return (scores - label).square().mean()
        return super().loss(scores, label, legal)


def view_class(task: Task) -> type[View[Any]]:
    """The view that a task's new policies train on."""
    return resolve_name(task.view) if task.view else FlatView


def view_id(task: Task) -> str | None:
    """The name under which a new policy stores its task's view."""
    return _stored_name(task.view) if task.view else None


def find_view(task: Task, stored_name: str | None) -> type[View[Any]]:
    """The view that a stored policy names. Nothing is imported on the word of that name.

    Raises:
        GridwardError: If the task has no such view.
    """
    if stored_name is None:
        return FlatView
    wanted = stored_name
    if stored_name == f"gridward.agents.views.{task.name}:{task.name.capitalize()}View":
        # Release 37b5362 stored the paths that the built-in views then had.
        wanted = f"{task.name}-v1"
    for path in filter(None, (task.view, *task.earlier_views)):
        if wanted in (path, _stored_name(path)):
            return resolve_name(path)
    raise GridwardError(
        f"The task {task.name} has no view {stored_name!r}. The policy may be from a later "
        "Gridward."
    )


def _stored_name(path: str) -> str:
    """A view's own id. An outside view that declares none goes by its path."""
    return vars(resolve_name(path)).get("id", path)


def stack(*columns: ArrayLike) -> np.ndarray:
    """Features side by side, on a new last axis. The first has the full shape."""
    stacked = np.empty((*np.shape(columns[0]), len(columns)), dtype=np.float32)
    for k, column in enumerate(columns):
        stacked[..., k] = column
    return stacked


def squash(values: np.ndarray) -> np.ndarray:
    """A logarithm that keeps the sign, and is linear near zero."""
    return np.sign(values) * np.log1p(np.abs(values))


def log(values: ArrayLike, floor: float = 0.01) -> np.ndarray:
    """Makes products and ratios sums, which a small network learns far sooner. 1 gives about 0."""
    return np.log(np.maximum(values, 0.0) + floor) / 2
