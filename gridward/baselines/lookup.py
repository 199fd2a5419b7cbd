"""Finding an agent from what a user calls it."""

import re
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from gridward.agents.protocol import Agent, Baseline
from gridward.agents.simple import FunctionAgent, RandomAgent
from gridward.envs.problem import Problem
from gridward.envs.registry import TASKS, Case, Task
from gridward.errors import GridwardError, unknown

AgentSource = str | PathLike[str] | Callable[[Any], Any]
ALIASES = ("rule", "reference", "bound")
_RANDOM = Baseline("random", "random", "A random legal action", RandomAgent)
_IMPORT_PATH = re.compile(r"[\w.]+:[\w.]+")


def baselines_of(task: Task) -> tuple[Baseline, ...]:
    return (_RANDOM, *(resolve_name(task.baselines) if task.baselines else ()))


def names_of(task: Task) -> dict[str, Baseline]:
    """A task's agents by name and by alias."""
    named = {baseline.name: baseline for baseline in baselines_of(task)}
    for baseline in baselines_of(task):
        if baseline.kind in ALIASES:
            named.setdefault(baseline.kind, baseline)
    return named


def default_agents(case: Case) -> list[str]:
    usable = (b for b in baselines_of(case.task) if b.default and not b.obstacle(case.problem))
    return [baseline.name for baseline in usable]


def find_agent(task: Task, problem: Problem, source: AgentSource) -> Baseline:
    """Look up a name, an alias, a run's folder, `module:callable`, or a callable itself."""
    named = names_of(task)
    if callable(source):
        found = _custom(getattr(source, "__name__", type(source).__name__), source)
    elif not isinstance(source, str | PathLike):
        raise GridwardError(
            f"An agent is given by a name, a folder, or a callable that makes one from the "
            f"problem, not by a {type(source).__name__}."
        )
    elif isinstance(source, str) and source in named:
        found = named[source]
    elif source and Path(source).is_dir():
        found = _learned(task, Path(source))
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
    """An agent for `problem`, from anything that `compare` accepts."""
    where = f"{type(problem).__module__}:{type(problem).__qualname__}"
    for task in TASKS.values():
        if task.problem == where:
            return find_agent(task, problem, source).make(problem)
    raise GridwardError(f"No registered task has the problem class {where}.")


def _import(path: str) -> Callable[[Any], Any]:
    try:
        found = resolve_name(path)
    except Exception as error:
        raise GridwardError(f"Cannot import {path}: {type(error).__name__}: {error}") from error
    if not callable(found):
        raise GridwardError(f"{path} is a {type(found).__name__}, which cannot be called.")
    return found


def _custom(name: str, factory: Callable[[Any], Any]) -> Baseline:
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


def _learned(task: Task, folder: Path) -> Baseline:
    if not (folder / "policy.json").exists():
        raise GridwardError(f"{folder} holds no policy.json, so it is not a trained policy.")
    from gridward.agents.learned import LearnedAgent, misfit

    make, obstacle = partial(LearnedAgent, folder), partial(misfit, folder, task.name)
    return Baseline(str(folder), "learned", "", make, obstacle)
