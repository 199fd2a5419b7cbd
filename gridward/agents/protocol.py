"""The Agent protocol, and how a task lists its built-in agents."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol, runtime_checkable

from gridward.envs.actions import Mask
from gridward.envs.observations import Observation
from gridward.envs.registry import Case
from gridward.errors import GridwardError
from gridward.warn import OtherPresetWarning, warn_once

Kind = Literal[
    "random", "rule", "heuristic", "optimiser", "reference", "bound", "oracle", "learned", "custom"
]
INFORMED = ("bound", "oracle")  # These kinds are shown the scenario, and are never ranked.
NO_PLAN = "no_plan"  # An optimiser reports this figure as 1 in an episode that it could not plan.


@runtime_checkable
class Agent(Protocol):
    """What `play` and `compare` need of an agent. No class has to inherit from this.

    An agent is made from a problem, and then sees observations and masks, and nothing else. It may
    also have `report() -> dict[str, float]`, whose figures join each episode's metrics. An
    optimiser uses that to say that it ran out of time, and with what gap. If it found no plan, it
    still takes legal actions, but reports `no_plan` as 1, and the episode's cost is not published.

    Example:
        >>> class FirstLegal:
        ...     def __init__(self, problem): ...
        ...     def reset(self, seed): ...
        ...     def act(self, observation, mask):
        ...         return int(mask.argmax())
        >>> isinstance(FirstLegal(None), Agent)
        True
    """

    def reset(self, seed: int) -> None:
        """Start an episode.

        Args:
            seed: Seeds the agent's own randomness. It is not the env's seed.
        """

    def act(self, observation: Observation, mask: Mask) -> Any:
        """Choose an action.

        Args:
            observation: The env's scaled observation. `problem.decode` gives it in real units.
            mask: The env's `info["action_mask"]`.

        Returns:
            An element of the action space.
        """


def no_obstacle(problem: Any) -> str | None:
    """The `obstacle` of an agent that can play any problem of its task.

    Args:
        problem: The problem to be played.

    Returns:
        None, since nothing is in the way.
    """
    return None


def always(problem: Any) -> bool:
    """The `best` of an agent that is the strongest of its kind wherever it can play."""
    return True


@dataclass(frozen=True)
class Baseline:
    """A named way to make an agent for a problem.

    An agent of kind `bound` has `foresee(scenario)`, which is called after each `reset`. A
    relaxation cannot play the env, and has `relaxed_cost(scenario)` and `report()` in its place. An
    `oracle` has `foresee` too, but other agents may beat it. Where the env's cost is an expectation
    under the agent's belief, either may name the metric of its true cost in `cost_metric`.

    Attributes:
        name: What users call the agent.
        kind: What sort of agent it is. The aliases `rule`, `reference` and `bound` name a task's
            first agent of that kind that can play the problem.
        summary: One line that says what it does.
        make: Makes the agent from a problem.
        obstacle: Says why the agent cannot play a problem, or gives None if it can.
        default: Whether it plays in a comparison that names no agents.
        stateless: Whether it keeps nothing about its episode, so that one can play many at once.
        digest: A hash that changes whenever a stored policy does.
        training: How a learned policy began: from `scratch`, or by `imitation`.
        best: Says whether it is the strongest of its kind on a problem. `best-rule` names the first
            such rule, and `best-optimiser` the first such optimiser. With none, they name the same
            agents as `rule` and `reference`.
        revision: Goes up when a wrong result of the agent is corrected, so that a resumed
            comparison plays its episodes again.
        trained_on: The id of the env on which a learned policy trained, if that is known.
    """

    name: str
    kind: Kind
    summary: str
    make: Callable[[Any], Agent]
    obstacle: Callable[[Any], str | None] = no_obstacle
    default: bool = True
    stateless: bool = False
    digest: str = ""
    training: str | None = None
    best: Callable[[Any], bool] | None = None
    revision: int = 0
    trained_on: str | None = None


def warn_if_trained_elsewhere(label: str, baseline: Baseline, case: Case) -> None:
    """Warn if a policy trained on another preset. Without `preset`, commands play the first."""
    for preset in case.task.presets:
        if preset != case.preset and baseline.trained_on == case.task.env_id(preset):
            message = (
                f"{label} was trained on the preset {preset}, and is playing {case.preset}. If "
                f"that is not what you meant, choose the preset {preset}."
            )
            warn_once(OtherPresetWarning(message))


def require_a_plan(baseline: Baseline, agent: Agent) -> None:
    """Stop a built-in optimiser that has begun its episode without a plan.

    Its actions are then a fallback's, which must not be scored or imitated under its name. Other
    agents are not asked, since their `report` may expect the episode to be over.
    """
    is_optimiser = baseline.kind in ("optimiser", "reference")
    if is_optimiser and hasattr(agent, "report") and agent.report().get(NO_PLAN):
        raise GridwardError(
            f"{baseline.name} found no plan. Give it more time, or a smaller problem."
        )
