"""`identify_outages`: the likely outages behind a user's own PMU angles."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridward.baselines.outage.evidence import Evidence
from gridward.baselines.outage.inference import Inference
from gridward.envs.outage.measurements import MIN_NOISE_SHARE, measure
from gridward.envs.outage.problem import OutageProblem
from gridward.errors import GridwardError, unknown
from gridward.grid.catalogue import load_grid
from gridward.grid.network import Grid
from gridward.tables import read_numbers

_RADIANS_PER_UNIT = {"degrees": np.pi / 180, "radians": 1.0}
_MIN_LISTED_PROBABILITY = 0.001
_RANKING_DECIMALS = 9  # Probabilities that agree to this many places are listed in line order.


@dataclass(frozen=True)
class Identification:
    """The result of `identify_outages`.

    Attributes:
        lines: The names of the lines in the most probable set.
        probabilities: The probability that each line is out, highest first, down to 0.1%.
        noise_mw: The standard deviation of the noise that was used, whether given or estimated.
        residual_mw: The root mean square, over the buses, of the power that `lines` leaves
            unexplained.
        approximate: Whether the grid was too meshed to weigh every line, so that only the most
            suspect ones were weighed.
    """

    lines: list[str]
    probabilities: dict[str, float]
    noise_mw: float
    residual_mw: float
    approximate: bool


def identify_outages(
    grid: Any, angles: Any, *, unit: str, noise_mw: float | None = None, max_outages: int = 5
) -> Identification:
    """Find which lines tripped between two snapshots of every bus's voltage angle.

    Args:
        grid: The intact grid, in any form that `load_grid` takes.
        angles: A CSV file with the columns `bus`, `before` and `after`, or a pair of arrays in the
            order of `grid.buses.number`. Each snapshot may have its own reference angle.
        unit: The unit of the angles, `degrees` or `radians`.
        noise_mw: The standard deviation of each injection's change between the snapshots. With
            None, it is estimated. It is raised to at least 0.01% of the mean absolute injection.
        max_outages: The prior takes each number of outages from none to this to be equally likely.

    Returns:
        The most probable set of lines, and each line's probability.

    Raises:
        GridwardError: If an argument is invalid, a bus lacks its angles, the angles do not fit the
            grid in this unit, or the grid cannot stay connected under so many outages.

    Example:
        >>> from gridward.grid import dc_flow, load_grid
        >>> grid = load_grid("ieee14")
        >>> before = dc_flow(grid).angle_rad
        >>> after = dc_flow(grid, grid.outage("2-3,6-13")).angle_rad
        >>> identify_outages(grid, (before, after), unit="radians").lines
        ['2-3', '6-13']
    """
    if unit not in _RADIANS_PER_UNIT:
        raise unknown("unit", unit, _RADIANS_PER_UNIT)
    if noise_mw is not None and not 0 <= noise_mw < np.inf:
        raise GridwardError(f"noise_mw must be 0 or more, not {noise_mw}.")
    grid = load_grid(grid)
    is_file = isinstance(angles, str | os.PathLike)
    snapshots = _read_angles(grid, angles) if is_file else _as_snapshots(grid, angles)
    problem = OutageProblem.from_preset(
        "paper", {"grid": grid, "min_outages": 0, "max_outages": max_outages}
    )
    measured = measure(grid, _RADIANS_PER_UNIT[unit] * snapshots, wrapped=True)
    _check_plausible(grid, measured.flow_before_mw, unit)

    inference = Inference(problem)
    evidence = Evidence(problem.pattern.branch, measured.flow_after_mw, measured.change_mw)
    min_noise_mw = MIN_NOISE_SHARE * problem.mean_injection_mw
    if noise_mw is None:
        noise_mw = inference.estimate_noise_mw(evidence, min_noise_mw)
    else:
        noise_mw = max(noise_mw, min_noise_mw)
    flags = inference.most_probable(evidence, noise_mw)
    posterior = inference.posterior(evidence, noise_mw, known={}, random=np.random.default_rng(0))
    probabilities = posterior.probabilities
    ranking = np.argsort(-probabilities.round(_RANKING_DECIMALS), kind="stable")
    return Identification(
        lines=[grid.branch_names[line] for line in np.flatnonzero(flags)],
        probabilities={
            grid.branch_names[line]: float(probabilities[line])
            for line in ranking
            if probabilities[line] >= _MIN_LISTED_PROBABILITY
        },
        noise_mw=noise_mw,
        residual_mw=float(np.sqrt(np.mean(evidence.residual(flags) ** 2))),
        approximate=not inference.eliminator.is_exact,
    )


def _read_angles(grid: Grid, path: str | os.PathLike[str]) -> np.ndarray:
    """Read a file's angles as two rows, before and after, in the grid's order of buses."""
    numbers = grid.buses.number
    table = read_numbers(path, ("bus", "before", "after"))
    # A bus that is joined to another has that one's angle, so its own row is not needed.
    needed = ~np.isin(table["bus"], [alias for alias, _ in grid.bus_aliases])
    table = {name: column[needed] for name, column in table.items()}
    listed, counts = np.unique(table["bus"], return_counts=True)
    for buses, fault in (
        (np.setdiff1d(listed, numbers), f"is not in {grid.name}"),
        (listed[counts > 1], "is listed twice"),
        (np.setdiff1d(numbers, listed), "is missing, and every bus needs its angles"),
    ):
        if len(buses):
            raise GridwardError(f"{path}: bus {buses[0]:g} {fault}.")
    rank_of_bus = numbers.argsort().argsort()
    rows = table["bus"].argsort()[rank_of_bus]
    return np.array([table["before"][rows], table["after"][rows]])


def _as_snapshots(grid: Grid, angles: Any) -> np.ndarray:
    """Check that `angles` is two rows with a finite number for each bus, and return them."""
    buses = len(grid.buses)
    try:
        snapshots = np.array(angles, dtype=float)
    except (TypeError, ValueError):
        snapshots = np.zeros(0)
    if snapshots.shape != (2, buses) or not np.isfinite(snapshots).all():
        raise GridwardError(f"The angles must be a file, or two arrays of {buses} finite numbers.")
    return snapshots


def _check_plausible(grid: Grid, flow_before_mw: np.ndarray, unit: str) -> None:
    """Refuse over 90 degrees across an intact line, which suggests the wrong unit or grid."""
    across_rad = np.abs(flow_before_mw / grid.susceptance_mw)
    if across_rad.max() > np.pi / 2:
        raise GridwardError(
            f"Before the outage there are {np.degrees(across_rad.max()):.0f} degrees across "
            f"{grid.branch_names[across_rad.argmax()]}. Are the angles really in {unit}, "
            f"and for {grid.name}?"
        )
