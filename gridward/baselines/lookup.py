"""Finding an agent from what a user calls it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from gridward.agents.learned import LearnedAgent
from gridward.agents.own import SB3_PREFIX, name_of, own_agent, saved_sb3_agent
from gridward.agents.protocol import INFORMED, Agent, Baseline
from gridward.agents.simple import RandomAgent
from gridward.agents.stored import StoredPolicy
from gridward.baselines.rollout import Rollout
from gridward.envs.history import why_no_history
from gridward.envs.problem import Problem
from gridward.envs.registry import Case, Task, resolve_path, task_of
from gridward.errors import GridwardError, unknown

# This is a name or a path, a `Baseline`, or any object that `own_agent` takes. Models of other
# libraries are among those, and their types are not known until they are imported.
AgentSource = Any
ALIASES = ("rule", "reference", "bound")
# Each of these has the alias that it falls back on, and the kinds of agent that may claim it.
BEST_ALIASES = {
    "best-rule": ("rule", ("rule", "heuristic")),
    "best-optimiser": ("reference", ("optimiser", "reference")),
}
_RANDOM = Baseline("random", "random", "A random legal action", RandomAgent, stateless=True)
ROLLOUT_PREFIX = "rollout+"
_CHALLENGE_POLICY = "pretrained-challenge"  # On a challenge, `pretrained` names this too.
_IMPORT_PATH = re.compile(r"[\w.]+:[\w.]+")


def baselines_of(task: Task) -> tuple[Baseline, ...]:
    """All of a task's named agents: `random`, the task's own, `rollout` and `pretrained`."""
    own = resolve_name(task.baselines) if task.baselines else ()
    return (_RANDOM, *own, *_default_rollout(task, own), *_pretrained(task))


def names_of(task: Task, problem: Problem | None = None) -> dict[str, Baseline]:
    """A task's agents by name and by alias.

    An alias names the first agent of its kind that can play the problem. Without a problem it names
    the first of all, and the `best-` aliases are left out.
    """
    baselines = baselines_of(task)
    named = {baseline.name: baseline for baseline in baselines}
    for alias in ALIASES:
        of_kind = [baseline for baseline in baselines if baseline.kind == alias]
        if len(of_kind) > 1 and problem is not None:
            of_kind.sort(key=lambda baseline: baseline.obstacle(problem) is not None)
        if of_kind:
            named.setdefault(alias, of_kind[0])
    if problem is None:
        return named
    if problem.can_start_from_history and _CHALLENGE_POLICY in named:
        named["pretrained"] = named[_CHALLENGE_POLICY]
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

    `pretrained` is among them only on the presets that it was made for.
    """
    has_policy = case.preset in ("ranked", "challenge", "unseen") and not case.changes
    return [
        baseline.name
        for baseline in baselines_of(case.task)
        if baseline.default or (has_policy and baseline.kind == "learned")
        if not baseline.obstacle(case.problem)
    ]


def find_agent(task: Task, problem: Problem, source: AgentSource) -> Baseline:
    """Look up an agent in any form that `make_agent` takes."""
    named = names_of(task, problem)
    if isinstance(source, Baseline):
        found = source
    elif isinstance(source, Mapping):
        found = _only_entry(task, problem, source)
    elif not isinstance(source, str | PathLike):
        found = own_agent(name_of(source), source)
    elif isinstance(source, str) and source in named:
        found = named[source]
    elif source and Path(source).is_dir():
        found = _learned(task, StoredPolicy.open(Path(source)))
    elif isinstance(source, str) and source.startswith(ROLLOUT_PREFIX):
        found = _rollout_over(find_agent(task, problem, source.removeprefix(ROLLOUT_PREFIX)))
    elif isinstance(source, str) and _names_sb3_file(source):
        found = saved_sb3_agent(source)
    elif isinstance(source, str) and _IMPORT_PATH.fullmatch(source):
        found = own_agent(source, _import(source))
    elif Path(source).suffix == ".zip":
        raise GridwardError(
            f"If {source} is a Stable-Baselines3 model that you trust, name it sb3:{source}. "
            "Loading it unpickles it, which can run any code."
        )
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
        source: A built-in agent's name or alias, a trained policy's folder, `sb3:model.zip` or
            `module:name`, any of them also after `rollout+`. Or a Stable-Baselines3 model, an
            agent, a `BatchedPolicy`, a function of observation and mask, or a callable that makes
            an agent from the problem.
        problem: The problem that the agent will play, such as `env.problem`.

    Returns:
        A new agent, unless `source` is an agent already.

    Raises:
        GridwardError: If there is no such agent, or it cannot play this problem.

    Example:
        >>> from gridward import make_problem
        >>> agent = make_agent("reference", make_problem("repair", "small"))
    """
    return find_agent(task_of(problem), problem, source).make(problem)


def label_of(source: AgentSource) -> str:
    """What a comparison calls an agent, unless the user gives it a name."""
    return str(source) if isinstance(source, str | PathLike) else name_of(source)


def _only_entry(task: Task, problem: Problem, mapping: Mapping[Any, AgentSource]) -> Baseline:
    """The agent of a mapping that has one entry, under that entry's name."""
    if len(mapping) != 1:
        raise GridwardError(f"One agent is needed here, and this mapping has {len(mapping)}.")
    [(name, source)] = mapping.items()
    return replace(find_agent(task, problem, source), name=str(name))


def _names_sb3_file(source: str) -> bool:
    """A user's own module may be called `sb3`, and `sb3:make` is then a function of it."""
    return source.startswith(SB3_PREFIX) and not source.removeprefix(SB3_PREFIX).isidentifier()


def _import(path: str) -> Any:
    try:
        return resolve_name(path)
    except Exception as error:
        raise GridwardError(f"Cannot import {path}: {type(error).__name__}: {error}") from error


def _make_rollout(make_base: Callable[[Problem], Agent], problem: Problem) -> Agent:
    return Rollout(problem, make_base(problem))


def _rollout_over(base: Baseline) -> Baseline:
    """The generic rollout agent on top of another agent."""
    if base.kind in INFORMED:
        raise GridwardError(f"{base.name} is told the hidden state, so it cannot be a base.")
    return Baseline(
        ROLLOUT_PREFIX + base.name,
        "optimiser",
        f"Rollout over {base.name}",
        partial(_make_rollout, base.make),
        why_no_history,
        digest=base.digest and ROLLOUT_PREFIX + base.digest,
    )


_ROLLOUT = Baseline(
    "rollout",
    "optimiser",
    "Tries several actions on sampled futures, in which best-rule plays on",
    partial(_make_rollout, partial(make_agent, "best-rule")),
    why_no_history,
    default=False,
)


def _default_rollout(task: Task, own: tuple[Baseline, ...]) -> tuple[Baseline, ...]:
    """The generic `rollout`, if the task can start from a history and has none of its own."""
    has_own = any(baseline.name == _ROLLOUT.name for baseline in own)
    return () if has_own or not _starts_from_histories(task) else (_ROLLOUT,)


def _starts_from_histories(task: Task) -> bool:
    """Whether the task's problem class overrides `can_start_from_history`."""
    return resolve_name(task.problem).can_start_from_history is not Problem.can_start_from_history


def _learned(task: Task, policy: StoredPolicy) -> Baseline:
    """Wrap a stored policy as an agent that is named after its folder."""
    preset = policy.description.get("preset")
    return Baseline(
        str(policy.folder),
        "learned",
        "",
        partial(LearnedAgent, policy),
        partial(policy.shape_mismatch, task),
        stateless=True,
        digest=policy.digest,
        training="imitation" if policy.teacher else "scratch",
        trained_on=task.env_id(preset) if preset else None,
    )


@cache
def _pretrained(task: Task) -> tuple[Baseline, ...]:
    """The task's shipped policies."""
    places = {"pretrained": task.pretrained, _CHALLENGE_POLICY: task.challenge_pretrained}
    return tuple(_shipped(task, name, place) for name, place in places.items() if place)


def _shipped(task: Task, name: str, place: str) -> Baseline:
    policy = StoredPolicy.open(resolve_path(place))
    how = f"imitated {policy.teacher}" if policy.teacher else "learned from scratch"
    preset = policy.description.get("preset", "ranked")
    return replace(
        _learned(task, policy),
        name=name,
        summary=f"The shipped policy, which {how} on {preset}",
        obstacle=partial(policy.problem_mismatch, task),
        default=False,
    )
