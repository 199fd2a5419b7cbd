"""From an agent's episodes to its figures: means, gaps and intervals."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gridward.agents.play import Episode
from gridward.agents.protocol import Baseline
from gridward.eval import statistics
from gridward.eval.paired_costs import AgentResult

# A task that knows a floor under an episode's cost gives it as this metric. It must be the same
# for every agent.
UNAVOIDABLE_COST = "unavoidable_cost"


def cost_floors(played: Iterable[list[Episode]]) -> np.ndarray | None:
    """Each episode's unavoidable cost, from the first agent that has them all, or None."""
    for episodes in played:
        if all(UNAVOIDABLE_COST in episode.metrics for episode in episodes):
            return np.array([episode.metrics[UNAVOIDABLE_COST] for episode in episodes])
    return None


def summarise(
    label: str,
    baseline: Baseline,
    episodes: list[Episode],
    reference: list[Episode] | None,
    floors: np.ndarray | None,
) -> AgentResult:
    """Work out one agent's figures.

    An agent that found no plan in some episodes gets no mean and no gap. Those episodes tend to be
    the hard ones, so a mean over the others would flatter it.

    Args:
        label: What the comparison calls the agent.
        baseline: The agent.
        episodes: Its episodes.
        reference: The episodes from which gaps are measured, if any.
        floors: Each episode's unavoidable cost, if known.
    """
    seconds = sum(episode.seconds for episode in episodes)
    decisions = sum(episode.decisions for episode in episodes)
    result = AgentResult(
        name=label,
        agent=baseline.name,
        kind=baseline.kind,
        training=baseline.training,
        cost=None,
        ci95=None,
        costs=[None if episode.no_plan else episode.cost for episode in episodes],
        no_plan=sum(episode.no_plan for episode in episodes),
        gap=None,
        gap_ci95=None,
        ms_per_decision=1e3 * seconds / decisions,
        illegal_actions=sum(episode.illegal_actions for episode in episodes),
        metrics=_mean_metrics(episodes),
    )
    if result.no_plan:
        return result

    costs = np.array(result.costs)
    result = replace(result, cost=float(costs.mean()), ci95=statistics.mean_interval(costs))
    if floors is not None:
        result = replace(result, controllable_cost=float((costs - floors).mean()))
    if reference is None or any(episode.no_plan for episode in reference):
        return result

    reference_costs = np.array([episode.cost for episode in reference])
    gap, interval = gap_with_interval(costs, reference_costs)
    result = replace(result, gap=gap, gap_ci95=interval)
    if floors is not None:
        gap, interval = gap_with_interval(costs - floors, reference_costs - floors)
        result = replace(result, controllable_gap=gap, controllable_gap_ci95=interval)
    return result


def gap_with_interval(
    costs: np.ndarray, reference_costs: np.ndarray
) -> tuple[float | None, statistics.Interval | None]:
    """The gap between paired costs, and its interval. Both are None if the reference's sum is 0."""
    gap = statistics.gap(costs, reference_costs)
    return gap, None if gap is None else statistics.gap_interval(costs, reference_costs)


def _mean_metrics(episodes: list[Episode]) -> dict[str, float]:
    """Each metric's mean over the episodes that have it."""
    values: dict[str, list[float]] = {}
    for episode in episodes:
        for metric, value in episode.metrics.items():
            values.setdefault(metric, []).append(value)
    return {metric: float(np.mean(each)) for metric, each in values.items()}
