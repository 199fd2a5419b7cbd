"""Playing one episode. This is how every agent is scored."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridward.agents.protocol import NO_PLAN, Agent
from gridward.envs.single import GridwardEnv


@dataclass(frozen=True)
class Episode:
    """The outcome of one episode.

    Attributes:
        cost: The cost, in the task's unit.
        decisions: The number of actions that the agent took.
        seconds: The agent's own time, with its planning at the start and without the env's time.
        illegal_actions: The number of masked choices, each of which the fallback replaced.
        metrics: The task's figures, with those of the agent's `report()` if it has one.
    """

    cost: float
    decisions: int
    seconds: float
    illegal_actions: int
    metrics: dict[str, float]

    @property
    def no_plan(self) -> bool:
        """Whether the agent found no plan. `cost` is then its fallback's, and is not its own."""
        return bool(self.metrics.get(NO_PLAN))


def play(
    env: GridwardEnv,
    agent: Agent,
    seed: int,
    *,
    agent_seed: int = 0,
    clairvoyant: bool = False,
    on_state: Callable[[GridwardEnv], None] | None = None,
) -> Episode:
    """Play one episode.

    Args:
        env: The env to play in. It is reset first.
        agent: The agent. It is reset too.
        seed: Fixes the episode's scenario.
        agent_seed: Seeds the agent's own randomness.
        clairvoyant: Whether to show the agent the scenario, as a bound or an oracle needs.
        on_state: Is called with the env after the reset, and after each step.

    Returns:
        The episode's cost, time and metrics.

    Raises:
        GridwardError: If the agent takes an action outside the action space.
        ValueError: If a metric is not finite.

    Example:
        >>> from gridward.baselines import make_agent
        >>> env = GridwardEnv("repair", "small")
        >>> play(env, make_agent("rule", env.problem), seed=7).decisions
        4
    """
    observation, info = env.reset(seed=seed)
    began = time.perf_counter()
    agent.reset(agent_seed)
    if clairvoyant:
        bound: Any = agent
        if hasattr(bound, "relaxed_cost"):
            # A relaxation breaks the env's rules, so it states its cost and does not play.
            cost = bound.relaxed_cost(env.dynamics.scenario(0))
            return Episode(cost, 1, time.perf_counter() - began, 0, bound.report())
        bound.foresee(env.dynamics.scenario(0))
    seconds = time.perf_counter() - began
    decisions = 0
    done = False
    if on_state:
        on_state(env)
    while not done:
        began = time.perf_counter()
        action = agent.act(observation, info["action_mask"])
        seconds += time.perf_counter() - began
        observation, _, done, _, info = env.step(action)
        decisions += 1
        if on_state:
            on_state(env)

    del info["action_mask"], info["action_mask_bool"]
    cost = info.pop("cost")
    if clairvoyant and hasattr(agent, "cost_metric"):
        cost = info[agent.cost_metric]
    illegal = info.pop("illegal_actions")
    [metrics] = reported_metrics(agent, {name: [value] for name, value in info.items()}, 1)
    return Episode(cost, decisions, seconds, illegal, metrics)


def reported_metrics(
    agent: Agent, env_figures: Mapping[str, ArrayLike], episodes: int
) -> list[dict[str, float]]:
    """Each episode's metrics, from the agent's report and the env's figures by episode.

    Raises:
        ValueError: If a metric is not finite.
    """
    report = agent.report() if hasattr(agent, "report") else {}
    figures: dict[str, Any] = {str(name): float(value) for name, value in report.items()}
    # Without a plan, the env's figures are those of the fallback.
    if not figures.get(NO_PLAN):
        # The env's figures go last, so that an agent cannot overwrite them.
        figures.update(env_figures)
    table = np.empty((episodes, len(figures)))
    for column, values in enumerate(figures.values()):
        table[:, column] = values
    metrics = [dict(zip(figures, row, strict=True)) for row in table.tolist()]
    if not np.isfinite(table).all():
        faulty = metrics[np.isfinite(table).all(axis=1).argmin()]
        raise ValueError(f"An episode's metrics must be finite, and are {faulty}.")
    return metrics
