"""The Agent protocol, and how a task lists its built-in agents."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, Protocol, runtime_checkable

from gridward.envs.actions import Mask
from gridward.envs.observations import Observation

Kind = Literal[
    "random", "rule", "heuristic", "optimiser", "reference", "bound", "oracle", "learned", "custom"
]
INFORMED = ("bound", "oracle")  # the kinds that are shown the scenario, and are never ranked


@runtime_checkable
class Agent(Protocol):
    """Made from a problem, an agent then sees observations and masks, and nothing else.

    It may also have `report() -> dict[str, float]`, whose figures join each episode's metrics.
    An optimiser uses that to say that it ran out of time, and with what gap.
    """

    def reset(self, seed: int) -> None:
        """Start an episode. `seed` is for the agent's own randomness, and is not the env's."""

    def act(self, observation: Observation, mask: Mask) -> Any:
        """Choose an action. `mask` is `info["action_mask"]`."""


def unhindered(problem: Any) -> str | None:
    return None


@dataclass(frozen=True)
class Baseline:
    """A named way to make an agent for a problem.

    The aliases `rule`, `reference` and `bound` name a task's first agent of that kind. An agent
    of kind `bound` has `foresee(scenario)`, which is called after each `reset`. A relaxation
    cannot play the env, and has `relaxed_cost(scenario)` and `report()` in its place. An `oracle`
    has `foresee` too, but other agents may beat it.
    `obstacle` says why the agent cannot play a problem, or gives None. `default` puts it in a
    comparison that names no agents. A `stateless` agent keeps nothing about its episode, so one
    can play many at once. `digest` changes whenever a stored agent does, and `training` says
    whether a learned one began from `scratch` or by `imitation`.
    """

    name: str
    kind: Kind
    summary: str
    make: Callable[[Any], Agent]
    obstacle: Callable[[Any], str | None] = unhindered
    default: bool = True
    stateless: bool = False
    digest: str = ""
    training: str | None = None
