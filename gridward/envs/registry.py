"""Tasks by name, and their Gymnasium ids."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

import gymnasium

from gridward.errors import GridwardError, UnknownParameter, unknown
from gridward.progress import slow_step
from gridward.warn import IntactGridWarning, warn_once

if TYPE_CHECKING:
    from gridward.envs.dynamics import Dynamics
    from gridward.envs.problem import Problem

TASKS: dict[str, "Task"] = {}


@dataclass(frozen=True)
class Task:
    """A task's name, and the place of each of its parts. Only the first six are needed.

    Code is named as `module:attribute`, and is imported only when it is used. A file or a folder
    is named as `module:path`, with the path taken from the folder that holds the module.

    Attributes:
        name: What users call the task, in lower case.
        summary: One line that says what the agent decides.
        unit: The unit of an episode's cost, such as `MWh`.
        presets: The names of the problem's presets. The first is the default.
        problem: A `Problem` class.
        dynamics: A `Dynamics` class, or a function `(problem, size)` that makes one.
        render: A function `(dynamics, row, figure)` that draws one episode's state.
        baselines: A tuple of `Baseline`.
        view: The `View` class that new policies train on. Without one, a policy fits only the
            size of problem that it was trained on.
        earlier_views: `View` classes that stored policies may still name.
        plan: A function `(dynamics, agent)` that gives a finished episode as a list of `Listing`,
            for `gridward plan`.
        reproduction: A function `(quick, progress)` that gives a `Report` of the paper's figures
            beside ours, for `gridward reproduce`.
        benchmark: A function `(seconds)` that gives a list of `Target`, for `gridward bench`.
        training_settings: A TOML file of tuned settings, for `gridward train`.
        pretrained: The folder of the policy that the agent `pretrained` plays.
        zero_cost_advice: A sentence that names the parameters to change if most episodes cost
            nothing. Without one there is no such warning, which suits a task in which a good
            agent earns a cost of zero.
        challenge_view: The `View` class for the problems that `view` does not suit.
        challenge_pretrained: The folder of the policy that `pretrained` plays on a challenge.
    """

    name: str
    summary: str
    unit: str
    presets: tuple[str, ...]
    problem: str
    dynamics: str
    render: str | None = None
    baselines: str | None = None
    view: str | None = None
    earlier_views: tuple[str, ...] = ()
    plan: str | None = None
    reproduction: str | None = None
    benchmark: str | None = None
    training_settings: str | None = None
    pretrained: str | None = None
    zero_cost_advice: str | None = None
    challenge_view: str | None = None
    challenge_pretrained: str | None = None

    def env_id(self, preset: str | None = None) -> str:
        """Name a preset's Gymnasium id.

        Args:
            preset: The preset's name. The default is the task's first, whose id has no suffix.

        Returns:
            An id such as `gridward/Repair-v0` or `gridward/Repair-Small-v0`.
        """
        words = [self.name] if preset in (None, self.presets[0]) else [self.name, str(preset)]
        return f"gridward/{'-'.join(word.capitalize() for word in words)}-v0"


@dataclass(frozen=True)
class Case:
    """One problem of one task: a preset, perhaps with some parameters changed."""

    task: Task
    preset: str
    problem: "Problem"

    @property
    def env_id(self) -> str:
        return self.task.env_id(self.preset)

    @property
    def unit(self) -> str:
        """The unit of an episode's cost."""
        return self.problem.cost_unit or self.task.unit

    @property
    def is_challenge(self) -> bool:
        """Whether the preset is `challenge` or `unseen`, with its mechanisms still turned on."""
        return self.preset in ("challenge", "unseen") and self.problem.can_start_from_history

    @property
    def changes(self) -> dict[str, Any]:
        """The parameters that make this problem from its preset, as JSON values."""
        preset = make_case(self.task, self.preset).problem.model_dump(mode="json")
        values = self.problem.model_dump(mode="json")
        names = {name for name, value in values.items() if value != preset[name]}
        names |= self.problem.overruled(self.preset, names)
        return {name: value for name, value in values.items() if name in names}

    def dynamics(self, size: int) -> "Dynamics[Any]":
        """Make the dynamics of `size` episodes of this problem."""
        return resolve_name(self.task.dynamics)(self.problem, size)


def register(task: Task) -> None:
    """Make a task known to Gridward, and its presets to `gymnasium.make` and `make_vec`.

    Args:
        task: The task. None of its parts is imported yet.

    Raises:
        GridwardError: If a task of that name is registered already.
    """
    if task.name in TASKS:
        raise GridwardError(f"A task named {task.name!r} is registered already.")
    TASKS[task.name] = task
    for preset in task.presets:
        gymnasium.register(
            task.env_id(preset),
            # Datasets store these paths, so they are the public ones, which never move.
            entry_point="gridward.envs:GridwardEnv",
            vector_entry_point="gridward.envs:GridwardVectorEnv",
            kwargs={"task": task.name, "preset": preset},
            # The env does these checks itself, and a wrapper would hide `action_masks`.
            order_enforce=False,
            disable_env_checker=True,
        )


def resolve_path(place: str) -> Path:
    """The file or folder that a `Task` names as `module:path`."""
    module, _, path = place.partition(":")
    return Path(str(import_module(module).__file__)).parent / path


def get_task(name: str) -> Task:
    """The registered task of this name. An unknown name raises a `GridwardError`."""
    if name not in TASKS:
        raise unknown("task", name, TASKS)
    return TASKS[name]


def task_of(problem: "Problem") -> Task:
    """The registered task that has this problem's class."""
    class_path = f"{type(problem).__module__}:{type(problem).__qualname__}"
    for task in TASKS.values():
        if task.problem == class_path:
            return task
    raise GridwardError(f"No registered task has the problem class {class_path}.")


def make_case(
    task: str | Task | Case, preset: str | None = None, parameters: Mapping[str, Any] | None = None
) -> Case:
    """Validate a task's preset with some parameters changed. A `Case` is returned as it is."""
    if isinstance(task, Case):
        return task
    task = task if isinstance(task, Task) else get_task(task)
    preset = task.presets[0] if preset is None else preset
    if preset not in task.presets:
        raise unknown(f"{task.name} preset", preset, task.presets)
    with slow_step(f"Setting up {task.name}"):
        problem = resolve_name(task.problem).from_preset(preset, parameters or {})
        # The check solves a flow, which a preset as its author wrote it can do without.
        message = problem.intact_grid_warning if parameters else None
    if message:
        warn_once(IntactGridWarning(message))
    return Case(task, preset, problem)


def case_for_env(task: str | Case, preset: str | None, parameters: Mapping[str, Any]) -> Case:
    """Like `make_case`, with an unknown parameter worded as Python words an unknown keyword.

    Libraries such as TorchRL probe an env with keywords of their own, and look for those words.
    """
    try:
        return make_case(task, preset, parameters)
    except UnknownParameter as error:
        message = f"The env got an unexpected keyword argument {error.name!r}. {error}"
        raise UnknownParameter(message, error.name) from None


def make_problem(task: str, preset: str | None = None, **parameters: Any) -> "Problem":
    """Make a task's validated parameters, which are all that an agent may know beforehand.

    Args:
        task: The task's name.
        preset: The preset's name. The default is the task's first.
        **parameters: Values to use in place of the preset's. `gridward list TASK` describes them.

    Returns:
        The frozen problem, from which `make_agent` makes an agent.

    Raises:
        GridwardError: If the task, the preset or a parameter is not valid.

    Warns:
        IntactGridWarning: If the grid sheds load with nothing damaged.

    Example:
        >>> make_problem("repair", "small", crews=2).crews
        2
    """
    return make_case(task, preset, parameters).problem
