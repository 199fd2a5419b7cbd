"""What chance decides: loads, tripped lines and noise, and so the angles (Eqs. 5 and 9)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridward.compiled import jit
from gridward.envs.outage.problem import OutageProblem
from gridward.errors import GridwardError
from gridward.grid.ac import AcModel
from gridward.grid.solvers.laplacian import Pattern, draw_outage, factorise, solve_angles

_MOST_AC_TRIES = 50


@dataclass(frozen=True)
class Scenario:
    out: np.ndarray
    angles: np.ndarray  # before and after, in radians
    noise_mw: float  # the standard deviation, which agents are told


class Scenarios:
    def __init__(self, problem: OutageProblem) -> None:
        self._problem, load_mw = problem, problem.grid.buses.load_mw
        output_mw = problem.injection_mw + load_mw
        self._tables = np.array([problem.injection_mw, load_mw, output_mw / (load_mw.sum() or 1.0)])
        self._shift_rad = problem.grid.branches.shift_rad.copy()

    def draw(self, random: np.random.Generator) -> Scenario:
        problem = self._problem
        count = problem.min_outages + int(
            random.random() * (problem.max_outages - problem.min_outages + 1)
        )
        for _ in range(_MOST_AC_TRIES):
            out, factor, injections, noise_mw = _draw(
                problem.pattern,
                problem.candidates,
                self._tables,
                count,
                problem.load_spread,
                problem.noise,
                random,
            )
            if problem.flow == "dc":
                return Scenario(
                    out, _dc_angles(problem.pattern, self._shift_rad, out, injections), noise_mw
                )
            load_mvar = factor * problem.grid.buses.load_mvar
            before = self._ac.angles(np.zeros_like(out), injections[0], load_mvar)
            after = self._ac.angles(out, injections[1], load_mvar)
            if before is not None and after is not None:
                return Scenario(out, np.array([before, after]), noise_mw)
        raise GridwardError(
            f"{problem.grid.name} had no AC solution in {_MOST_AC_TRIES} outages of "
            f"{count} lines in a row."
        )

    @cached_property
    def _ac(self) -> AcModel:
        return AcModel(self._problem.grid)


@jit()
def _draw(
    pattern: Pattern,
    candidates: np.ndarray,
    tables: np.ndarray,
    count: int,
    spread: float,
    noise: float,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Generators follow the load in proportion, and the perturbations sum to zero."""
    usual_mw, load_mw, share = tables[0], tables[1], tables[2]
    factor = np.exp(spread * random.standard_normal(len(load_mw)) - spread**2 / 2)
    extra_mw = (factor - 1) * load_mw
    injections = np.empty((2, len(load_mw)))
    injections[0] = usual_mw - extra_mw + extra_mw.sum() * share
    noise_mw = noise * np.abs(injections[0]).mean()
    perturbation = noise_mw * random.standard_normal(len(load_mw))
    injections[1] = injections[0] + perturbation - perturbation.mean()
    out = np.zeros(len(pattern.branch), dtype=np.bool_)
    while not draw_outage(pattern, candidates, count, random, out):
        pass
    return out, factor, injections, noise_mw


@jit()
def _dc_angles(
    pattern: Pattern, shift_rad: np.ndarray, out: np.ndarray, injections: np.ndarray
) -> np.ndarray:
    angles, island = injections.copy(), np.zeros(injections.shape[1], dtype=np.int64)
    pivot, entry = np.empty(len(island)), np.empty(len(pattern.entry_bus))
    for when in range(2):
        gone = out & (when == 1)
        for k in np.flatnonzero((shift_rad != 0) & ~gone):
            angles[when, pattern.branch[k, 0]] += pattern.susceptance[k] * shift_rad[k]
            angles[when, pattern.branch[k, 1]] -= pattern.susceptance[k] * shift_rad[k]
        if not factorise(pattern, gone, island, pivot, entry):
            raise GridwardError("The DC flow has no solution: some reactances cancel out.")
        solve_angles(pattern, pivot, entry, angles[when])
    return angles
