"""The dynamics of cascade control. A step is one period: a command, and then what the relays do.

With B buses, entry b of an action is the share of bus b's load to shed, and B + b the share of its
generation to drop. Negative entries, and those of buses out of reach, do nothing.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridward.envs.cascade.problem import MAX_LOADING, CascadeProblem
from gridward.envs.cascade.scenario import Scenario, draw_scenario
from gridward.envs.dynamics import Dynamics
from gridward.grid.cascade.simulator import (
    PICKUP_RATIO,
    GridState,
    apply_command,
    count_overloads,
    fail_buses,
    run_relays,
)
from gridward.grid.cascade.telemetry import count_islands, measure


class Snapshot(NamedTuple):
    """The progress of a cascade at the time of one observation."""

    seconds: float  # Since the buses failed.
    served_mw: float  # The true total, whether in reach or not.
    buses_in_reach: int


@dataclass
class CascadeEpisode:
    """The state of one episode.

    Attributes:
        scenario: What chance decided.
        state: The true state of the grid.
        initial_outages: Whether each branch was lost with a failed bus.
        reach: Whether each bus was in reach at the last observation.
        seconds: The time since the buses failed.
        shed_mw: The load lost to commands, with the rebalancing that followed them.
        history: A snapshot for each observation so far.
    """

    scenario: Scenario
    state: GridState
    initial_outages: np.ndarray
    reach: np.ndarray
    seconds: float = 0.0
    shed_mw: float = 0.0
    history: list[Snapshot] = field(default_factory=list)

    @property
    def served_mw(self) -> float:
        """The load that was served at the last observation."""
        return self.history[-1].served_mw

    @property
    def tripped(self) -> np.ndarray:
        """Whether each branch has been opened by its relay."""
        return self.state.out & ~self.initial_outages


def action_to_command(action: np.ndarray) -> np.ndarray:
    """Clip an action to shares from 0 to 1, in the two rows that `apply_command` takes."""
    return np.maximum(action, 0.0, dtype=float).clip(max=1.0).reshape(2, -1)


class CascadeDynamics(Dynamics[CascadeProblem]):
    """A batch of cascades, each simulated on its own.

    Attributes:
        episodes: The episode in each row that has begun one.
    """

    def __init__(self, problem: CascadeProblem, size: int) -> None:
        super().__init__(problem, size)
        self.episodes: dict[int, CascadeEpisode] = {}

    def begin(self, rows: np.ndarray) -> None:
        """Fail some buses in each row, and observe the overloads that result."""
        for row in rows:
            scenario = draw_scenario(self.problem, self.random(row))
            state = fail_buses(self.problem.system, scenario.failed)
            self.episodes[row] = CascadeEpisode(
                scenario, state, initial_outages=state.out.copy(), reach=~scenario.failed
            )
            self._observe(row)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Apply each row's command, and let its relays run for one period."""
        problem = self.problem
        system = problem.system
        for row in rows:
            episode = self.episodes[row]
            apply_command(system, episode.state, episode.reach, action_to_command(actions[row]))
            episode.shed_mw += episode.served_mw - episode.state.load_mw.sum()
            episode.seconds += run_relays(system, episode.state, problem.period_s)
            was_last_period = len(episode.history) == problem.periods
            if was_last_period:
                episode.seconds += run_relays(system, episode.state, np.inf)
            self._observe(row)
            self.cost[row] = problem.demand_mw - episode.served_mw
            self.done[row] = not count_overloads(system, episode.state)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The figures of finished cascades, which `docs/tasks/cascade.md` lists."""
        episodes = [self.episodes[row] for row in rows]
        islands = [count_islands(episode.state, episode.reach) for episode in episodes]
        # Load is never restored, so what is lost before the first command is lost for good.
        first_served_mw = np.array([episode.history[0].served_mw for episode in episodes])
        return {
            "unavoidable_cost": self.problem.demand_mw - first_served_mw,
            "served_share": 1 - self.cost[rows] / self.problem.demand_mw,
            "shed_mw": np.array([episode.shed_mw for episode in episodes]),
            "trips": np.array([episode.tripped.sum() for episode in episodes]),
            "duration_s": np.array([episode.seconds for episode in episodes]),
            "in_view": np.array([episode.reach.mean() for episode in episodes]),
            "islands": np.array([counts.total for counts in islands]),
            "valuable_islands": np.array([counts.valuable for counts in islands]),
            "observable_islands": np.array([counts.observable for counts in islands]),
        }

    def scenario(self, row: int) -> Scenario:
        """The failures and phases of a row's episode, which only an oracle is shown."""
        return self.episodes[row].scenario

    def _observe(self, row: int) -> None:
        """Measure the grid, write the row's observation, and add a snapshot to its history."""
        problem = self.problem
        episode = self.episodes[row]
        measured = measure(
            problem.system, problem.routes, problem.links, episode.state, episode.scenario.phase_rad
        )
        loading = np.minimum(np.abs(measured.flow_mw) / problem.system.rating_mw, MAX_LOADING)
        reach_count = int(np.count_nonzero(measured.reach))

        buses = self.seen["buses"]
        buses["reach"][row] = measured.reach
        buses["failed"][row] = measured.failed
        buses["generation_mw"][row] = measured.generation_mw
        buses["load_mw"][row] = measured.load_mw
        buses["angle_rad"][row] = measured.angle_rad

        lines = self.seen["lines"]
        lines["seen"][row] = measured.seen
        lines["out"][row] = measured.out
        lines["flow_mw"][row] = measured.flow_mw
        lines["loading"][row] = loading

        status = self.seen["status"]
        status["period"][row] = len(episode.history)
        status["overloads"][row] = np.count_nonzero(loading > PICKUP_RATIO)
        status["in_view"][row] = reach_count / len(measured.reach)

        episode.reach = measured.reach
        served_mw = float(episode.state.load_mw.sum())
        episode.history.append(Snapshot(episode.seconds, served_mw, reach_count))
