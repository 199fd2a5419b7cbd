"""What the reports on Farhadi et al. share: networks tried on the same cascades."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from gridward.envs.scada.dynamics import summarise
from gridward.envs.scada.problem import ScadaProblem
from gridward.envs.seeds import derive_seed
from gridward.eval.report import Cell, Listing
from gridward.eval.statistics import mean_interval
from gridward.grid.cascade.loop import run_cascades

SETTING = (
    "118 buses with 6 failed, on the same {:,} cascades. Our ratings are derived, so compare the "
    "order and not the values."
)
_FIGURES = {
    "valuable_share": ("Valuable islands", ".1%"),
    "observable_share": ("Highly observable", ".1%"),
    "island_accuracy": ("Islands identified", ".1%"),
    "misses": ("Misses", ".2f"),
    "false_alarms": ("False alarms", ".2f"),
}


class Trial:
    def __init__(self, quick: bool) -> None:
        self.problem, self.count = ScadaProblem(), 40 if quick else 2000
        random = np.random.default_rng(derive_seed("evaluation", 0, 0))
        self._events = self.problem.draw_events(random, self.count)

    def run(self, *networks: np.ndarray, estimated: bool = True) -> np.ndarray:
        """The outcome of each cascade. Several networks share the cascades out among them."""
        problem, shares = self.problem, (np.array_split(x, len(networks)) for x in self._events)
        return np.concatenate(
            [
                run_cascades(
                    problem.system, problem.routes, links, problem.control(estimated), *events
                )
                for links, *events in zip(networks, *shares, strict=True)
            ]
        )

    def table(
        self,
        title: str,
        outcomes: Mapping[str, np.ndarray],
        published: Mapping[str, tuple[float, ...]],
        figures: tuple[str, ...],
    ) -> Listing:
        """`published` holds these `figures` in percent, with its rows in the paper's order."""
        ours = {name: summarise(self.problem, found) for name, found in outcomes.items()}
        rows: list[list[Cell]] = []
        for name, found in outcomes.items():
            shown = list(_FIGURES)[: None if found["judged"].any() else 2]
            row: list[Cell] = [name, ours[name]["served_share"]]
            row.append(mean_interval(1 - found["lost_mw"] / self.problem.demand_mw))
            row += [ours[name][figure] if figure in shown else None for figure in _FIGURES]
            rows.append([*row, " / ".join(f"{x:.1f}" for x in published.get(name, ())) or None])
        columns = {"Network": "", "Served": ".1%", "95% interval": ".1%"} | dict(_FIGURES.values())
        labels = [_FIGURES.get(figure, ("Served",))[0].lower() for figure in figures]
        notes = [f"The paper's figures are: {' / '.join(labels)}."]
        notes.append(_order({name: outcomes[name] for name in published}))
        for k, (figure, label) in enumerate(zip(figures, labels, strict=True)):
            found_order = sorted(published, key=lambda name: -ours[name][figure])
            if found_order != sorted(published, key=lambda name: -published[name][k]):
                notes.append(f"By {label}, our order differs: {', '.join(found_order)}.")
        return Listing(title, columns | {"Paper (%)": ""}, rows, " ".join(notes))


def _order(outcomes: Mapping[str, np.ndarray]) -> str:
    reversed_pairs, ties = [], []
    for better, worse in combinations(outcomes, 2):
        ends = mean_interval(outcomes[better]["lost_mw"] - outcomes[worse]["lost_mw"]) or (0, 0)
        if ends[0] > 1e-6:
            reversed_pairs.append(f"{worse} beats {better}")
        elif ends[1] >= -1e-6:
            ties.append(f"{better} and {worse}")
    verdict = f"fails: {'; '.join(reversed_pairs)}" if reversed_pairs else "is nowhere reversed"
    return f"In demand served, cascade by cascade, the paper's order {verdict}." + (
        f" Too close to call: {'; '.join(ties)}." * bool(ties)
    )
