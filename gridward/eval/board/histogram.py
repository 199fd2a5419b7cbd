"""The distribution of an entry's costs beside the rule's, ready to be drawn on its page."""

from typing import NamedTuple

import numpy as np

_BINS = 24
_TOP_QUANTILE = 0.99
_LISTED_QUANTILES = {"Best": 0, "Median": 0.5, "90th percentile": 0.9, "Worst": 1}


class Histogram(NamedTuple):
    """The distribution of an entry's costs beside the rule's. Costs are in the task's unit."""

    bars: list[list[float]]  # Per bin, the entry's and the rule's bar, in percent of the tallest.
    ticks: list[float]  # The costs at the left end, the middle and the right end of the axis.
    tallest: float  # The share of the episodes that the tallest bar stands for, from 0 to 1.
    clipped: bool  # Whether the last bin also holds costs beyond the end of the axis.
    quantiles: list[tuple[str, float, float]]  # A label, the entry's cost, and the rule's.


def histogram(entry_costs: np.ndarray, rule_costs: np.ndarray) -> Histogram:
    """Bin both sets of costs alike. The last bin also takes in the costliest 1% of episodes."""
    all_costs = np.concatenate([entry_costs, rule_costs])
    low = all_costs.min()
    high = np.quantile(all_costs, _TOP_QUANTILE, method="higher")
    edges = np.linspace(low, high if high > low else low + 1, _BINS + 1)

    def share_per_bin(costs: np.ndarray) -> np.ndarray:
        counts, _ = np.histogram(costs.clip(max=edges[-1]), edges)
        return counts / len(costs)

    entry_shares = share_per_bin(entry_costs)
    rule_shares = share_per_bin(rule_costs)
    tallest = max(entry_shares.max(), rule_shares.max())
    heights = 100 * np.column_stack([entry_shares, rule_shares]) / tallest
    quantiles = []
    for label, level in _LISTED_QUANTILES.items():
        entry_cost = float(np.quantile(entry_costs, level))
        rule_cost = float(np.quantile(rule_costs, level))
        quantiles.append((label, entry_cost, rule_cost))
    return Histogram(
        bars=heights.round(2).tolist(),
        ticks=[float(f"{edge:.3g}") for edge in edges[:: _BINS // 2]],
        tallest=tallest,
        clipped=all_costs.max() > edges[-1],
        quantiles=quantiles,
    )
