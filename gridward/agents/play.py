"""Playing one episode. This is how every agent is scored."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gridward.agents.protocol import Agent
from gridward.envs.single import GridwardEnv


@dataclass(frozen=True)
class Episode:
    """`seconds` is the agent's own time, planning at the start included."""

    cost: float
    decisions: int
    seconds: float
    illegal_actions: int
    metrics: dict[str, float]


def play(
    env: GridwardEnv,
    agent: Agent,
    seed: int,
    *,
    agent_seed: int = 0,
    clairvoyant: bool = False,
    on_state: Callable[[GridwardEnv], None] | None = None,
) -> Episode:
    """Play the episode of `seed`, calling `on_state` after the reset and after each step."""
    observation, info = env.reset(seed=seed)
    began = time.perf_counter()
    agent.reset(agent_seed)
    if clairvoyant:
        bound: Any = agent
        if hasattr(bound, "relaxed_cost"):
            cost = bound.relaxed_cost(env.dynamics.scenario(0))
            return Episode(cost, 1, time.perf_counter() - began, 0, bound.report())
        bound.foresee(env.dynamics.scenario(0))
    seconds, decisions, done = time.perf_counter() - began, 0, False
    while True:
        if on_state:
            on_state(env)
        if done:
            break
        began = time.perf_counter()
        action = agent.act(observation, info["action_mask"])
        seconds += time.perf_counter() - began
        observation, _, done, _, info = env.step(action)
        decisions += 1

    del info["action_mask"]
    cost, illegal = info.pop("cost"), info.pop("illegal_actions")
    # The env's figures go last, so that an agent cannot overwrite them.
    figures = {**getattr(agent, "report", dict)(), **info}
    metrics = {str(name): float(value) for name, value in figures.items()}
    if not all(map(math.isfinite, metrics.values())):
        raise ValueError(f"An episode's metrics must be finite, and are {metrics}.")
    return Episode(cost, decisions, seconds, illegal, metrics)
