"""Whole cascades under the control of Eq. 1, compiled from end to end."""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, record_dtype
from gridward.grid.cascade.estimator import first_belief, revise, score
from gridward.grid.cascade.relief import relieve
from gridward.grid.cascade.simulator import System, command, elapse, overloaded, strike
from gridward.grid.cascade.telemetry import Routes, count_islands, look, reached

# Islands are counted at the end. The estimate's four figures are summed over the decisions.
OUTCOME = record_dtype(
    [
        (name, float)
        for name in (
            *("lost_mw", "trips", "decisions", "islands", "valuable", "observable"),
            *("judged", "identified", "misses", "false_alarms"),
        )
    ]
)


class Control(NamedTuple):
    period_s: float
    periods: int  # after these, a cascade runs its course
    overload_weight: float
    estimated: bool  # or else the centre is told the true topology


@jit()
def run_cascades(
    system: System,
    routes: Routes,
    links: np.ndarray,
    control: Control,
    failures: np.ndarray,
    phases_rad: np.ndarray,
) -> np.ndarray:
    """An `OUTCOME` for each row of `failures`."""
    outcomes = np.zeros(len(failures), OUTCOME)
    for event, failed in enumerate(failures):
        state, outcome = strike(system, failed), outcomes[event]
        belief, struck = first_belief(system) if control.estimated else state, state.out.sum()
        while overloaded(system, state) and outcome.decisions < control.periods:
            view = look(system, routes, links, state, phases_rad[event])
            if control.estimated:
                revise(system, belief, view, outcome.decisions == 0)
                judged, identified, misses, false_alarms = score(belief, state)
                outcome.judged += judged
                outcome.identified += identified
                outcome.misses += misses
                outcome.false_alarms += false_alarms
            cut = relieve(system, belief, view, control.overload_weight)
            if control.estimated:
                command(system, belief, view.reach, cut)
            command(system, state, view.reach, cut)
            elapse(system, state, control.period_s)
            outcome.decisions += 1
        elapse(system, state, np.inf)
        outcome.lost_mw = system.load_mw.sum() - state.load_mw.sum()
        outcome.trips = state.out.sum() - struck
        outcome.islands, outcome.valuable, outcome.observable = count_islands(
            state, reached(routes, links, state.out, len(failed))
        )
    return outcomes
