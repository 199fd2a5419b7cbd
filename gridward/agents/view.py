"""Views, which turn a task's observations into the features that the shared network takes.

A view gives a row of features for each line, crew or asset, and one status vector. The network
then scores *slots*: `per_row` for each row, and `extra` for the whole. Each slot stands for one env
action, such as "send the crew to this line" or "wait". So one policy fits any number of rows.
"""

from abc import ABC, abstractmethod
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from gridward.agents.decoding import Decoder
from gridward.agents.slots import mark_legal
from gridward.envs.actions import Actions
from gridward.envs.observations import Observation
from gridward.envs.problem import ActionSpace, Problem
from gridward.envs.registry import Case, Task, task_of
from gridward.errors import GridwardError

if TYPE_CHECKING:
    from torch import Tensor

P = TypeVar("P", bound=Problem)
Seen = dict[str, np.ndarray]  # This is a batch of observations after `Problem.decode`.


class Features(NamedTuple):
    """What a view works out for a batch of episodes.

    Attributes:
        rows: The features of each row, of shape (episodes, rows, features).
        status: The features of the whole, of shape (episodes, features).
        actions: The env action that each slot stands for, or -1 for none. Its shape is (slots,),
            or (episodes, slots) if that differs between episodes.
        links: The adjacency for message passing, of shape (episodes, rows, rows).
        sample_weight: The weight of each episode's decision in the imitation loss.
        context: Whatever the view's own `to_env` needs.
    """

    rows: np.ndarray
    status: np.ndarray
    actions: np.ndarray
    links: np.ndarray | None = None
    sample_weight: np.ndarray | None = None
    context: Any = None


class PolicyInput(NamedTuple):
    """A batch as a policy needs it. An *actor* is one dimension of the action, such as one UAV.

    Attributes:
        inputs: The network's inputs: `rows`, `status` and perhaps `links`.
        actions: The env action that each slot stands for, of shape (episodes, actors, slots).
        legal: Whether the mask allows each slot, in the same shape.
        sample_weight: As in `Features`.
        context: As in `Features`.
    """

    inputs: dict[str, np.ndarray]
    actions: np.ndarray
    legal: np.ndarray
    sample_weight: np.ndarray | None
    context: Any


class View(ABC, Generic[P]):
    """Turns observations into features. It may use the public problem, but solves nothing.

    The slots are shared evenly among the dimensions of a MultiDiscrete action. For a Box, a view
    has its own `to_env`, `from_env` and `loss`.

    Stored policies depend on the features, so a released view never changes. A better one is a new
    class with a new `id`, and the task lists the old one among its `earlier_views`.

    Attributes:
        id: The name by which stored policies find the view, such as `repair-v1`.
        per_row: The number of slots for each row.
        extra: The number of slots that belong to no row.
        blind_to: The parameters that change the best action, and that no feature shows. A shipped
            policy refuses a problem in which they differ from those that it trained on.
    """

    id: ClassVar[str]
    per_row: int
    extra: int
    blind_to: ClassVar[tuple[str, ...]] = ()

    def __init__(self, problem: P) -> None:
        self.problem = problem
        self._space = Actions(problem.action_space())
        self.continuous = self._space.continuous
        self.actors = 1 if self.continuous else self._space.width
        self._mask_shape = (int(self._space.offsets[-1]),)
        self._decode = Decoder(problem)

    @classmethod
    def suits(cls, problem: P) -> bool:
        """Tell whether the view can show a problem. If not, policies get the flat observation.

        Args:
            problem: A problem of the view's task.

        Returns:
            True, unless a subclass says otherwise.
        """
        return True

    @abstractmethod
    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        """Work out the features of a batch.

        Args:
            seen: The observations, after `Problem.decode`.
            mask: A flat mask for each.

        Returns:
            The features, and the env action that each slot stands for.
        """

    def look(self, observations: Observation, masks: np.ndarray) -> PolicyInput:
        """Turn a batch into what the network needs.

        Args:
            observations: A vector env's observations.
            masks: A flat mask for each.

        Returns:
            The network's inputs, and which of its slots are legal.
        """
        # One type and layout means that a view's compiled code is compiled only once.
        masks = np.ascontiguousarray(masks, np.int8)
        episodes = len(masks)
        if masks.shape[1:] != self._mask_shape and not self.continuous:
            raise ValueError(f"A flat mask has shape {self._mask_shape}, not {masks.shape[1:]}.")
        features = self.features(self._decode(observations, episodes), masks)
        actions: np.ndarray = np.empty((episodes, features.actions.shape[-1]), np.int64)
        actions[:] = features.actions
        actions = actions.reshape(episodes, self.actors, -1)
        if self.continuous:
            legal = actions >= 0
        else:
            legal = np.empty(actions.shape, bool)
            mark_legal(actions, masks, self._space.offsets, legal)
        inputs = {"rows": features.rows, "status": features.status}
        if features.links is not None:
            inputs["links"] = features.links.astype(np.float32)
        return PolicyInput(inputs, actions, legal, features.sample_weight, features.context)

    def example(self) -> tuple[Observation, np.ndarray]:
        """Start one episode, to show what the inputs look like.

        Returns:
            Its observation and its mask, as a batch of one.
        """
        dynamics = Case(task_of(self.problem), "", self.problem).dynamics(1)
        dynamics.reset([0])
        return dynamics.observe(), dynamics.mask

    def input_shapes(self) -> dict[str, tuple[int, ...]]:
        """Measure the network's inputs, as `RowNetwork` needs them.

        Returns:
            The shape of each input, without the batch's axis.
        """
        return {name: array.shape[1:] for name, array in self.look(*self.example()).inputs.items()}

    def action_space(self) -> ActionSpace:
        """Make the space of a policy that chooses among the slots.

        Returns:
            A space with a choice of slot for each actor, or for a Box with a score for each slot.
        """
        _, actors, slots = self.look(*self.example()).actions.shape
        if self.continuous:
            # SB3 needs finite bounds, but it is the view that keeps actions within the env's.
            return spaces.Box(-1e6, 1e6, (slots,))
        return spaces.MultiDiscrete([slots] * actors) if actors > 1 else spaces.Discrete(slots)

    def to_env(self, policy_input: PolicyInput, chosen: np.ndarray) -> np.ndarray:
        """Turn the policy's choices into the env's actions.

        Args:
            policy_input: What `look` gave for the batch.
            chosen: Each actor's slot, or for a Box every slot's score.

        Returns:
            A row of numbers for each episode. Reshape it to the vector env's action space.
        """
        episodes, actors, slots = policy_input.actions.shape
        by_actor = policy_input.actions.reshape(-1, slots)
        return by_actor[np.arange(episodes * actors), chosen.ravel()].reshape(episodes, actors)

    def from_env(self, policy_input: PolicyInput, actions: np.ndarray) -> np.ndarray:
        """Turn a teacher's actions into labels for imitation.

        Args:
            policy_input: What `look` gave for the batch.
            actions: A row of numbers for each episode.

        Returns:
            Each actor's slot, or -1 where no legal one fits.
        """
        matches = (policy_input.actions == actions[..., None]) & policy_input.legal
        return np.where(matches.any(axis=2), matches.argmax(axis=2), -1)

    def loss(self, scores: "Tensor", label: "Tensor", legal: "Tensor") -> "Tensor":
        """Work out the imitation loss.

        Args:
            scores: The network's output.
            label: What `from_env` gave.
            legal: Whether each slot is legal.

        Returns:
            The mean cross-entropy of the teacher's slots among the legal ones.
        """
        log_probabilities = scores.view(legal.shape).masked_fill(~legal, -1e9).log_softmax(2)
        of_label = log_probabilities.gather(2, label.clamp(min=0)[..., None])[..., 0]
        return -(of_label * (label >= 0)).mean()


class FlatView(View[Problem]):
    """The whole observation is one row, so its size is fixed. A task without a view gets this."""

    extra = 0

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        sizes = [self._space.width] if self.continuous else np.diff(self._space.offsets)
        # Every dimension gets as many slots as the largest has, and the spare ones are -1.
        slots = np.arange(max(sizes))
        self._slots = np.where(slots < np.array(sizes)[:, None], slots, -1).ravel()
        self.per_row = len(self._slots)
        tables = sorted(problem.observation_tables().items())
        self._names = [name for name, _ in tables]
        self._factors = np.concatenate([table.factors.ravel() for _, table in tables], dtype=float)

    def features(self, seen: Seen, mask: np.ndarray) -> Features:
        tables = [np.frombuffer(seen[name]).reshape(len(mask), -1) for name in self._names]
        row = (np.concatenate(tables, axis=1) * self._factors).astype(np.float32)[:, None]
        return Features(row, np.zeros((len(mask), 1), np.float32), self._slots)

    def to_env(self, policy_input: PolicyInput, chosen: np.ndarray) -> np.ndarray:
        box = self._space.space
        if isinstance(box, spaces.Box):
            return chosen.clip(box.low.ravel(), box.high.ravel())
        return super().to_env(policy_input, chosen)

    def from_env(self, policy_input: PolicyInput, actions: np.ndarray) -> np.ndarray:
        return (
            actions.astype(np.float32)
            if self.continuous
            else super().from_env(policy_input, actions)
        )

    def loss(self, scores: "Tensor", label: "Tensor", legal: "Tensor") -> "Tensor":
        if self.continuous:
            return (scores - label).square().mean()
        return super().loss(scores, label, legal)


def _view_path(task: Task, problem: Problem) -> str | None:
    """The view that new policies train on, or None if the task has none for this problem."""
    paths = filter(None, (task.view, task.challenge_view))
    return next((path for path in paths if resolve_name(path).suits(problem)), None)


def make_view(problem: Problem) -> View[Any]:
    """Make the view through which Gridward's own policies see a problem.

    Args:
        problem: A task's parameters, such as `envs.problem`.

    Returns:
        The task's newest view. Its `id` changes whenever its features do.

    Example:
        >>> from gridward import make_problem
        >>> make_view(make_problem("repair", "small")).id
        'repair-v1'
    """
    path = _view_path(task_of(problem), problem)
    return resolve_name(path)(problem) if path else FlatView(problem)


def view_id(task: Task, problem: Problem) -> str | None:
    """The name under which a new policy stores its task's view."""
    path = _view_path(task, problem)
    return _stored_name(path) if path else None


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
    for path in filter(None, (task.view, task.challenge_view, *task.earlier_views)):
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
    """Put features side by side on a new last axis. The others broadcast to the first's shape."""
    stacked = np.empty((*np.shape(columns[0]), len(columns)), dtype=np.float32)
    for index, column in enumerate(columns):
        stacked[..., index] = column
    return stacked


def squash(values: np.ndarray) -> np.ndarray:
    """A logarithm that keeps the sign, and is linear near zero."""
    return np.sign(values) * np.log1p(np.abs(values))


def log(values: ArrayLike, floor: float = 0.01) -> np.ndarray:
    """A scaled logarithm. It turns products and ratios into sums, which a network learns sooner."""
    return np.log(np.maximum(values, 0.0) + floor) / 2
