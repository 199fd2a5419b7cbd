"""Whole cascades under preventive control, compiled from end to end.

In each period the control centre measures the grid, updates its estimate, solves Eq. 1 and sends
the command. The relays then run until the next period.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, record_dtype
from gridward.grid.cascade.estimator import initial_estimate, score_estimate, update_estimate
from gridward.grid.cascade.preventive_control import optimal_command
from gridward.grid.cascade.simulator import (
    PowerSystem,
    apply_command,
    count_overloads,
    fail_buses,
    run_relays,
)
from gridward.grid.cascade.telemetry import Routes, buses_in_reach, count_islands, measure

OUTCOME = record_dtype(
    [
        ("lost_mw", float),  # The demand lost, that of the failed buses included.
        ("trips", float),  # The branches that relays opened.
        ("decisions", float),  # The commands that the centre sent.
        # These are the `IslandCounts` at the end of the cascade.
        ("islands", float),
        ("valuable_islands", float),
        ("observable_islands", float),
        # These are the `EstimateScore`, summed over the decisions. Without estimation they are 0.
        ("scored_islands", float),
        ("identified_islands", float),
        ("misses", float),
        ("false_alarms", float),
    ]
)


class ControlSettings(NamedTuple):
    """How the control centre works."""

    period_s: float  # The time between commands.
    periods: int  # After this many commands, the cascade runs its course.
    overload_weight: float  # The cost of a MW of overload, where a MW of load shed costs 1.
    estimates_topology: bool  # If false, the centre is told the true topology.


class Contingencies(NamedTuple):
    """The random part of some cascades, with a row per cascade and a column per bus."""

    failed: np.ndarray  # Whether the bus fails at the start.
    phase_rad: np.ndarray  # The offset of the measured angles in an island whose lowest bus it is.

    def select(self, cascades: np.ndarray) -> "Contingencies":
        """The cascades with these indices."""
        return Contingencies(self.failed[cascades], self.phase_rad[cascades])


@jit()
def run_cascades(
    system: PowerSystem,
    routes: Routes,
    links: np.ndarray,
    control: ControlSettings,
    contingencies: Contingencies,
) -> np.ndarray:
    """Simulate cascades to their end, controlled through one SCADA network.

    Args:
        system: The intact grid.
        routes: The routes and the centre.
        links: The kind of link on each route.
        control: How the control centre works.
        contingencies: What starts each cascade.

    Returns:
        An `OUTCOME` record for each cascade.
    """
    outcomes = np.zeros(len(contingencies.failed), OUTCOME)
    for cascade, failed in enumerate(contingencies.failed):
        outcome = outcomes[cascade]
        state = fail_buses(system, failed)
        initial_outages = state.out.sum()
        model = initial_estimate(system) if control.estimates_topology else state

        while count_overloads(system, state) and outcome.decisions < control.periods:
            measured = measure(system, routes, links, state, contingencies.phase_rad[cascade])
            if control.estimates_topology:
                update_estimate(system, model, measured, outcome.decisions == 0)
                score = score_estimate(model, state)
                outcome.scored_islands += score.valuable_islands
                outcome.identified_islands += score.identified_islands
                outcome.misses += score.misses
                outcome.false_alarms += score.false_alarms
            command = optimal_command(system, model, measured, control.overload_weight)
            if control.estimates_topology:
                apply_command(system, model, measured.reach, command)
            apply_command(system, state, measured.reach, command)
            run_relays(system, state, control.period_s)
            outcome.decisions += 1
        run_relays(system, state, np.inf)

        islands = count_islands(state, buses_in_reach(routes, links, state.out, len(failed)))
        outcome.lost_mw = system.load_mw.sum() - state.load_mw.sum()
        outcome.trips = state.out.sum() - initial_outages
        outcome.islands = islands.total
        outcome.valuable_islands = islands.valuable
        outcome.observable_islands = islands.observable
    return outcomes
