"""Finding an agent from what a user calls it."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from gridward.agents.protocol import Agent, Baseline
from gridward.agents.simple import FunctionAgent, RandomAgent
from gridward.agents.stored import StoredPolicy, shipped_policy
from gridward.envs.problem import Problem
from gridward.envs.registry import Case, Task, task_of
from gridward.errors import GridwardError, unknown

AgentSource = str | PathLike[str] | Callable[[Any], Any] | Baseline
ALIASES = ("rule", "reference", "bound")
# Each of these has the alias that it falls back on, and the kinds of agent that may claim it.
BEST_ALIASES = {
    "best-rule": ("rule", ("rule", "heuristic")),
    "best-optimiser": ("reference", ("optimiser", "reference")),
}
_RANDOM = Baseline("random", "random", "A random legal action", RandomAgent, stateless=True)
_IMPORT_PATH = re.compile(r"[\w.]+:[\w.]+")


def baselines_of(task: Task) -> tuple[Baseline, ...]:
    """All of a task's named agents: `random`, the task's own, and `pretrained`."""
    return (_RANDOM, *(resolve_name(task.baselines) if task.baselines else ()), *_pretrained(task))


def names_of(task: Task, problem: Problem | None = None) -> dict[str, Baseline]:
    """A task's agents by name and by alias. The `best-` aliases need the problem."""
    baselines = baselines_of(task)
    named = {baseline.name: baseline for baseline in baselines}
    for baseline in baselines:
        if baseline.kind in ALIASES:
            named.setdefault(baseline.kind, baseline)
    if problem is None:
        return named
    for alias, (fixed_alias, kinds) in BEST_ALIASES.items():
        claimants = (
            baseline
            for baseline in baselines
            if baseline.kind in kinds and baseline.best
            if baseline.best(problem) and not baseline.obstacle(problem)
        )
        best = next(claimants, named.get(fixed_alias))
        if best is not None:
            named.setdefault(alias, best)
    return named


def default_agents(case: Case) -> list[str]:
    """The agents of a comparison that names none.

    `pretrained` is among them only on the problem that it was trained for.
    """
    is_plain_ranked = case.preset == "ranked" and not case.changes
    return [
        baseline.name
        for baseline in baselines_of(case.task)
        if baseline.default or (is_plain_ranked and baseline.kind == "learned")
        if not baseline.obstacle(case.problem)
    ]


def find_agent(task: Task, problem: Problem, source: AgentSource) -> Baseline:
    """Look up a name, an alias, a run's folder, `module:callable`, or a callable itself."""
    named = names_of(task, problem)
    if isinstance(source, Baseline):
        found = source
    elif callable(source):
        found = _custom(getattr(source, "__name__", type(source).__name__), source)
    elif not isinstance(source, str | PathLike):
        raise GridwardError(
            f"An agent is given by a name, a folder, or a callable that makes one from the "
            f"problem, not by a {type(source).__name__}."
        )
    elif isinstance(source, str) and source in named:
        found = named[source]
    elif source and Path(source).is_dir():
        found = _learned(task, StoredPolicy.open(Path(source)))
    elif isinstance(source, str) and _IMPORT_PATH.fullmatch(source):
        found = _custom(source, _import(source))
    elif len(Path(source).parts) > 1:
        raise GridwardError(f"There is no folder {source}.")
    else:
        raise unknown(f"{task.name} agent", str(source), named)
    if reason := found.obstacle(problem):
        raise GridwardError(f"{found.name} cannot play this problem: {reason}.")
    return found


def make_agent(source: AgentSource, problem: Problem) -> Agent:
    """Make an agent for a problem.

    Args:
        source: A built-in agent's name or alias, a trained policy's folder, `module:callable`, or
            a callable. The callable takes the problem, and gives an agent or a function of
            observation and mask.
        problem: The problem that the agent will play, such as `env.problem`.

    Returns:
        A new agent.

    Raises:
        GridwardError: If there is no such agent, or it cannot play this problem.

    Example:
        >>> from gridward import make_problem
        >>> agent = make_agent("reference", make_problem("repair", "small"))
    """
    return find_agent(task_of(problem), problem, source).make(problem)


def _import(path: str) -> Callable[[Any], Any]:
    try:
        found = resolve_name(path)
    except Exception as error:
        raise GridwardError(f"Cannot import {path}: {type(error).__name__}: {error}") from error
    if not callable(found):
        raise GridwardError(f"{path} is a {type(found).__name__}, which cannot be called.")
    return found


def _custom(name: str, factory: Callable[[Any], Any]) -> Baseline:
    """Wrap a user's callable, which is given the problem, as a named agent."""

    def make(problem: Problem) -> Agent:
        made = factory(problem)
        if isinstance(made, Agent):
            return made
        if callable(made):
            return FunctionAgent(made)
        raise GridwardError(
            f"{name}(problem) must give an object with reset and act, or a function of "
            f"observation and mask, and gave {type(made).__name__}."
        )

    return Baseline(name, "custom", "", make)


def _learned_agent(policy: StoredPolicy, problem: Problem) -> Agent:
    # The import waits until a policy plays, because it loads torch.
    from gridward.agents.learned import LearnedAgent

    return LearnedAgent(policy, problem)


def _learned(task: Task, policy: StoredPolicy) -> Baseline:
    """Wrap a stored policy as an agent that is named after its folder."""
    return Baseline(
        str(policy.folder),
        "learned",
        "",
        partial(_learned_agent, policy),
        partial(policy.shape_mismatch, task),
        stateless=True,
        digest=policy.digest,
        training="imitation" if policy.teacher else "scratch",
    )


@cache
def _pretrained(task: Task) -> tuple[Baseline, ...]:
    """The task's shipped policy, in a tuple that is empty if it has none."""
    policy = shipped_policy(task)
    if policy is None:
        return ()
    how = f"imitated {policy.teacher}" if policy.teacher else "learned from scratch"
    shipped = replace(
        _learned(task, policy),
        name="pretrained",
        summary=f"The shipped policy, which {how} on ranked",
        obstacle=partial(policy.problem_mismatch, task),
        default=False,
    )
    return (shipped,)
