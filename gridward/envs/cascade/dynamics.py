"""A step is one control period: a command, and then whatever the relays do.

With B buses, entry b of an action is the share of bus b's load to shed, and B + b the share of its
generation to drop. Negative entries, and those of buses out of reach, do nothing.
"""

from dataclasses import dataclass, field

import numpy as np

from gridward.envs.cascade.problem import MOST_LOADING, CascadeProblem
from gridward.envs.cascade.scenario import Scenario, draw_scenario
from gridward.envs.dynamics import Dynamics
from gridward.grid.cascade.simulator import PICKUP, State, command, elapse, overloaded, strike
from gridward.grid.cascade.telemetry import count_islands, look


@dataclass
class Cascade:
    """One episode. `history` holds the seconds, MW served and buses in reach at each look."""

    scenario: Scenario
    state: State
    struck: np.ndarray  # the lines of the failed buses
    reach: np.ndarray
    seconds: float = 0.0
    shed_mw: float = 0.0
    history: list[tuple[float, float, int]] = field(default_factory=list)


def cuts(action: np.ndarray) -> np.ndarray:
    return np.maximum(action, 0.0, dtype=float).clip(max=1.0).reshape(2, -1)


class CascadeDynamics(Dynamics[CascadeProblem]):
    def __init__(self, problem: CascadeProblem, size: int) -> None:
        super().__init__(problem, size)
        self.episodes: dict[int, Cascade] = {}

    def begin(self, rows: np.ndarray) -> None:
        for row in rows:
            scenario = draw_scenario(self.problem, self.random(row))
            state = strike(self.problem.system, scenario.failed)
            self.episodes[row] = Cascade(scenario, state, state.out.copy(), ~scenario.failed)
            self._publish(row)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        problem, system = self.problem, self.problem.system
        for row in rows:
            episode = self.episodes[row]
            command(system, episode.state, episode.reach, cuts(actions[row]))
            episode.shed_mw += episode.history[-1][1] - episode.state.load_mw.sum()
            episode.seconds += elapse(system, episode.state, problem.period_s)
            if len(episode.history) == problem.periods:
                episode.seconds += elapse(system, episode.state, np.inf)
            self._publish(row)
            self.cost[row] = problem.demand_mw - episode.history[-1][1]
            self.done[row] = not overloaded(system, episode.state)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        episodes = [self.episodes[row] for row in rows]
        islands = np.array([count_islands(each.state, each.reach) for each in episodes])
        return {
            "served_share": 1 - self.cost[rows] / self.problem.demand_mw,
            "shed_mw": np.array([each.shed_mw for each in episodes]),
            "trips": np.array([(each.state.out & ~each.struck).sum() for each in episodes]),
            "duration_s": np.array([each.seconds for each in episodes]),
            "in_view": np.array([each.reach.mean() for each in episodes]),
            "islands": islands[:, 0],
            "valuable_islands": islands[:, 1],
            "observable_islands": islands[:, 2],
        }

    def scenario(self, row: int) -> Scenario:
        return self.episodes[row].scenario

    def _publish(self, row: int) -> None:
        problem, episode = self.problem, self.episodes[row]
        view = look(
            problem.system, problem.routes, problem.links, episode.state, episode.scenario.phase_rad
        )
        loading = np.minimum(np.abs(view.flow_mw) / problem.system.rating_mw, MOST_LOADING)
        shown, episode.reach = view._asdict() | {"loading": loading}, view.reach
        for table in ("buses", "lines"):
            for name in self.tables[table].columns:
                self.seen[table][name][row] = shown[name]
        in_reach = int(np.count_nonzero(view.reach))
        self.seen["status"][row] = (
            len(episode.history),
            np.count_nonzero(loading > PICKUP),
            in_reach / len(view.reach),
        )
        episode.history.append((episode.seconds, float(episode.state.load_mw.sum()), in_reach))
