"""The dynamics of SCADA design. A step builds one link, and the last step simulates cascades."""

import numpy as np

from gridward.envs.dynamics import Dynamics
from gridward.envs.scada.actions import (
    build_action,
    build_options,
    decode_build_action,
    finish_action,
)
from gridward.envs.scada.problem import ScadaProblem
from gridward.envs.scada.scenario import draw_scenario
from gridward.grid.cascade.closed_loop import OUTCOME, run_cascades
from gridward.grid.cascade.telemetry import CARRIER, MICROWAVE, UNBUILT


def summarise_outcomes(problem: ScadaProblem, outcomes: np.ndarray) -> dict[str, float]:
    """Average the outcomes of some cascades.

    Args:
        problem: The problem on which they were simulated.
        outcomes: An `OUTCOME` record for each cascade.

    Returns:
        Metrics by name. The share served and the trips are means over the cascades. Shares of
        islands pool all cascades' islands, and misses and false alarms are lines per decision.
    """
    total = {name: float(outcomes[name].sum()) for name in OUTCOME.fields or ()}
    return {
        "served_share": 1 - total["lost_mw"] / len(outcomes) / problem.demand_mw,
        "trips": total["trips"] / len(outcomes),
        "valuable_share": total["valuable_islands"] / total["islands"],
        "observable_share": total["observable_islands"] / total["islands"],
        "island_accuracy": total["identified_islands"] / max(total["scored_islands"], 1),
        "misses": total["misses"] / total["decisions"],
        "false_alarms": total["false_alarms"] / total["decisions"],
    }


class ScadaDynamics(Dynamics[ScadaProblem]):
    """A batch of networks under construction, a row each.

    Attributes:
        links: The kind of link on each route.
        outcomes: An `OUTCOME` record for each cascade, once the network is finished.
        reliability: Eq. 4a for the links so far. `ReliabilityReward` reads it.
    """

    def __init__(self, problem: ScadaProblem, size: int) -> None:
        super().__init__(problem, size)
        self.links = np.zeros((size, len(problem.routes.ends)), dtype=np.int64)
        self.outcomes = np.zeros((size, problem.cascades), OUTCOME)
        self.reliability = np.zeros(size)
        self._potential_mw = np.zeros(size)  # The shaping reward that has been paid so far.
        self.seen["links"]["weight"] = problem.design.link_weight
        self.seen["buses"]["generation_mw"] = problem.system.generation_mw
        self.seen["buses"]["load_mw"] = problem.system.load_mw

    def begin(self, rows: np.ndarray) -> None:
        """Start each row with no links."""
        self.links[rows] = UNBUILT
        self._potential_mw[rows] = 0.0
        for row in rows:
            self._observe(row)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Build a link in each row. An episode ends on finishing, or when nothing can be built."""
        link_count = self.links.shape[1]
        finish = finish_action(link_count)
        for row in rows:
            action = int(actions[row, 0])
            if action != finish:
                link, kind = decode_build_action(action, link_count)
                self.links[row, link] = kind
                self._observe(row)
            if action == finish or not self.mask[row, :finish].any():
                self._evaluate_network(row)
            self._shape_reward(row)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The figures of finished networks, which `docs/tasks/scada.md` lists."""
        by_row = [
            {
                **summarise_outcomes(self.problem, self.outcomes[row]),
                "reliability": float(self.reliability[row]),
                "spent": self.problem.design.spent(self.links[row]),
                "microwave_links": float((self.links[row] == MICROWAVE).sum()),
            }
            for row in rows
        ]
        return {name: np.array([metrics[name] for metrics in by_row]) for name in by_row[0]}

    def _evaluate_network(self, row: int) -> None:
        """End the episode by simulating its cascades."""
        problem = self.problem
        contingencies = draw_scenario(problem, self.random(row))
        self.outcomes[row] = run_cascades(
            problem.system, problem.routes, self.links[row], problem.control(), contingencies
        )
        self.cost[row] = self.outcomes[row]["lost_mw"].mean()
        self.done[row] = True

    def _shape_reward(self, row: int) -> None:
        """Potential-based shaping: pay for reliability as it is gained, and take it all back last.

        The payments thus sum to zero over an episode, as `bad_luck` must.
        """
        potential_mw = 0.0 if self.done[row] else self.problem.demand_mw * self.reliability[row]
        self.bad_luck[row] = potential_mw - self._potential_mw[row]
        self._potential_mw[row] = potential_mw

    def _observe(self, row: int) -> None:
        """Bring the row's reliability, observation, mask and fallback up to date with its links."""
        design = self.problem.design
        links = self.links[row]
        options = build_options(design, links)
        self.reliability[row] = design.network_reliability(links)

        link_table = self.seen["links"]
        link_table["carrier"][row] = links == CARRIER
        link_table["microwave"][row] = links == MICROWAVE
        link_table["joins"][row] = options.joins

        centre_component = options.component[design.routes.centre]
        self.seen["buses"]["reach"][row] = options.component == centre_component

        status = self.seen["status"]
        status["budget_left"][row] = max(design.budget - design.spent(links), 0.0)
        status["spare"][row] = options.spare_budget
        status["parts"][row] = options.component_count
        status["reliability"][row] = self.reliability[row]

        self.mask[row] = options.mask
        if options.can_finish:
            self.fallback[row] = finish_action(len(links))
        else:
            first_joining_link = int(options.joins.argmax())
            self.fallback[row] = build_action(first_joining_link, CARRIER, len(links))
