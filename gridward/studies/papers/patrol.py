"""The case study and the evaluation of Rahman, Masum, Anderson and Drager.

The paper's plots are lost from our copy, so their trends are taken from its text.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gridward.baselines.patrol import check_plan, synthesise
from gridward.envs.patrol.problem import PatrolProblem
from gridward.envs.registry import make_case
from gridward.eval import plots
from gridward.eval.fleet_size import fewest_uavs
from gridward.eval.player import Player
from gridward.eval.report import Cell, Listing, Plot, Report, show
from gridward.progress import progress_bar

GRIDS = {14: "patrol14", 30: "ieee30", 57: "ieee57"}
# Z3 takes minutes on the case study, so its times are swept on a smaller patrol.
TIMED = {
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
QUICK = {"period": 12, "tc": 10, "tr": 11, "solver_seconds": 0.05}


@dataclass
class Sweep:
    figure: str
    measured: str
    varied: str
    values: Sequence[float]
    measure: Callable[[Any], float]
    published: str
    results: list[float] = field(default_factory=list)

    @property
    def trend(self) -> str:
        """A change under 5% does not count."""
        change = np.diff(self.results)
        moves = np.sign(change) * (np.abs(change) > 0.05 * np.array(self.results[:-1]))
        words = [{1: "rises", -1: "falls"}[move] for move in moves if move]
        return (
            ", then ".join(w for k, w in enumerate(words) if not k or w != words[k - 1]) or "flat"
        )


def reproduce(quick: bool, progress: bool) -> Report:
    scale = QUICK if quick else {}
    sweeps = _sweeps(scale)
    with progress_bar(sum(len(sweep.values) for sweep in sweeps) + 1, progress) as advance:
        advance(0, "patrol: the case study")
        case_study, done = _case_study(scale), 1
        for sweep in sweeps:
            sweep.values = sweep.values[: 2 if quick else None]
            for value in sweep.values:
                advance(done := done + 1, f"patrol: Fig. {sweep.figure}")
                sweep.results.append(sweep.measure(value))
    rows: list[list[Cell]] = [
        [
            s.figure,
            s.measured,
            s.varied,
            ", ".join(f"{v:g}" for v in s.values),
            ", ".join(f"{r:.3g}" for r in s.results),
            s.published,
            s.trend,
        ]
        for s in sweeps
    ]
    return Report(
        "UAV patrol: Rahman et al. beside ours",
        "patrol: Table I is partial, so the layout and the station are ours."
        + " These quick runs use a period of 12 steps." * quick,
        [
            case_study,
            Listing(
                "The trends of Figs. 4 to 6",
                dict.fromkeys(
                    ("Fig.", "Measured", "Against", "At", "Ours", "Paper's trend", "Our trend"), ""
                ),
                rows,
                "Fleet sizes and coverage come from local search. Z3's times are single runs on a "
                f"smaller patrol ({TIMED['segments']} segments, {TIMED['period']} steps), "
                "cut off at "
                f"{show((TIMED | scale)['solver_seconds'])} s, and SAT times are erratic.",
            ),
            Plot("Figs. 4 to 6", partial(_draw, sweeps), height=10),
        ],
    )


def _case_study(scale: dict[str, Any]) -> Listing:
    problem, player = (
        PatrolProblem(**scale),
        Player(make_case("patrol", None, scale), "local-search"),
    )
    z3, searched = synthesise(problem, improve=False), player.play(0, 0)
    flown: Any = player.env.dynamics
    rows: list[list[Cell]] = [["paper", "sat", None, 45, 0.81, 28, 0.5]]
    for name, answer, seconds, plan in (
        ("z3", z3.answer, z3.seconds, z3.plan),
        ("local-search", "", searched.seconds, flown.plan[0]),
    ):
        rows.append([name, answer, seconds, None, None, None, None])
        if plan is not None:
            verdict = check_plan(problem, plan)
            rows[-1][3:] = (
                len(verdict.surveilled),
                verdict.surveilled_share,
                len(verdict.resilient),
                verdict.resilient_share,
            )
    columns = {
        "Planner": "",
        "Answer": "",
        "Seconds": ".1f",
        "Surveilled points": "",
        "Surveilled": ".0%",
        "Resilient points": "",
        "Resilient": ".0%",
    }
    low, medium, high = np.bincount(problem.weights)[1:]
    return Listing(
        "The case study: 80% surveilled and 50% resilient",
        columns,
        rows,
        f"z3 stops here at its first plan. We have {high} high, {medium} medium and {low} low "
        "points; the paper has about 13, 23 and 23.",
    )


def _sweeps(scale: dict[str, Any]) -> list[Sweep]:
    def fewest(share: float, resilient: float = 0.0, **given: Any) -> float:
        return fewest_uavs(
            required_surveilled=share, required_resilient=resilient, k=1, **given | scale
        ).uavs

    def concentrated(top: float, held: float) -> float:
        """The most critical lines, a share `top` of all, hold the share `held` of criticality."""
        index = np.nan_to_num(PatrolProblem().criticality.performance_index(), nan=np.inf)
        chosen = (-index).argsort().argsort() < top * len(index)
        weights = np.rint(10 * np.where(chosen, held / top, (1 - held) / (1 - top)))
        return fewest(0.7, line_weights=weights.astype(int).tolist())

    def coverage(uavs: int, buses: int) -> float:
        case = make_case("patrol", None, {"grid": GRIDS[buses], "uavs": uavs, "k": 0} | scale)
        return Player(case, "local-search").play(0, 0).metrics["surveilled_share"]

    def z3_seconds(name: str, value: float) -> float:
        given: dict[str, Any] = TIMED | {name: value} | scale
        return synthesise(PatrolProblem(**given), improve=False).seconds

    return [
        *(
            Sweep(
                "4a",
                f"Fewest UAVs, {n} buses",
                "required coverage",
                (0.5, 0.7, 0.9),
                partial(fewest, grid=GRIDS[n]),
                "rises",
            )
            for n in (14, 30)
        ),
        *(
            Sweep(
                "4b",
                "Fewest UAVs for 70%",
                f"share in top {top:.0%} of lines",
                (0.5, 0.7, 0.9),
                partial(concentrated, top),
                "falls",
            )
            for top in (0.3, 0.5)
        ),
        *(
            Sweep(
                "5a",
                f"Coverage with {n} UAVs",
                "buses",
                (14, 30, 57),
                partial(coverage, n),
                "falls",
            )
            for n in (4, 5)
        ),
        *(
            Sweep(
                "5b",
                f"Fewest UAVs, TR {tr}",
                "buses",
                (14, 30, 57),
                partial(lambda tr, n: fewest(0.6, 0.3, grid=GRIDS[n], tr=tr), tr),
                "rises",
            )
            for tr in (40, 45)
        ),
        *(
            Sweep(figure, "Z3's seconds", name, values, partial(z3_seconds, name), published)
            for figure, name, values, published in (
                ("6a", "required_surveilled", (0.5, 0.7, 0.85), "rises"),
                ("6b", "uavs", (3, 5, 12), "falls, then rises"),
                ("6c", "k", (0, 1, 2), "rises"),
                ("6d", "tc", (10, 14, 20), "falls"),
                ("6e", "tr", (14, 22, 30), "falls"),
                ("6f", "period", (30, 60, 90), "rises"),
            )
        ),
    ]


def _draw(sweeps: list[Sweep], figure: Figure) -> None:
    for axes, sweep in zip(figure.subplots(5, 3).flat, [*sweeps, None], strict=True):
        if sweep is None:
            axes.remove()
            continue
        axes.plot(sweep.values, sweep.results, "o-", color=plots.COLOURS[0])
        axes.set(
            title=f"{sweep.figure}: {sweep.measured}", xlabel=sweep.varied, xticks=sweep.values
        )
        axes.set_ylim(0, 1.1 * max(sweep.results))
