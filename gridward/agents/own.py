"""The forms in which users hand over agents of their own, each turned into a `Baseline`."""

import inspect
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

from gridward.agents.batched import BatchedPolicy
from gridward.agents.protocol import Agent, Baseline
from gridward.agents.simple import FunctionAgent
from gridward.envs.problem import Problem
from gridward.errors import GridwardError

SB3_PREFIX = "sb3:"


def name_of(source: object) -> str:
    """What results call an agent that was given without a name."""
    if isinstance(source, Baseline):
        return source.name
    return getattr(source, "__name__", type(source).__name__)


def own_agent(name: str, source: Any) -> Baseline:
    """Wrap a model, an agent, a function of observation and mask, or a factory of the last two.

    Raises:
        GridwardError: If `source` is none of these.
    """
    # If SB3 has not been imported, then this is not its model, and torch need not be loaded.
    sb3 = sys.modules.get("stable_baselines3.common.base_class")
    if sb3 and isinstance(source, sb3.BaseAlgorithm):
        from gridward.agents.sb3_models import Sb3Policy

        return _sb3_agent(name, Sb3Policy.of(source))
    # A class has `reset` and `act` too. It is a factory, as is any other callable of the problem.
    if isinstance(source, Agent) and not isinstance(source, type):
        stateless = isinstance(source, BatchedPolicy)
        return Baseline(name, "custom", "", partial(_same_agent, source), stateless=stateless)
    if not callable(source):
        raise GridwardError(
            f"Got a value of type {type(source).__name__}, which is not an agent. Give a name, a "
            "folder, a Stable-Baselines3 model, an object with reset and act, a function of "
            "observation and mask, or a callable that makes an agent from the problem."
        )
    if _takes_observation_and_mask(source):
        return Baseline(name, "custom", "", partial(_same_agent, FunctionAgent(source)))
    return Baseline(name, "custom", "", partial(_made_by_factory, name, source))


def saved_sb3_agent(name: str) -> Baseline:
    """Load `sb3:model.zip`. The prefix is the user's consent to unpickling the file."""
    from gridward.agents.sb3_models import Sb3Policy

    return _sb3_agent(name, Sb3Policy.load(name.removeprefix(SB3_PREFIX)))


def _sb3_agent(name: str, policy: Any) -> Baseline:
    from gridward.agents.sb3_models import Sb3Agent

    return Baseline(
        name,
        "learned",
        "",
        make=partial(Sb3Agent, policy),
        obstacle=policy.mismatch,
        digest=policy.digest,
        trained_on=policy.trained_on,
    )


def _takes_observation_and_mask(function: Callable[..., Any]) -> bool:
    """Tell a policy from a factory, which takes only the problem. A torch module has `forward`."""
    try:
        signature = inspect.signature(getattr(function, "forward", function))
    except (TypeError, ValueError):
        return False
    is_named_so = next(iter(signature.parameters), "") in ("obs", "observation")
    return _accepts(signature, 2) and (is_named_so or not _accepts(signature, 1))


def _accepts(signature: inspect.Signature, argument_count: int) -> bool:
    try:
        signature.bind(*[None] * argument_count)
    except TypeError:
        return False
    return True


def _same_agent(agent: Agent, problem: Problem) -> Agent:
    return agent


def _made_by_factory(name: str, factory: Callable[[Problem], Any], problem: Problem) -> Agent:
    made = factory(problem)
    if isinstance(made, Agent):
        return made
    if callable(made):
        return FunctionAgent(made)
    raise GridwardError(
        f"{name}(problem) must give an object with reset and act, or a function of "
        f"observation and mask, and gave {type(made).__name__}."
    )
