"""Reproduces the case study and the evaluation of Rahman, Masum, Anderson and Drager.

The paper's plots are lost from our copy, so their trends are taken from its text. Throughout,
`overrides` are the parameters that make a quick run quick, and are empty for a full one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby, pairwise
from typing import Any, cast

import numpy as np
from matplotlib.figure import Figure

from gridward.baselines.patrol import check_plan, synthesise
from gridward.envs.patrol.dynamics import PatrolDynamics
from gridward.envs.patrol.problem import PatrolProblem
from gridward.envs.registry import make_case
from gridward.eval import plots
from gridward.eval.fleet_size import fewest_uavs
from gridward.eval.player import Player
from gridward.eval.report import Cell, Listing, Plot, Report, show
from gridward.progress import progress_bar

Parameters = dict[str, Any]

_GRIDS_BY_BUSES = {14: "patrol14", 30: "ieee30", 57: "ieee57"}
# Z3 takes minutes on the case study, so its times are swept on a smaller patrol.
_TIMED_PATROL: Parameters = {
    "segments": 40,
    "uavs": 4,
    "period": 40,
    "tc": 14,
    "tr": 22,
    "k": 1,
    "required_surveilled": 0.7,
    "required_resilient": 0.4,
    "solver_seconds": 30,
}
_QUICK_OVERRIDES: Parameters = {"period": 12, "tc": 10, "tr": 11, "solver_seconds": 0.05}
_QUICK_VALUES = 2  # of each sweep
_LEAST_CHANGE = 0.05  # A smaller relative change does not count towards a trend.


@dataclass
class _Sweep:
    """One curve of one of the paper's figures."""

    figure: str  # such as `4a`
    measured: str  # the quantity on the y axis
    varied: str  # the quantity on the x axis
    values: Sequence[float]  # of the varied quantity
    measure: Callable[[Any], float]  # gives the result for one value
    published_trend: str
    results: list[float] = field(default_factory=list)

    @property
    def trend(self) -> str:
        """The results' course in words, such as `falls, then rises`."""
        directions = [
            "rises" if after > before else "falls"
            for before, after in pairwise(self.results)
            if abs(after - before) > _LEAST_CHANGE * before
        ]
        return ", then ".join(direction for direction, _ in groupby(directions)) or "flat"


def reproduce(quick: bool, progress: bool) -> Report:
    """Run the case study and the sweeps of Figs. 4 to 6.

    Args:
        quick: Whether to use a period of 12 steps and only two values of each sweep.
        progress: Whether to show a progress bar.

    Returns:
        Our figures and trends beside the paper's.
    """
    overrides = _QUICK_OVERRIDES if quick else {}
    sweeps = _fleet_sweeps(overrides) + _timing_sweeps(overrides)
    with progress_bar(sum(len(sweep.values) for sweep in sweeps) + 1, progress) as advance:
        advance(0, "patrol: the case study")
        case_study = _case_study(overrides)
        runs = 1
        for sweep in sweeps:
            if quick:
                sweep.values = sweep.values[:_QUICK_VALUES]
            for value in sweep.values:
                runs += 1
                advance(runs, f"patrol: Fig. {sweep.figure}")
                sweep.results.append(sweep.measure(value))

    summary = "patrol: Table I is partial, so the layout and the station are ours."
    if quick:
        summary += " These quick runs use a period of 12 steps."
    plot = Plot("Figs. 4 to 6", partial(_draw, sweeps), height=10)
    return Report(
        "UAV patrol: Rahman et al. beside ours",
        summary,
        [case_study, _trends(sweeps, overrides), plot],
    )


def _case_study(overrides: Parameters) -> Listing:
    """The coverage of the paper's plan, of Z3's first plan and of the local search's."""
    problem = PatrolProblem(**overrides)
    player = Player(make_case("patrol", None, overrides), "local-search")
    synthesis = synthesise(problem, improve=False)
    search_seconds = player.play(0, 0).seconds
    search_plan = cast(PatrolDynamics, player.env.dynamics).plan[0]
    columns = {
        "Planner": "",
        "Answer": "",
        "Seconds": ".1f",
        "Surveilled points": "",
        "Surveilled": ".0%",
        "Resilient points": "",
        "Resilient": ".0%",
    }
    rows: list[list[Cell]] = [
        ["paper", "sat", None, 45, 0.81, 28, 0.5],
        ["z3", synthesis.answer, synthesis.seconds, *_coverage_cells(problem, synthesis.plan)],
        ["local-search", "", search_seconds, *_coverage_cells(problem, search_plan)],
    ]
    low, medium, high = np.bincount(problem.weights)[1:]
    return Listing(
        "The case study: 80% surveilled and 50% resilient",
        columns,
        rows,
        f"z3 stops here at its first plan. We have {high} high, {medium} medium and {low} low "
        "points; the paper has about 13, 23 and 23.",
    )


def _coverage_cells(problem: PatrolProblem, plan: np.ndarray | None) -> list[Cell]:
    """The last four cells of a row of the case study, which are empty if there is no plan."""
    if plan is None:
        return [None, None, None, None]
    verdict = check_plan(problem, plan)
    return [
        len(verdict.surveilled),
        verdict.surveilled_share,
        len(verdict.resilient),
        verdict.resilient_share,
    ]


def _fleet_sweeps(overrides: Parameters) -> list[_Sweep]:
    """Figs. 4 and 5: the size of the fleet and its coverage, both by local search."""

    def fewest(surveilled: float, resilient: float = 0.0, **given: Any) -> float:
        return fewest_uavs(
            required_surveilled=surveilled, required_resilient=resilient, k=1, **given | overrides
        ).uavs

    def fewest_when_concentrated(top_share: float, held_share: float) -> float:
        """The most critical lines, `top_share` of all, hold `held_share` of the criticality."""
        index = np.nan_to_num(PatrolProblem().criticality.performance_index(), nan=np.inf)
        rank = (-index).argsort().argsort()
        is_top = rank < top_share * len(index)
        relative = np.where(is_top, held_share / top_share, (1 - held_share) / (1 - top_share))
        return fewest(0.7, line_weights=np.rint(10 * relative).astype(int).tolist())

    def coverage(uavs: int, buses: int) -> float:
        parameters = {"grid": _GRIDS_BY_BUSES[buses], "uavs": uavs, "k": 0} | overrides
        player = Player(make_case("patrol", None, parameters), "local-search")
        return player.play(0, 0).metrics["surveilled_share"]

    def fewest_for_resilience(tr: int, buses: int) -> float:
        return fewest(0.6, 0.3, grid=_GRIDS_BY_BUSES[buses], tr=tr)

    shares = (0.5, 0.7, 0.9)
    grid_sizes = tuple(_GRIDS_BY_BUSES)
    sweeps = []
    for buses in (14, 30):
        title = f"Fewest UAVs, {buses} buses"
        measure = partial(fewest, grid=_GRIDS_BY_BUSES[buses])
        sweeps.append(_Sweep("4a", title, "required coverage", shares, measure, "rises"))
    for top_share in (0.3, 0.5):
        varied = f"share in top {top_share:.0%} of lines"
        measure = partial(fewest_when_concentrated, top_share)
        sweeps.append(_Sweep("4b", "Fewest UAVs for 70%", varied, shares, measure, "falls"))
    for uavs in (4, 5):
        title = f"Coverage with {uavs} UAVs"
        measure = partial(coverage, uavs)
        sweeps.append(_Sweep("5a", title, "buses", grid_sizes, measure, "falls"))
    for tr in (40, 45):
        title = f"Fewest UAVs, TR {tr}"
        measure = partial(fewest_for_resilience, tr)
        sweeps.append(_Sweep("5b", title, "buses", grid_sizes, measure, "rises"))
    return sweeps


def _timing_sweeps(overrides: Parameters) -> list[_Sweep]:
    """Fig. 6: Z3's time to its answer, against one parameter at a time."""

    def z3_seconds(name: str, value: float) -> float:
        parameters: Parameters = _TIMED_PATROL | {name: value} | overrides
        return synthesise(PatrolProblem(**parameters), improve=False).seconds

    return [
        _Sweep(figure, "Z3's seconds", name, values, partial(z3_seconds, name), published_trend)
        for figure, name, values, published_trend in (
            ("6a", "required_surveilled", (0.5, 0.7, 0.85), "rises"),
            ("6b", "uavs", (3, 5, 12), "falls, then rises"),
            ("6c", "k", (0, 1, 2), "rises"),
            ("6d", "tc", (10, 14, 20), "falls"),
            ("6e", "tr", (14, 22, 30), "falls"),
            ("6f", "period", (30, 60, 90), "rises"),
        )
    ]


def _trends(sweeps: list[_Sweep], overrides: Parameters) -> Listing:
    """A row per sweep, with its trend beside the paper's."""
    headings = ("Fig.", "Measured", "Against", "At", "Ours", "Paper's trend", "Our trend")
    rows: list[list[Cell]] = [
        [
            sweep.figure,
            sweep.measured,
            sweep.varied,
            ", ".join(f"{value:g}" for value in sweep.values),
            ", ".join(f"{result:.3g}" for result in sweep.results),
            sweep.published_trend,
            sweep.trend,
        ]
        for sweep in sweeps
    ]
    time_limit = (_TIMED_PATROL | overrides)["solver_seconds"]
    return Listing(
        "The trends of Figs. 4 to 6",
        dict.fromkeys(headings, ""),
        rows,
        "Fleet sizes and coverage come from local search. Z3's times are single runs on a "
        f"smaller patrol ({_TIMED_PATROL['segments']} segments, {_TIMED_PATROL['period']} steps), "
        f"cut off at {show(time_limit)} s, and SAT times are erratic.",
    )


def _draw(sweeps: list[_Sweep], figure: Figure) -> None:
    """Plot the fourteen sweeps on a grid of five by three."""
    *panels, spare_panel = figure.subplots(5, 3).flat
    spare_panel.remove()
    for axes, sweep in zip(panels, sweeps, strict=True):
        axes.plot(sweep.values, sweep.results, "o-", color=plots.COLOURS[0])
        axes.set(
            title=f"{sweep.figure}: {sweep.measured}", xlabel=sweep.varied, xticks=sweep.values
        )
        axes.set_ylim(0, 1.1 * max(sweep.results))
