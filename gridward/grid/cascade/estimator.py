"""Topology estimation for the part of the grid that the control centre cannot see.

The estimate is a whole state of the simulator. Each update first copies the breaker states that
are measured. It then runs a greedy search over hidden outages: it adopts them one at a time, each
time the one whose simulated flows, injections and angles come closest to those measured, for as
long as that clearly improves the fit.

A hypothesis is an index. At the first update nothing has tripped yet, so it names a bus that may
have failed. Later it names a branch whose estimated breaker state may be wrong.
"""

from typing import NamedTuple

import numpy as np

from gridward.compiled import jit, kernel
from gridward.grid.cascade.simulator import (
    GridState,
    PowerSystem,
    fail_buses,
    is_energised,
    solve_stage,
    try_solve_stage,
)
from gridward.grid.cascade.telemetry import Measurements

_NO_HYPOTHESIS = -1
_MAX_HYPOTHESES = 12  # No more are adopted in one update.
_GOOD_FIT_MW2 = 0.01  # A misfit this small ends the search.
_REQUIRED_MISFIT_RATIO = 0.8  # A hypothesis must shrink the misfit below this share of itself.
_TIE_TOLERANCE = 1e-4  # Misfits this close, relatively and in MW², go to the earlier hypothesis.
_MW_PER_RAD = 300.0  # This weighs an error in angle against one in power.
_MAX_ANGLE_ERROR_MW = 10.0  # One bus's angle counts for no more than this.


class EstimateScore(NamedTuple):
    """How an estimate compares with the true state."""

    valuable_islands: int  # The true islands that have both generation and load.
    identified_islands: int  # Those of them whose buses the estimate has exactly right.
    misses: int  # The branches that are out, but estimated to be in service.
    false_alarms: int  # The branches that are in service, but estimated to be out.


class _Workspace(NamedTuple):
    """Scratch arrays, so that trying a hypothesis allocates nothing."""

    trial: GridState  # The estimate with the hypothesis applied.
    offset_rad: np.ndarray  # Each island's measured angles less its simulated ones.


@jit()
def initial_estimate(system: PowerSystem) -> GridState:
    """The estimate before any measurement, which is the intact grid."""
    return fail_buses(system, np.zeros(len(system.load_mw), np.bool_))


@jit()
def update_estimate(
    system: PowerSystem, estimate: GridState, measured: Measurements, is_first: bool
) -> None:
    """Bring an estimate into line with new measurements.

    Args:
        system: The grid.
        estimate: The state to change. The centre's own commands must have been applied to it.
        measured: The new measurements.
        is_first: Whether these are the cascade's first, taken before any line has tripped.
    """
    healthy = _copy_breaker_states(system, estimate, measured, is_first)
    hypotheses = np.flatnonzero(~healthy & ~estimate.failed if is_first else ~measured.seen)
    workspace = _Workspace(initial_estimate(system), np.empty(len(healthy)))
    for _ in range(_MAX_HYPOTHESES):
        best = _best_hypothesis(system, estimate, measured, hypotheses, is_first, workspace)
        if best == _NO_HYPOTHESIS:
            break
        _apply_hypothesis(system, estimate, best, is_first)

    solve_stage(system, estimate)
    for bus in np.flatnonzero(measured.reach):
        estimate.generation_mw[bus] = measured.generation_mw[bus]
        estimate.load_mw[bus] = measured.load_mw[bus]


@jit()
def _copy_breaker_states(
    system: PowerSystem, estimate: GridState, measured: Measurements, is_first: bool
) -> np.ndarray:
    """Adopt the outages that the measurements prove, and return the buses proved healthy."""
    ends = system.pattern.branch
    healthy = measured.reach & ~measured.failed
    for branch in np.flatnonzero(measured.seen):
        estimate.out[branch] = measured.out[branch]
        for side in range(2):
            near = ends[branch, side]
            far = ends[branch, 1 - side]
            if not measured.out[branch]:
                # A failed bus would have taken this branch with it.
                healthy[far] = True
            elif is_first and measured.reach[near] and healthy[near]:
                # Nothing has tripped yet, so an open branch must end at a failed bus.
                estimate.failed[far] = True
    estimate.failed[:] = (estimate.failed | measured.failed) & ~healthy
    estimate.out[:] |= estimate.failed[ends[:, 0]] | estimate.failed[ends[:, 1]]
    return healthy


@kernel
def _best_hypothesis(
    system: PowerSystem,
    estimate: GridState,
    measured: Measurements,
    hypotheses: np.ndarray,
    is_first: bool,
    workspace: _Workspace,
) -> int:
    """The hypothesis that fits best, or `_NO_HYPOTHESIS` if none clearly improves the fit."""
    best = _NO_HYPOTHESIS
    _copy_state(estimate, workspace.trial)
    current_misfit = _misfit(system, workspace, measured)
    if current_misfit > _GOOD_FIT_MW2:
        misfit_to_beat = _REQUIRED_MISFIT_RATIO * current_misfit
        for hypothesis in hypotheses:
            _copy_state(estimate, workspace.trial)
            _apply_hypothesis(system, workspace.trial, hypothesis, is_first)
            misfit = _misfit(system, workspace, measured)
            if misfit < misfit_to_beat * (1 - _TIE_TOLERANCE) - _TIE_TOLERANCE:
                best = hypothesis
                misfit_to_beat = misfit
    return best


@kernel
def _copy_state(source: GridState, target: GridState) -> None:
    """Copy the fields from which a stage is solved."""
    for bus in range(len(source.failed)):
        target.failed[bus] = source.failed[bus]
        target.generation_mw[bus] = source.generation_mw[bus]
        target.load_mw[bus] = source.load_mw[bus]
    for branch in range(len(source.out)):
        target.out[branch] = source.out[branch]


@kernel
def _apply_hypothesis(
    system: PowerSystem, state: GridState, hypothesis: int, is_first: bool
) -> None:
    """Fail a bus at the first update. Later, toggle a branch unless one of its buses has failed."""
    ends = system.pattern.branch
    if is_first:
        state.failed[hypothesis] = True
        for branch in range(len(ends)):
            state.out[branch] |= ends[branch, 0] == hypothesis or ends[branch, 1] == hypothesis
    elif not (state.failed[ends[hypothesis, 0]] or state.failed[ends[hypothesis, 1]]):
        state.out[hypothesis] = not state.out[hypothesis]


@kernel
def _misfit(system: PowerSystem, workspace: _Workspace, measured: Measurements) -> float:
    """Solve the trial state, and return its sum of squared errors in MW²."""
    trial = workspace.trial
    offset_rad = workspace.offset_rad
    if not try_solve_stage(system, trial):
        return np.inf
    total = 0.0
    for branch in range(len(trial.out)):
        total += measured.seen[branch] * (trial.flow_mw[branch] - measured.flow_mw[branch]) ** 2
    offset_rad[:] = np.nan
    for bus, island in enumerate(trial.island):
        if measured.reach[bus]:
            total += (trial.load_mw[bus] - measured.load_mw[bus]) ** 2
            total += (trial.generation_mw[bus] - measured.generation_mw[bus]) ** 2
            if is_energised(trial, bus):
                # An island's offset is unknown, so its first measured bus is taken to define it.
                difference_rad = measured.angle_rad[bus] - trial.angle_rad[bus]
                if np.isnan(offset_rad[island]):
                    offset_rad[island] = difference_rad
                error_mw = _MW_PER_RAD * abs(difference_rad - offset_rad[island])
                total += min(error_mw, _MAX_ANGLE_ERROR_MW) ** 2
    return total


@jit()
def score_estimate(estimate: GridState, truth: GridState) -> EstimateScore:
    """Compare the islands and the outages of an estimate with the true ones."""
    valuable = 0
    identified = 0
    for bus in range(len(truth.island)):
        labels_its_island = truth.island[bus] == bus
        if labels_its_island and is_energised(truth, bus):
            valuable += 1
            identified += np.array_equal(truth.island == bus, estimate.island == bus)
    return EstimateScore(
        valuable_islands=valuable,
        identified_islands=identified,
        misses=(truth.out & ~estimate.out).sum(),
        false_alarms=(estimate.out & ~truth.out).sum(),
    )
