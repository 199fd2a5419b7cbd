"""The case study of Kottmann, Kyriakidis, Dang and Sansavini (2021)."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gridward.envs.common.drawing import BLUE, GREY
from gridward.envs.registry import make_case
from gridward.eval import plots
from gridward.eval.player import Player
from gridward.eval.report import Cell, Listing, Plot, Report
from gridward.eval.statistics import mean_interval
from gridward.progress import progress_bar

Costs = dict[str, np.ndarray]
SIZES = (7, 12, 15)
HORIZONS = tuple(f"mpc-{horizon}" for horizon in range(1, 6))
# The mean gain over open loop, and the cut in the worst case, by lines and horizon.
PUBLISHED_GAINS = {
    (7, "mpc-3"): (0.64, 0.37),
    (12, "mpc-3"): (0.68, 0.51),
    (15, "mpc-3"): (0.78, 0.41),
    (7, "mpc-5"): (0.78, 0.42),
    (12, "mpc-5"): (0.71, 0.57),
    (15, "mpc-5"): (0.68, 0.57),
}


def reproduce(quick: bool, progress: bool) -> Report:
    storms, fixed_storms = (4, 10) if quick else (400, 100)
    total = len(SIZES) * 6 * storms + 5 * fixed_storms
    with progress_bar(total, progress) as show:
        played = 0

        def costs(agent: str, count: int, preset: str, **parameters: Any) -> np.ndarray:
            nonlocal played
            player, found = Player(make_case("repair", preset, parameters), agent), []
            for index in range(count):
                found.append(player.play(0, index).cost)
                show(played := played + 1, f"repair: {agent}")
            return np.array(found)

        by_size = {
            size: {
                a: costs(a, storms, "paper", damaged_lines=size) for a in ("open-loop", *HORIZONS)
            }
            for size in SIZES
        }
        by_survey = {
            severity: {
                survey: costs("mpc-5", fixed_storms, "table2", severity=severity, survey=survey)
                for survey in ("perfect", "poor")
            }
            for severity in ("light", "high")
        }
        fixed = {"open-loop": costs("open-loop", fixed_storms, "table2")}
        fixed["mpc-5"] = by_survey["light"]["poor"]

    return Report(
        "Post-storm repair: Kottmann et al. (2021) beside ours",
        f"repair: {storms} storms for each number of lines and {fixed_storms} on the lines of "
        "Table 2, under DC flow, with light damage and a poor survey unless stated. The paper's "
        "geography is unpublished and ours is derived, so expect its pattern and not its digits.",
        [
            _horizon_table(by_size),
            Plot("Exceedance of lost energy (Fig. 12)", partial(_exceedance, by_size)),
            _marginal_table(by_size),
            Plot("Mean marginal gain (Fig. 13)", partial(_marginal_plot, by_size), height=3),
            _claims_table(by_size[7], fixed, by_survey),
            Plot("Table 2's lines, storm by storm (Fig. 8)", partial(_scatter, fixed)),
            Plot("Perfect against poor aerial survey (Fig. 10)", partial(_surveys, by_survey)),
        ],
    )


def gains(costs: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Eq. 18, for the storms in which it is defined."""
    return 1 - costs[before > 0] / before[before > 0]


def _marginal(costs: Costs) -> list[float]:
    """Eq. 19, for horizons 2 to 5."""
    return [float(gains(costs[b], costs[a]).mean()) for a, b in pairwise(HORIZONS)]


def _horizon_table(by_size: dict[int, Costs]) -> Listing:
    rows: list[list[Cell]] = []
    for size, costs in by_size.items():
        waiting = costs["open-loop"]
        rows.append([size, "open-loop", float(waiting.mean()), None, None, None, None, None])
        for agent in HORIZONS:
            gain, cut = gains(costs[agent], waiting), 1 - costs[agent].max() / waiting.max()
            paper_gain, paper_cut = PUBLISHED_GAINS.get((size, agent), (None, None))
            figures = (float(gain.mean()), mean_interval(gain), paper_gain, float(cut), paper_cut)
            rows.append([size, agent, float(costs[agent].mean()), *figures])
    shares = ("Mean gain", "95% interval", "Paper's gain", "Cut in worst case", "Paper's cut")
    return Listing(
        "Open loop against MPC",
        {"Lines": "", "Agent": "", "Mean ILOS (MWh)": ",.0f"} | dict.fromkeys(shares, ".0%"),
        rows,
        "A gain is 1 - ILOS / open loop's ILOS, averaged over storms. Nearly all of it is the wait "
        "for the survey that MPC avoids, which depends on the line lengths. The paper's gains for "
        "horizon 3 are as printed; since it says that they fall short of horizon 5's, they may be "
        "listed in reverse. A worst case rests on one storm.",
    )


def _marginal_table(by_size: dict[int, Costs]) -> Listing:
    return Listing(
        "Mean gain from one more step of horizon (Eq. 19)",
        {"Lines": ""} | {f"{h - 1} to {h}": ".1%" for h in range(2, 6)},
        [[size, *_marginal(costs)] for size, costs in by_size.items()],
        "The paper finds under 5% beyond four steps, and larger gains with more lines.",
    )


def _claims_table(seven: Costs, fixed: Costs, by_survey: dict[str, Costs]) -> Listing:
    def excess(costs: Costs, worse: str, better: str, of: Any) -> float:
        return float(of(costs[worse]) / of(costs[better]) - 1)

    rows: list[list[Cell]] = [
        [
            "Table 2: storms in which MPC wins",
            0.99,
            float((fixed["mpc-5"] < fixed["open-loop"]).mean()),
        ],
        [
            "7 lines: open loop's worst case above MPC's",
            0.73,
            excess(seven, "open-loop", "mpc-5", np.max),
        ],
    ]
    for severity, published in (("light", "not significant"), ("high", 0.15)):
        costs, label = by_survey[severity], f"{severity.capitalize()} damage: poor survey's"
        rows.append(
            [
                f"{label} worst case above perfect's",
                published,
                excess(costs, "poor", "perfect", np.max),
            ]
        )
        rows.append(
            [f"{label} mean above perfect's", None, excess(costs, "poor", "perfect", np.mean)]
        )
    return Listing(
        "Waiting, and the quality of the aerial survey",
        {"Figure": "", "Paper": ".0%", "Ours": ".1%"},
        rows,
        "The paper does not give the horizon of these studies; ours is 5. Under high damage one "
        "repair usually outlasts our whole survey, so only the first choice rests on aerial "
        "estimates, and a poor survey costs less than in the paper.",
    )


def _exceedance(by_size: dict[int, Costs], figure: Figure) -> None:
    for axes, (size, costs) in zip(
        figure.subplots(1, 3, sharey=True), by_size.items(), strict=True
    ):
        plots.exceedance(axes, costs, "MWh")
        axes.set_title(f"{size} lines")
        axes.label_outer()
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6)


def _marginal_plot(by_size: dict[int, Costs], figure: Figure) -> None:
    axes = figure.subplots()
    for colour, (size, costs) in zip(plots.COLOURS, by_size.items(), strict=False):
        axes.plot(
            range(2, 6), 100 * np.array(_marginal(costs)), "o-", color=colour, label=f"{size} lines"
        )
    axes.axhline(5, color=GREY, linestyle="--", label="5%")
    axes.set(xlabel="Horizon", ylabel="Gain over one step less (%)", xticks=range(2, 6))
    axes.legend()


def _scatter(costs: Costs, figure: Figure) -> None:
    axes = figure.subplots()
    axes.plot(costs["open-loop"], costs["mpc-5"], "o", color=BLUE, alpha=0.6)
    axes.axline((0, 0), slope=1, color=GREY, linestyle="--", label="equal cost")
    axes.set(xlabel="open-loop (MWh)", ylabel="mpc-5 (MWh)", ylim=axes.get_xlim())
    axes.legend()


def _surveys(by_survey: dict[str, Costs], figure: Figure) -> None:
    for axes, (severity, costs) in zip(figure.subplots(1, 2), by_survey.items(), strict=True):
        plots.exceedance(axes, costs, "MWh")
        axes.set_title(f"{severity.capitalize()} damage")
        axes.legend()
