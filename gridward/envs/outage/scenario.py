"""What chance decides: the loads, tripped lines and noise, and so the angles (Eqs. 5 and 9)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridward.compiled import jit, record_dtype
from gridward.envs.outage.problem import OutageProblem
from gridward.envs.outage.sampling import draw_outage
from gridward.errors import GridwardError
from gridward.grid.ac import AcModel
from gridward.grid.solvers.laplacian import FROM_BUS, TO_BUS, Pattern, factorise, solve_angles

_MAX_AC_ATTEMPTS = 50
# The rows of an array that holds both snapshots.
_BEFORE = 0
_AFTER = 1

_BUS = record_dtype(
    [
        ("injection_mw", float),  # generation less load, at the grid's own dispatch
        ("load_mw", float),  # the grid's own load
        ("participation", float),  # the share of a change in the total load that it generates
    ]
)


@dataclass(frozen=True)
class Scenario:
    """One outage, and the angles that it gives."""

    out: np.ndarray  # per line: whether it has tripped
    angles_rad: np.ndarray  # two rows of bus angles, before and after the outage
    noise_mw: float  # the standard deviation of the noise, which agents are told


class ScenarioSampler:
    """Draws the scenarios of one problem."""

    def __init__(self, problem: OutageProblem) -> None:
        self._problem = problem
        load_mw = problem.grid.buses.load_mw
        generation_mw = problem.injection_mw + load_mw
        self._buses = np.zeros(len(load_mw), _BUS)
        self._buses["injection_mw"] = problem.injection_mw
        self._buses["load_mw"] = load_mw
        self._buses["participation"] = generation_mw / (load_mw.sum() or 1.0)
        self._shift_rad = problem.grid.branches.shift_rad.copy()

    def draw(self, random: np.random.Generator) -> Scenario:
        """Draw one scenario. Under AC flow, one without a solution is drawn again at the same size.

        Args:
            random: The episode's random numbers.

        Returns:
            The scenario.

        Raises:
            GridwardError: If the DC flow is singular, or too many draws in a row have no AC flow.
        """
        problem = self._problem
        possible_counts = problem.max_outages - problem.min_outages + 1
        count = problem.min_outages + int(random.random() * possible_counts)
        for _ in range(_MAX_AC_ATTEMPTS):
            out, load_factor, injections_mw, noise_mw = _draw_injections_and_outage(
                problem.pattern,
                problem.candidates,
                self._buses,
                count,
                problem.load_spread,
                problem.noise,
                random,
            )
            if problem.flow == "dc":
                angles_rad = _dc_angles(problem.pattern, self._shift_rad, out, injections_mw)
                return Scenario(out, angles_rad, noise_mw)
            load_mvar = load_factor * problem.grid.buses.load_mvar
            before = self._ac_model.angles(np.zeros_like(out), injections_mw[_BEFORE], load_mvar)
            after = self._ac_model.angles(out, injections_mw[_AFTER], load_mvar)
            if before is not None and after is not None:
                return Scenario(out, np.array([before, after]), noise_mw)
        raise GridwardError(
            f"{problem.grid.name} had no AC solution in {_MAX_AC_ATTEMPTS} outages of "
            f"{count} lines in a row."
        )

    @cached_property
    def _ac_model(self) -> AcModel:
        return AcModel(self._problem.grid)


@jit()
def _draw_injections_and_outage(
    pattern: Pattern,
    candidates: np.ndarray,
    buses: np.ndarray,
    count: int,
    load_spread: float,
    noise: float,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Return the tripped lines, each load's factor, both snapshots' injections and the noise in MW.

    The draws share one call because handing a generator to compiled code is slow.
    """
    # Each load is scaled by a lognormal factor of mean one, and generators follow in proportion.
    load_factor = np.exp(load_spread * random.standard_normal(len(buses)) - load_spread**2 / 2)
    extra_load_mw = (load_factor - 1) * buses["load_mw"]
    extra_generation_mw = extra_load_mw.sum() * buses["participation"]
    injections_mw = np.empty((2, len(buses)))
    injections_mw[_BEFORE] = buses["injection_mw"] - extra_load_mw + extra_generation_mw

    # The noise is made to sum to zero, because a DC flow must balance.
    noise_mw = noise * np.abs(injections_mw[_BEFORE]).mean()
    perturbation_mw = noise_mw * random.standard_normal(len(buses))
    injections_mw[_AFTER] = injections_mw[_BEFORE] + perturbation_mw - perturbation_mw.mean()

    out = np.zeros(len(pattern.branch), dtype=np.bool_)
    connected = False
    while not connected:
        connected = draw_outage(pattern, candidates, count, random, out)
    return out, load_factor, injections_mw, noise_mw


@jit()
def _dc_angles(
    pattern: Pattern, shift_rad: np.ndarray, out: np.ndarray, injections_mw: np.ndarray
) -> np.ndarray:
    """Solve the DC flow of both snapshots: on the intact grid, and without the lines in `out`."""
    buses = injections_mw.shape[1]
    island = np.zeros(buses, dtype=np.int64)  # The grid is one island in both.
    pivot = np.empty(buses)
    entry = np.empty(len(pattern.entry_bus))
    angles_rad = injections_mw.copy()  # `solve_angles` turns injections into angles in place.
    for snapshot in (_BEFORE, _AFTER):
        tripped = out & (snapshot == _AFTER)
        # A phase shifter acts as a pair of injections at its ends.
        for k in np.flatnonzero((shift_rad != 0) & ~tripped):
            shift_mw = pattern.susceptance[k] * shift_rad[k]
            angles_rad[snapshot, pattern.branch[k, FROM_BUS]] += shift_mw
            angles_rad[snapshot, pattern.branch[k, TO_BUS]] -= shift_mw
        if not factorise(pattern, tripped, island, pivot, entry):
            raise GridwardError("The DC flow has no solution: some reactances cancel out.")
        solve_angles(pattern, pivot, entry, angles_rad[snapshot])
    return angles_rad
