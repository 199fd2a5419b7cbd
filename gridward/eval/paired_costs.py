"""The costs of several agents on the same episodes, from which reports and files are made."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridward._version import __version__
from gridward.errors import unknown
from gridward.eval.statistics import Interval, mean_interval


@dataclass(frozen=True)
class AgentResult:
    """`cost` and `metrics` are means over episodes, and `illegal_actions` is their total."""

    name: str
    kind: str
    cost: float
    ci95: Interval | None
    costs: list[float]
    gap: float | None
    gap_ci95: Interval | None
    ms_per_decision: float
    illegal_actions: int
    metrics: dict[str, float]
    training: str | None = None  # of a learned policy: scratch or imitation

    @property
    def described_kind(self) -> str:
        return f"{self.kind} ({self.training})" if self.training else self.kind


@dataclass(frozen=True)
class PairedCosts:
    """`parameters` are those that differ from the preset's. `failures` have a name and an error."""

    task: str
    preset: str
    env_id: str
    parameters: dict[str, Any]
    seed: int
    episodes: int
    unit: str
    agents: list[AgentResult]
    failures: list[dict[str, str]]
    version: str = field(default=__version__)

    def __getitem__(self, name: str) -> AgentResult:
        for result in self.agents:
            if result.name == name:
                return result
        raise unknown("agent", name, (result.name for result in self.agents))

    def difference(self, name: str, other: str) -> tuple[float, Interval | None]:
        """The mean of one agent's cost minus another's, episode by episode, with its interval."""
        paired = np.subtract(self[name].costs, self[other].costs)
        return float(paired.mean()), mean_interval(paired)

    def metric_names(self) -> list[str]:
        return list(dict.fromkeys(name for agent in self.agents for name in agent.metrics))
