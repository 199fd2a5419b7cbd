"""What the two reproductions of Farhadi et al. share: networks tried on the same cascades."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gridward.envs.scada.dynamics import summarise_outcomes
from gridward.envs.scada.problem import ScadaProblem
from gridward.envs.seeds import derive_seed
from gridward.eval.report import Cell, Listing
from gridward.eval.statistics import mean_interval
from gridward.grid.cascade.closed_loop import run_cascades

_TOLERANCE_MW = 1e-6


class _Metric(NamedTuple):
    """How a metric of `summarise_outcomes` is shown."""

    heading: str
    number_format: str
    needs_estimator: bool = False  # It is left blank for a run that estimated nothing.


_SERVED = _Metric("Served", ".1%")
_TOPOLOGY_METRICS = {
    "valuable_share": _Metric("Valuable islands", ".1%"),
    "observable_share": _Metric("Highly observable", ".1%"),
    "island_accuracy": _Metric("Islands identified", ".1%", needs_estimator=True),
    "misses": _Metric("Misses", ".2f", needs_estimator=True),
    "false_alarms": _Metric("False alarms", ".2f", needs_estimator=True),
}
_METRICS = {"served_share": _SERVED, **_TOPOLOGY_METRICS}


class Experiment:
    """A fixed sample of cascades on the paper's case, on which networks are compared.

    Args:
        quick: Whether to draw 40 cascades in place of 2,000.

    Attributes:
        problem: The paper's case.
        cascade_count: The size of the sample.
    """

    def __init__(self, quick: bool) -> None:
        self.problem = ScadaProblem()
        self.cascade_count = 40 if quick else 2000
        random = np.random.default_rng(derive_seed("evaluation", 0, 0))
        self._contingencies = self.problem.draw_contingencies(random, self.cascade_count)

    @property
    def setting(self) -> str:
        """The sentences with which a report describes the experiment."""
        return (
            f"118 buses with 6 failed, on the same {self.cascade_count:,} cascades. Our ratings "
            "are derived, so compare the order and not the values."
        )

    def run(self, *networks: np.ndarray, estimated: bool = True) -> np.ndarray:
        """Simulate every cascade of the sample once.

        Args:
            *networks: The kind of link on each route. Several networks split the sample evenly.
            estimated: Whether the centre estimates the topology. If not, it is told the true one.

        Returns:
            An `OUTCOME` record for each cascade.
        """
        problem = self.problem
        control = problem.control(estimated)
        batches = np.array_split(np.arange(self.cascade_count), len(networks))
        outcomes = []
        for links, batch in zip(networks, batches, strict=True):
            selected = self._contingencies.select(batch)
            outcomes.append(run_cascades(problem.system, problem.routes, links, control, selected))
        return np.concatenate(outcomes)

    def table(
        self,
        title: str,
        outcomes: Mapping[str, np.ndarray],
        published: Mapping[str, tuple[float, ...]],
        published_metrics: tuple[str, ...],
    ) -> Listing:
        """Set our figures beside the paper's.

        Args:
            title: The table's title.
            outcomes: What `run` gave, by the name of the network.
            published: The paper's percentages by network, in the paper's order from best to worst.
            published_metrics: The metric that each of those percentages stands for.

        Returns:
            A table with a row per network. Its note says where our order differs from the paper's.
        """
        ours = {name: summarise_outcomes(self.problem, run) for name, run in outcomes.items()}
        rows = []
        for name, run in outcomes.items():
            served_interval = mean_interval(1 - run["lost_mw"] / self.problem.demand_mw)
            row: list[Cell] = [name, ours[name]["served_share"], served_interval]
            was_estimated = run["scored_islands"].any()
            for key, metric in _TOPOLOGY_METRICS.items():
                row.append(ours[name][key] if was_estimated or not metric.needs_estimator else None)
            row.append(" / ".join(f"{percent:.1f}" for percent in published.get(name, ())) or None)
            rows.append(row)
        columns = {
            "Network": "",
            _SERVED.heading: _SERVED.number_format,
            "95% interval": _SERVED.number_format,
            **{metric.heading: metric.number_format for metric in _TOPOLOGY_METRICS.values()},
            "Paper (%)": "",
        }

        labels = [_METRICS[key].heading.lower() for key in published_metrics]
        notes = [
            f"The paper's figures are: {' / '.join(labels)}.",
            _paired_comparison({name: outcomes[name] for name in published}),
        ]
        for k, (key, label) in enumerate(zip(published_metrics, labels, strict=True)):
            our_order = sorted(published, key=lambda name: -ours[name][key])
            paper_order = sorted(published, key=lambda name: -published[name][k])
            if our_order != paper_order:
                notes.append(f"By {label}, our order differs: {', '.join(our_order)}.")
        return Listing(title, columns, rows, " ".join(notes))


def _paired_comparison(outcomes: Mapping[str, np.ndarray]) -> str:
    """Say whether the paper's order, which is that of `outcomes`, holds in demand served.

    Each pair of networks is judged by the confidence interval of its difference on the same
    cascades.
    """
    reversals = []
    ties = []
    for better, worse in combinations(outcomes, 2):
        extra_loss_mw = outcomes[better]["lost_mw"] - outcomes[worse]["lost_mw"]
        low, high = mean_interval(extra_loss_mw) or (0, 0)
        if low > _TOLERANCE_MW:
            reversals.append(f"{worse} beats {better}")
        elif high >= -_TOLERANCE_MW:
            ties.append(f"{better} and {worse}")
    verdict = f"fails: {'; '.join(reversals)}" if reversals else "is nowhere reversed"
    text = f"In demand served, cascade by cascade, the paper's order {verdict}."
    if ties:
        text += f" Too close to call: {'; '.join(ties)}."
    return text
