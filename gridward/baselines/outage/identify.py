"""`identify_outages`: the likely outages behind a user's own PMU angles."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridward.baselines.outage.evidence import Evidence
from gridward.baselines.outage.inference import Inference
from gridward.envs.outage.dynamics import LEAST_NOISE, flows_and_change
from gridward.envs.outage.problem import OutageProblem
from gridward.errors import GridwardError, unknown
from gridward.grid.catalogue import load_grid
from gridward.grid.network import Grid
from gridward.tables import read_numbers

_RADIANS = {"degrees": np.pi / 180, "radians": 1.0}
_LISTED_FROM = 0.001


@dataclass(frozen=True)
class Identification:
    """`lines` is the most probable set. `probabilities` has each line above 0.1%, highest first.

    `approximate` means that the grid is too wide to weigh every line, so only suspects were.
    """

    lines: list[str]
    probabilities: dict[str, float]
    noise_mw: float
    residual_mw: float  # the root mean square that the set leaves unexplained, per bus
    approximate: bool


def identify_outages(
    grid: Any, angles: Any, *, unit: str, noise_mw: float | None = None, max_outages: int = 5
) -> Identification:
    """Find which lines tripped between two snapshots of every bus's voltage angle.

    `angles` is a CSV file with the columns `bus`, `before` and `after`, or a pair of arrays in the
    order of `grid.buses.number`. `unit` is `degrees` or `radians`. `noise_mw` is the standard
    deviation of each injection's change, and is estimated if left out. Beforehand, each number of
    outages from none to `max_outages` is taken to be equally likely.
    """
    if unit not in _RADIANS:
        raise unknown("unit", unit, _RADIANS)
    if noise_mw is not None and not 0 <= noise_mw < np.inf:
        raise GridwardError(f"noise_mw must be 0 or more, not {noise_mw}.")
    grid = load_grid(grid)
    radians = _RADIANS[unit] * _as_array(grid, angles)
    problem = OutageProblem.from_preset(
        "paper", {"grid": grid, "min_outages": 0, "max_outages": max_outages}
    )
    flow_mw, change_mw = flows_and_change(grid, radians, wrapped=True)
    across = np.abs(flow_mw[0] / grid.susceptance_mw)
    if across.max() > np.pi / 2:
        raise GridwardError(
            f"Before the outage there are {np.degrees(across.max()):.0f} degrees across "
            f"{grid.branch_names[across.argmax()]}. Are the angles really in {unit}, "
            f"and for {grid.name}?"
        )

    inference, evidence = (
        Inference(problem),
        Evidence(problem.pattern.branch, flow_mw[1], change_mw),
    )
    least = LEAST_NOISE * problem.mean_injection_mw
    noise_mw = inference.noise_mw(evidence, least) if noise_mw is None else max(noise_mw, least)
    flags = inference.most_probable(evidence, noise_mw)
    chance = inference.posterior(evidence, noise_mw, {}, np.random.default_rng(0)).probabilities
    listed = [k for k in np.argsort(-chance.round(9), kind="stable") if chance[k] >= _LISTED_FROM]
    return Identification(
        [grid.branch_names[k] for k in np.flatnonzero(flags)],
        {grid.branch_names[k]: float(chance[k]) for k in listed},
        noise_mw,
        float(np.sqrt(np.mean(evidence.residual(flags) ** 2))),
        not inference.eliminator.is_exact,
    )


def _as_array(grid: Grid, angles: Any) -> np.ndarray:
    numbers = grid.buses.number
    if isinstance(angles, str | os.PathLike):
        table = read_numbers(angles, ("bus", "before", "after"))
        listed, counts = np.unique(table["bus"], return_counts=True)
        for buses, fault in (
            (np.setdiff1d(listed, numbers), f"is not in {grid.name}"),
            (listed[counts > 1], "is listed twice"),
            (np.setdiff1d(numbers, listed), "is missing, and every bus needs its angles"),
        ):
            if len(buses):
                raise GridwardError(f"{angles}: bus {buses[0]:g} {fault}.")
        rows = table["bus"].argsort()[numbers.argsort().argsort()]
        return np.array([table["before"][rows], table["after"][rows]])
    try:
        pair = np.array(angles, dtype=float)
    except (TypeError, ValueError):
        pair = np.zeros(0)
    if pair.shape != (2, len(numbers)) or not np.isfinite(pair).all():
        raise GridwardError(
            f"The angles must be a file, or two arrays of {len(numbers)} finite numbers."
        )
    return pair
