"""A step builds one link. The finished network is then tried on sampled cascades.

With E links, action e builds link e as carrier, E + e builds it as microwave, and 2E finishes.
"""

import numpy as np

from gridward.envs.dynamics import Dynamics
from gridward.envs.scada.problem import ScadaProblem
from gridward.envs.scada.scenario import draw_scenario
from gridward.grid.cascade.design import PENNY, Design, components
from gridward.grid.cascade.loop import OUTCOME, run_cascades
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE


def options(design: Design, links: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The legal actions, each bus's part, and the budget beyond joining the parts by carrier."""
    part, price = components(design.routes, links), design.price
    gaps = np.count_nonzero(part == np.arange(len(part))) - 1
    spare, ends = design.budget - design.spent(links) - gaps * price[CARRIER], design.routes.ends
    room = spare + PENNY + price[CARRIER] * (part[ends[:, 0]] != part[ends[:, 1]])
    legal = (price[CARRIER:, None] <= room) & (links == 0)
    return np.append(legal, not gaps), part, max(spare, 0.0)


def summarise(problem: ScadaProblem, outcomes: np.ndarray) -> dict[str, float]:
    """Means over cascades. Misses and false alarms are lines per decision."""
    total = {name: float(outcomes[name].sum()) for name in OUTCOME.fields or ()}
    return {
        "served_share": 1 - total["lost_mw"] / len(outcomes) / problem.demand_mw,
        "trips": total["trips"] / len(outcomes),
        "valuable_share": total["valuable"] / total["islands"],
        "observable_share": total["observable"] / total["islands"],
        "island_accuracy": total["identified"] / max(total["judged"], 1),
        "misses": total["misses"] / total["decisions"],
        "false_alarms": total["false_alarms"] / total["decisions"],
    }


class ScadaDynamics(Dynamics[ScadaProblem]):
    def __init__(self, problem: ScadaProblem, size: int) -> None:
        super().__init__(problem, size)
        self.links = np.zeros((size, len(problem.routes.ends)), dtype=np.int64)
        self.outcomes = np.zeros((size, problem.cascades), OUTCOME)
        self.reliability = np.zeros(size)
        self._rewarded = np.zeros(size)  # by shaping, which takes it all back at the end
        self.seen["links"]["weight"] = problem.design.link_weight
        self.seen["buses"]["generation_mw"] = problem.system.generation_mw
        self.seen["buses"]["load_mw"] = problem.system.load_mw

    def begin(self, rows: np.ndarray) -> None:
        self.links[rows] = self._rewarded[rows] = 0
        for row in rows:
            self._publish(row)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        problem = self.problem
        for row in rows:
            kind, link = divmod(int(actions[row, 0]), self.links.shape[1])
            if kind < 2:
                self.links[row, link] = CARRIER + kind
                self._publish(row)
            if kind == 2 or not self.mask[row, :-1].any():
                events = draw_scenario(problem, self.random(row))
                self.outcomes[row] = run_cascades(
                    problem.system, problem.routes, self.links[row], problem.control(), *events
                )
                self.cost[row], self.done[row] = self.outcomes[row]["lost_mw"].mean(), True
            worth = 0.0 if self.done[row] else problem.demand_mw * self.reliability[row]
            self.bad_luck[row], self._rewarded[row] = worth - self._rewarded[row], worth

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        design = self.problem.design
        figures = [
            summarise(self.problem, self.outcomes[row])
            | {
                "reliability": float(self.reliability[row]),
                "spent": design.spent(self.links[row]),
                "microwave_links": float((self.links[row] == MICROWAVE).sum()),
            }
            for row in rows
        ]
        return {name: np.array([each[name] for each in figures]) for name in figures[0]}

    def _publish(self, row: int) -> None:
        design, links, seen = self.problem.design, self.links[row], self.seen["links"][row]
        self.mask[row], part, spare = options(design, links)
        joins = part[design.routes.ends[:, 0]] != part[design.routes.ends[:, 1]]
        seen["carrier"], seen["microwave"], seen["joins"] = (
            links == CARRIER,
            links == MICROWAVE,
            joins,
        )
        self.seen["buses"]["reach"][row] = part == part[design.routes.centre]
        self.reliability[row] = design.network_reliability(links)
        self.seen["status"][row] = (
            max(design.budget - design.spent(links), 0.0),
            spare,
            np.count_nonzero(part == np.arange(len(part))),
            self.reliability[row],
        )
        self.fallback[row] = joins.argmax() if joins.any() else 2 * len(links)
