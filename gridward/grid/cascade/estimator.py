"""Estimating the topology beyond the control centre's sight.

The centre keeps a belief: a whole state of the simulator. At each look it takes over the breakers
that it sees. It then guesses at hidden outages one at a time, each time the one whose simulated
flows, injections and angles come closest to those measured, for as long as that helps clearly.
"""

import numpy as np

from gridward.compiled import jit, kernel
from gridward.grid.cascade.simulator import State, System, live, settle, solve_stage, strike
from gridward.grid.cascade.telemetry import View

_FITS_MW2 = 0.01
_CLEARLY = 0.8  # a guess must shrink the misfit by this factor
_MOST_GUESSES = 12
_MW_PER_RAD = 300.0
_OUT_OF_STEP_MW = 10.0  # the most that one bus's angle adds to the misfit


@jit()
def first_belief(system: System) -> State:
    return strike(system, np.zeros(len(system.load_mw), np.bool_))


@jit()
def revise(system: System, belief: State, view: View, first: bool) -> None:
    """Update the belief, to which the centre's own commands have been applied.

    At the `first` look nothing has tripped yet, so every open line ends at a failed bus.
    """
    ends, trial = system.pattern.branch, first_belief(system)
    sound = view.reach & ~view.failed
    for k in np.flatnonzero(view.seen):
        belief.out[k] = view.out[k]
        for near, far in ((ends[k, 0], ends[k, 1]), (ends[k, 1], ends[k, 0])):
            sound[far] |= not view.out[k]
            belief.failed[far] |= first and view.out[k] and view.reach[near] and sound[near]
    belief.failed[:] = (belief.failed | view.failed) & ~sound
    belief.out[:] |= belief.failed[ends[:, 0]] | belief.failed[ends[:, 1]]

    # A guess fails a bus at the first look, and later opens a line or closes it again.
    guesses = np.flatnonzero(~sound & ~belief.failed if first else ~view.seen)
    misfit, offset = np.inf, np.empty(len(sound))
    for _ in range(_MOST_GUESSES):
        misfit = _misfit(system, belief, view, -1, first, trial, offset)
        best, least = -1, _CLEARLY * misfit
        for guess in guesses if misfit > _FITS_MW2 else guesses[:0]:
            found = _misfit(system, belief, view, guess, first, trial, offset)
            if found < least * (1 - 1e-4) - 1e-4:  # near ties go to the first
                best, least = guess, found
        if best < 0:
            break
        _suppose(system, belief, best, first)

    settle(system, belief)
    for bus in np.flatnonzero(view.reach):
        belief.generation_mw[bus], belief.load_mw[bus] = view.generation_mw[bus], view.load_mw[bus]


@kernel
def _suppose(system: System, state: State, guess: int, first: bool) -> None:
    ends = system.pattern.branch
    if first:
        state.failed[guess] = True
        for k in range(len(ends)):
            state.out[k] |= ends[k, 0] == guess or ends[k, 1] == guess
    elif not (state.failed[ends[guess, 0]] or state.failed[ends[guess, 1]]):
        state.out[guess] = not state.out[guess]


@kernel
def _misfit(
    system: System,
    belief: State,
    view: View,
    guess: int,
    first: bool,
    trial: State,
    offset: np.ndarray,
) -> float:
    """The squared MW by which the belief, with this guess if it is not -1, misses the view."""
    for bus in range(len(offset)):
        trial.failed[bus], offset[bus] = belief.failed[bus], np.nan
        trial.generation_mw[bus], trial.load_mw[bus] = (
            belief.generation_mw[bus],
            belief.load_mw[bus],
        )
    for k in range(len(trial.out)):
        trial.out[k] = belief.out[k]
    if guess >= 0:
        _suppose(system, trial, guess, first)
    if not solve_stage(system, trial):
        return np.inf
    total = 0.0
    for k in range(len(trial.out)):
        total += view.seen[k] * (trial.flow_mw[k] - view.flow_mw[k]) ** 2
    for bus, home in enumerate(trial.island):
        if view.reach[bus]:
            total += (trial.load_mw[bus] - view.load_mw[bus]) ** 2
            total += (trial.generation_mw[bus] - view.generation_mw[bus]) ** 2
            if live(trial, bus):
                apart = view.angle_rad[bus] - trial.angle_rad[bus]
                offset[home] = apart if np.isnan(offset[home]) else offset[home]
                total += min(_MW_PER_RAD * abs(apart - offset[home]), _OUT_OF_STEP_MW) ** 2
    return total


@jit()
def score(belief: State, truth: State) -> tuple[int, int, int, int]:
    """Valuable islands, those whose buses are believed exactly, missed outages and false alarms."""
    valuable = right = 0
    for home in range(len(truth.island)):
        if truth.island[home] == home and live(truth, home):
            valuable += 1
            right += np.array_equal(truth.island == home, belief.island == home)
    return valuable, right, (truth.out & ~belief.out).sum(), (belief.out & ~truth.out).sum()
