"""The costs of several agents on the same episodes, from which reports and files are made."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridward._version import __version__
from gridward.errors import GridwardError, unknown
from gridward.eval.statistics import Interval, mean_interval


@dataclass(frozen=True)
class AgentResult:
    """One agent's results in a comparison. Costs are in the comparison's `unit`.

    Attributes:
        name: The agent's label in the comparison.
        kind: What sort of agent it is, such as "rule", "reference", "learned" or "custom".
        cost: The mean cost per episode. Lower is better. It is None, and so is every gap and
            interval, if the agent found no plan in any one episode.
        ci95: The 95% bootstrap interval of `cost`, or None for a single episode.
        costs: The cost of each episode, in order, or None where the agent found no plan.
        gap: `cost / reference's cost - 1`, or None unless the reference played and cost something.
        gap_ci95: The 95% interval of `gap`, paired by episode. It is None if there is no gap, or
            if the episodes are too few to give an interval.
        ms_per_decision: The agent's own time per decision, in milliseconds. Planning counts, and
            building the agent does not.
        illegal_actions: The number of masked actions that it chose, over all episodes.
        metrics: The mean per episode of each of the task's and the agent's metrics.
        training: For a learned policy, "scratch" or "imitation". For any other agent, None.
        agent: The agent's own name, which differs from `name` if that is an alias or a label.
        no_plan: The number of episodes in which the agent found no plan.
        controllable_cost: `cost` less the comparison's `unavoidable_cost`, where that is known.
        controllable_gap: The gap as a share of the reference's controllable cost.
        controllable_gap_ci95: The 95% interval of `controllable_gap`, paired by episode.
    """

    name: str
    kind: str
    cost: float | None
    ci95: Interval | None
    costs: list[float | None]
    gap: float | None
    gap_ci95: Interval | None
    ms_per_decision: float
    illegal_actions: int
    metrics: dict[str, float]
    training: str | None = None
    agent: str | None = None
    no_plan: int = 0
    controllable_cost: float | None = None
    controllable_gap: float | None = None
    controllable_gap_ci95: Interval | None = None

    @property
    def described_kind(self) -> str:
        """The kind, followed for a learned policy by its training, as in "learned (scratch)"."""
        return f"{self.kind} ({self.training})" if self.training else self.kind


def paired_costs(first: AgentResult, second: AgentResult) -> tuple[np.ndarray, np.ndarray]:
    """Two agents' costs on the episodes in which both had a plan."""
    costs = np.array([first.costs, second.costs], dtype=float)  # None becomes NaN.
    both_planned = ~np.isnan(costs).any(axis=0)
    return costs[0, both_planned], costs[1, both_planned]


@dataclass(frozen=True)
class PairedCosts:
    """The data of a `Comparison`, which describes the attributes.

    It is a class of its own so that `comparison_report` can read it without importing
    `Comparison`, which calls that module.
    """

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
    reference: str | None = None
    unavoidable_cost: float | None = None

    def __getitem__(self, name: str) -> AgentResult:
        """The result of the agent with this label. An unknown label raises `GridwardError`."""
        for result in self.agents:
            if result.name == name:
                return result
        raise unknown("agent", name, (result.name for result in self.agents))

    def difference(self, name: str, other: str) -> tuple[float, Interval | None]:
        """Compare two agents episode by episode.

        Pairing removes the variation that both agents share, so this interval is usually much
        tighter than their two cost intervals suggest. Episodes in which either agent found no plan
        are left out.

        Args:
            name: One agent's label.
            other: The label of the agent whose costs are subtracted.

        Returns:
            The mean difference in cost, which is negative if `name` does better, and its 95%
            interval, which is None for a single episode.

        Raises:
            GridwardError: If the comparison has no result under one of the labels, or there is no
                episode in which both agents had a plan.
        """
        differences = np.subtract(*paired_costs(self[name], self[other]))
        if not len(differences):
            raise GridwardError(f"There is no episode in which both {name} and {other} had a plan.")
        return float(differences.mean()), mean_interval(differences)

    def metric_names(self) -> list[str]:
        """List the metrics that any agent has.

        Returns:
            Each name once, in the order of first appearance.
        """
        return list(dict.fromkeys(name for agent in self.agents for name in agent.metrics))
